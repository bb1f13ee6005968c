from typing import Protocol

from ..arrays import Floats, Indices
from ..families.kernels import Kernel
from ..norms.gaps import Gaps
from .solver import Solver

class Watcher(Protocol):
    def is_endless(self, step: Floats, change: Floats, scores: Floats) -> bool: ...

class Helper(Watcher, Protocol):
    def image(self, x: Floats) -> Floats: ...
    def gradient(self, residual: Floats) -> Floats: ...
    def is_dear(self) -> bool: ...
    def weigh(self, curvatures: Floats) -> None: ...
    def propose(
        self, x: Floats, gradient: Floats, value: float, enough: float
    ) -> Floats | None: ...

class Newton(Solver):
    def start_from(self, gaps: Gaps, intercepts: Floats) -> None: ...

class DenseNewton(Newton):
    def __init__(
        self,
        kernel: Kernel,
        watcher: Watcher,
        inner: Solver,
        places: Indices,
        pinned: Indices,
    ) -> None: ...

class HelpedNewton(Newton):
    def __init__(self, kernel: Kernel, helper: Helper) -> None: ...
