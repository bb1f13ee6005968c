from ..arrays import Floats
from ..matrices.base import Rows
from .base import Family

class Kernel:
    family: Family
    targets: Floats
    rows: Rows
    n_tasks: int
    is_coupled: bool
    def __init__(
        self, family: Family, targets: Floats, rows: Rows, offset: Floats | None
    ) -> None: ...
    def at(self, image: Floats, intercepts: Floats) -> tuple[float, Floats, Floats]: ...

class BinomialKernel(Kernel): ...
class MultinomialKernel(Kernel): ...
