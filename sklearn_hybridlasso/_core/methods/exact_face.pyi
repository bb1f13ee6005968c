from ..arrays import Indices
from .cholesky import Cholesky
from .solver import Solver

class ExactFaces(Solver):
    factor: Cholesky
    def __init__(self, precision: float) -> None: ...
    def keep(self, kept: Indices) -> None: ...
