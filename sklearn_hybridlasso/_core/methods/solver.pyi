from ..arrays import Floats, Mask
from ..norms.base import Norm
from ..norms.gaps import Gaps
from ..result import Monitor

class Solver:
    point: Floats
    gradient: Floats
    value: float
    multiplier: float
    mu: float
    def anchor(
        self,
        matrix: Floats,
        norm: Norm,
        x: Floats,
        gradient: Floats,
        value: float,
        ridge_weights: Floats,
        mu: float,
    ) -> None: ...
    def aim(self, goal: dict[str, float]) -> None: ...
    def step(self) -> bool: ...

class Trace:
    share: float
    solver: Solver
    max_steps: int
    def __init__(
        self,
        solver: Solver,
        gaps: Gaps,
        tolerance: tuple[float, float],
        margin: float,
        doubts: tuple[float, float],
        monitor: Monitor,
    ) -> None: ...
    def follow(
        self, targets: Floats, multiplier: float
    ) -> tuple[Floats, Floats, Floats]: ...
    def follow_all(self, targets: Floats) -> tuple[Floats, Floats, Floats]: ...
    def each(
        self, target: Floats, gradients: Floats, values: Floats
    ) -> tuple[Floats, Floats, Floats, Mask]: ...
    def on_supports(
        self, target: Floats, masks: Mask
    ) -> tuple[Floats, Floats, Floats]: ...
