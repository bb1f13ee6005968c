from ..arrays import Floats
from .cholesky import Cholesky

class ExactFaces:
    multiplier: float
    value: float
    point: Floats
    gradient: Floats
    factor: Cholesky
    def __init__(self, positive: bool, precision: float) -> None: ...
    def anchor(
        self, gram: Floats, weights: Floats, x: Floats, gradient: Floats, value: float
    ) -> None: ...
    def aim(self, tau: float, penalty: float, sigma: float, noise: float) -> None: ...
    def step(self) -> bool: ...
