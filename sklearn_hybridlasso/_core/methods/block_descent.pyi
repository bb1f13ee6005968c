from ..arrays import Floats
from ..matrices.base import Matrix

class BlockDescent:
    point: Floats
    gradient: Floats
    value: float
    spectral_step: float
    def __init__(
        self,
        A: Matrix,
        weights: Floats,
        ridge: Floats | None,
        positive: bool,
        spectral_step: float,
    ) -> None: ...
    def anchor(self, x: Floats, gradient: Floats, value: float) -> None: ...
    def aim(self, tau: float, penalty: float) -> None: ...
    def step(self) -> str | None: ...
