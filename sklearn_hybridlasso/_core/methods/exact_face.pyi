from collections.abc import Callable

from ..arrays import Floats, Indices
from ..norms.base import Norm
from .cholesky import Cholesky

class ExactFaces:
    multiplier: float
    value: float
    point: Floats
    gradient: Floats
    factor: Cholesky
    def __init__(self, precision: float) -> None: ...
    def keep(self, kept: Indices) -> None: ...
    def anchor(
        self, gram: Floats, norm: Norm, x: Floats, gradient: Floats, value: float
    ) -> None: ...
    def aim(self, tau: float, penalty: float, sigma: float, noise: float) -> None: ...
    def step(self) -> bool: ...
    def trace(
        self,
        targets: Floats,
        multiplier: float,
        precision: float,
        data_size: float,
        max_steps: int,
        poll: Callable[[], None],
    ) -> tuple[Floats, Floats, Floats]: ...
    def solve_each(
        self,
        gradients: Floats,
        values: Floats,
        target: Floats,
        precision: float,
        max_steps: int,
        poll: Callable[[], None],
    ) -> tuple[Floats, Floats, Floats]: ...
