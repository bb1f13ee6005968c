"""The ways to solve on a block, and the choice among them.

A factor costs a Gram block and its own making, whatever the conditioning. The iteration
costs two products a step, for a number of steps that nobody knows beforehand. So the
cheapest method may spend as much work as the next would cost, and expects to need more
if that was not enough.

Each starts from the true gradient, and takes only its changes from the block. So the
columns can be rough: a sketch for the iteration, and low precision for a Gram block.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from .. import tuning
from ..arrays import Floats, Indices
from ..duality import Target
from ..methods.solver import Solver
from ..point import Certificate, Point, Relative, Tolerance
from ..result import EXACT_FACE, Monitor


class Round(NamedTuple):
    """What one round asks of a method."""

    target: Target
    start: Point  # on the block's columns
    certificate: Certificate  # of the start
    tolerance: Tolerance
    enough: float  # a violation at which it may stop, whatever the gap
    monitor: Monitor
    progress: Callable[[Floats], tuple[float, float]]  # the true objective and gap

    def steps(self, solver: Solver, size: float, enough: float) -> Iterator[None]:
        """Take and record a compiled solver's steps. `size` is that of the data."""
        target, found = self.target, self.certificate
        allowed = Relative(
            self.tolerance(found) / (abs(found.objective) or inf),
            self.tolerance(replace(found, objective=0.0)),
        )
        bounds = {"tau": target.tau, "penalty": target.penalty, "sigma": target.sigma}
        accuracy = {"noise": found.noise, "size": size, "enough": enough}
        solver.aim(bounds | accuracy | vars(allowed))
        while solver.step():
            self.monitor.record(EXACT_FACE, lambda: self.progress(solver.point))
            if self.monitor.halted is not None:
                return
            yield


class Method(ABC):
    """A solver on a block, which may change between two calls."""

    has_exact_faces = False  # so that it can aim at a residual, and break ties
    least_width = tuning.FIRST_SIZE  # up to which it is given all columns at once
    keeps_gram = False  # so that one Gram matrix of all columns can serve for good

    @property
    def is_factored(self) -> bool:
        """Whether it works with a factor, so that digits are cheap."""
        return False

    @abstractmethod
    def cost(self, at: Point, n_targets: int = 1) -> float:
        """The work that it expects from this point, or infinity if it cannot be used."""

    @abstractmethod
    def solve(self, round_: Round, allowance: float) -> Floats | None:
        """A better point, for about this much work at most; None if it has no way."""

    @abstractmethod
    def refine(self) -> bool:
        """Turn to more exact columns. False if they are exact already."""

    def anchor(
        self, at: Point, target: Target, monitor: Monitor, n_targets: int = 1
    ) -> Solver | None:
        """Its compiled solver at this point, if it has one for so many targets."""
        return None

    def least_pivot(self, columns: Indices) -> float:
        """That of a factor which covers these columns; zero if there is none."""
        return 0.0

    def least_eigenvalue(self) -> float:
        """That of its Gram matrix, but for columns of zeros; zero if there is none."""
        return 0.0

    def expect_more_steps(self) -> None:
        """Learn that a round gained little."""
        return

    def fall_back(self) -> None:
        """Learn that a round went astray."""
        self.refine()

    def release(self) -> None:
        """Let go of what another method's steps, or another curvature, will outdate."""
        return


class Cheapest(Method):
    """Each time, the first of some methods that has the least cost."""

    def __init__(self, methods: Sequence[Method]) -> None:
        self._methods, self._last = methods, methods[-1]
        self.has_exact_faces = methods[0].has_exact_faces
        self.keeps_gram = methods[0].keeps_gram

    @property
    def is_factored(self) -> bool:
        return self._last.is_factored

    def cost(self, at: Point, n_targets: int = 1) -> float:
        return min(method.cost(at, n_targets) for method in self._methods)

    def _choose(self, at: Point, n_targets: int = 1) -> tuple[Method, float]:
        """Turn to the cheapest. Return it, and the cost of the next."""
        costs = [method.cost(at, n_targets) for method in self._methods]
        index = costs.index(min(costs))
        if self._methods[index] is not self._last:
            self._last.release()
            self._last = self._methods[index]
        return self._last, min(costs[:index] + costs[index + 1 :], default=inf)

    def solve(self, round_: Round, allowance: float) -> Floats | None:
        method, next_cost = self._choose(round_.start)
        return method.solve(round_, min(allowance, next_cost))

    def refine(self) -> bool:
        return self._last.refine()

    def expect_more_steps(self) -> None:
        self._last.expect_more_steps()

    def fall_back(self) -> None:
        self._last.fall_back()

    def release(self) -> None:
        self._last.release()

    def anchor(
        self, at: Point, target: Target, monitor: Monitor, n_targets: int = 1
    ) -> Solver | None:
        return self._choose(at, n_targets)[0].anchor(at, target, monitor, n_targets)

    def least_pivot(self, columns: Indices) -> float:
        return self._last.least_pivot(columns)

    def least_eigenvalue(self) -> float:
        return self._last.least_eigenvalue()
