from .arrays import Indices

class Cholesky:
    size: int
    @property
    def columns(self) -> Indices: ...
