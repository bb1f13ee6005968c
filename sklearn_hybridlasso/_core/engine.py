"""What the drivers need of a solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from .arrays import Floats, Indices
from .duality import Target
from .point import Certificate, Point, Relative, Tolerance
from .problem import Problem
from .result import Monitor

Solved = tuple[Certificate, Monitor]
# Some columns; and the rows of x on them, of any intercepts, and of the facts of `Fits`.
Traced = tuple[Indices, Floats, Floats, Floats]
Doubts = tuple[float, float]  # `loose` and `hidden` of `methods.solver.Trace`


@dataclass(frozen=True)
class Workload:
    """What an engine will be asked for, which decides what is worth preparing."""

    n_targets: int = 1
    only_ranks: bool = False  # models that are compared, and never handed to the user


class Engine(ABC):
    """A solver for one problem, which starts each solve where the last one ended."""

    problem: Problem
    has_exact_faces = False  # so that it can aim at a residual, and break ties

    @property
    @abstractmethod
    def point(self) -> Point:
        """Where it stands."""

    @abstractmethod
    def solve(
        self, target: Target, tolerance: Tolerance, monitor: Monitor
    ) -> Certificate:
        """Move to the solution for this target."""

    def certify(self, target: Target) -> Certificate:
        """Of the current point."""
        return target.certify(self.problem, self.point)

    @property
    def is_factored(self) -> bool:
        """Whether a factor is in use, so that digits are cheap."""
        return False

    def least_pivot(self, columns: Indices) -> float:
        """That of a factor which covers these columns; zero if there is none."""
        return 0.0

    def sharpen(self) -> None:
        """Work in full precision from now on."""
        return

    def extrapolate(self, share: float) -> None:
        """Between two solves of a path: the next step is this share of the last."""
        return

    def trace(
        self, targets: Floats, tolerance: Relative, doubts: Doubts, monitor: Monitor
    ) -> Traced | None:
        """Leading targets that compiled code can solve and prove without a pass."""
        return None

    def look_ahead(
        self, targets: Floats, tolerance: Relative, new_monitor: Callable[[], Monitor]
    ) -> list[Solved]:
        """Leading targets that share one pass, if that is cheaper."""
        return []
