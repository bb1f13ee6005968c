from ..arrays import Indices
from ..families.kernels import Kernel
from .newton import Newton, Watcher
from .solver import Solver

class DenseNewton(Newton):
    def __init__(
        self,
        kernel: Kernel,
        watcher: Watcher,
        inner: Solver,
        places: Indices,
        pinned: Indices,
    ) -> None: ...
