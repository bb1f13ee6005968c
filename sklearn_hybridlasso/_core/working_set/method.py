"""The ways to solve on a block, and the choice among them.

A factor costs a Gram block and its own making, whatever the conditioning. The iteration
costs two products a step, for a number of steps that nobody knows beforehand. So the
cheapest method may spend as much work as the next would cost, and expects to need more
if that was not enough.

Each starts from the true gradient, and takes only its changes from the block. So the
columns can be rough: a sketch for the iteration, and low precision for a Gram block.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from ..arrays import Floats
from ..duality import Target
from ..point import Certificate, Point, Tolerance
from ..problem import Problem
from ..result import Monitor


class Task(NamedTuple):
    """What one round asks of a method."""

    target: Target
    start: Point  # on the block's columns
    certificate: Certificate  # of the start
    tolerance: Tolerance
    enough: float  # a violation at which it may stop, whatever the gap
    monitor: Monitor
    progress: Callable[[Floats], tuple[float, float]]  # the true objective and gap


class Method(ABC):
    """A solver on a block, which may change between two calls."""

    _problem: Problem

    @property
    def is_factored(self) -> bool:
        """Whether it works with a factor, so that digits are cheap."""
        return False

    @abstractmethod
    def cost(self, x: Floats, n_targets: int = 1) -> float:
        """The work that it expects from this point, or infinity if it cannot be used."""

    @abstractmethod
    def solve(self, task: Task, allowance: float) -> Floats | None:
        """A better point, for about this much work at most; None if it has no way."""

    @abstractmethod
    def refine(self) -> bool:
        """Turn to more exact columns. False if they are exact already."""

    def expect_more_steps(self) -> None:
        """Learn that a round gained little."""
        return

    def distrust(self) -> None:
        """Learn that a round went astray."""
        self.refine()

    def rest(self) -> None:
        """Let go of what another method's steps, or another curvature, will outdate."""
        return

    def retune(self, problem: Problem) -> None:
        """Go on with a problem that differs only in its ridge term."""
        self._problem = problem


class Cheapest(Method):
    """Each time, the first of some methods that has the least cost."""

    def __init__(self, methods: Sequence[Method]) -> None:
        self._methods, self._last = methods, methods[-1]

    @property
    def is_factored(self) -> bool:
        return self._last.is_factored

    def cost(self, x: Floats, n_targets: int = 1) -> float:
        return min(method.cost(x, n_targets) for method in self._methods)

    def choose(self, x: Floats, n_targets: int = 1) -> tuple[Method, float]:
        """Turn to the cheapest. Return it, and the cost of the next."""
        costs = [method.cost(x, n_targets) for method in self._methods]
        index = costs.index(min(costs))
        if self._methods[index] is not self._last:
            self._last.rest()
            self._last = self._methods[index]
        return self._last, min(costs[:index] + costs[index + 1 :], default=inf)

    def solve(self, task: Task, allowance: float) -> Floats | None:
        method, allowance = self.choose(task.start.x)
        return method.solve(task, allowance)

    def refine(self) -> bool:
        return self._last.refine()

    def expect_more_steps(self) -> None:
        self._last.expect_more_steps()

    def distrust(self) -> None:
        self._last.distrust()

    def rest(self) -> None:
        self._last.rest()

    def retune(self, problem: Problem) -> None:
        for method in self._methods:
            method.retune(problem)
