"""What the drivers need of a solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from .arrays import Indices
from .duality import Target
from .point import Certificate, Point, Solution, Tolerance
from .problem import Problem
from .result import Monitor

Solved = tuple[Solution, Monitor]


@dataclass(frozen=True)
class Outlook:
    """What an engine will be asked for, which decides what is worth preparing."""

    n_targets: int = 1
    only_ranks: bool = False  # models that are compared, and need few digits


class Engine(ABC):
    """A solver for one problem, which starts each solve where the last one ended."""

    problem: Problem
    has_exact_faces = False  # so that it can aim at a residual, and break ties

    @property
    @abstractmethod
    def point(self) -> Point:
        """Where it stands."""

    @abstractmethod
    def solve(self, target: Target, tolerance: Tolerance, monitor: Monitor) -> Solution:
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

    @abstractmethod
    def retune(self, problem: Problem) -> None:
        """Go on with a problem that differs only in its ridge term."""

    def extrapolate(self, share: float) -> None:
        """Between two solves of a path: the next step is this share of the last."""
        return

    def look_ahead(
        self,
        targets: Sequence[Target],
        tolerance: Tolerance,
        new_monitor: Callable[[], Monitor],
    ) -> Iterator[Solved]:
        """Solve leading targets together, for as long as that is cheaper."""
        return iter(())
