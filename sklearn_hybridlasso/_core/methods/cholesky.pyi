from ..arrays import Indices

class Cholesky:
    size: int
    @property
    def least_pivot(self) -> float: ...
    @property
    def columns(self) -> Indices: ...
