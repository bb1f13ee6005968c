from ..arrays import Floats
from ..matrices.base import Rows
from .base import Family

class Kernel:
    family: Family
    targets: Floats
    rows: Rows
    offset: Floats
    m: int
    n_tasks: int
    is_coupled: bool
    mixes_rows: bool
    def __init__(
        self, family: Family, targets: Floats, rows: Rows, offset: Floats | None
    ) -> None: ...
    def at(self, image: Floats, intercepts: Floats) -> tuple[float, Floats, Floats]: ...
    def each(
        self, scores: Floats, slopes: Floats | None = None
    ) -> tuple[Floats, Floats]: ...
    def as_least_squares(
        self, columns: Floats, terms: Floats
    ) -> tuple[Floats, Floats]: ...
