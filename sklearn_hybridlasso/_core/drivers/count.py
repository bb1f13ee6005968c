"""The end of the first stretch of the path that has a given number of nonzeros.

A loose descent on all columns collects those that come near the support. On these few,
penalties are halved in between wherever the count could be met. Each group has a margin:
its size if it is in, and else the penalty less its pull. On one face of the Lasso the
margins are linear in the penalty, so two points there give the end of the face. If the
stretch ends because a coefficient leaves, that one is all but zero there, and the middle of
the stretch is taken instead.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..duality import TIE_BREAK, Budget, Penalty, relative_tolerance
from ..matrices.base import widen
from ..point import EXACT, Certificate, Point
from ..problem import Problem
from ..result import Monitor, Status
from .fit import make_engine, solve
from .separation import if_separated

CLOSE = 1e-8  # the relative distance between two penalties that enclose an event
FINE_TOL = 1e-13


@dataclass(frozen=True)
class _Probe:
    penalty: float
    support: frozenset[int]  # of the constrained groups; ~j stands for a negative x[j]
    margins: Floats
    ratios: Floats  # pull / weight
    point: Point


class _Probes:
    def __init__(
        self, problem: Problem, tol: float, new_monitor: Callable[[], Monitor]
    ) -> None:
        self._problem, self._new_monitor = problem, new_monitor
        self._engine = make_engine(problem)
        self._tolerance = relative_tolerance(tol, problem)
        weights = problem.norm.weights
        self._weights = np.where(weights > 0, weights, inf)
        start = self._engine.solve(Budget(0.0, problem.mu), EXACT, new_monitor())
        self.first = self._probe(start.multiplier, start.point)
        self.above = self._probe(2 * self.first.penalty, start.point)
        self._least = TIE_BREAK * problem.data_size / (weights.max() or 1.0)

    def _probe(self, penalty: float, at: Point) -> _Probe:
        norm, n = self._problem.norm, len(at.gradient)
        _, groups, sizes, _ = norm.split(at.columns, at.x, at.gradient)
        is_in = (sizes > 0) & (norm.weights[groups] > 0)
        ratios = norm.pulls(at.gradient) / self._weights
        margins = np.where(norm.weights > 0, penalty - ratios, 1.0)
        margins[groups[is_in]] = sizes[is_in]
        sides = norm.group_means(widen(norm.sides(at.columns, at.x), at.columns, n))
        signed = np.where(sides[groups] < 0, ~groups, groups)
        return _Probe(penalty, frozenset(signed[is_in].tolist()), margins, ratios, at)

    def _solve(self, penalty: float) -> Certificate:
        mu = self._problem.mu
        target = Penalty(penalty, mu) if penalty else Budget(inf, mu)
        end = solve(self._engine, target, self._tolerance, self._new_monitor())
        return if_separated(self._problem, end, target)

    def at(self, penalty: float) -> _Probe:
        return self._probe(penalty, self._solve(penalty).point)

    def descent(self) -> Iterator[_Probe]:
        """Down to no penalty, or the last with a solution; faster while nothing changes."""
        last, fall = self.first, tuning.COUNT_FALL
        while last.penalty > 0:
            penalty = fall * last.penalty * (last.penalty > self._least)
            if (end := self._solve(penalty)).status is Status.SEPARABLE:
                return
            new = self._probe(penalty, end.point)
            fall = (
                max(fall**1.5, 0.01)
                if new.support == last.support
                else tuning.COUNT_FALL
            )
            yield (last := new)


def _between(earlier: _Probe, left: _Probe, right: _Probe) -> float:
    """The next penalty to try."""
    middle = (left.penalty + right.penalty) / 2
    if earlier.support != left.support:
        return middle
    rates = (earlier.margins - left.margins) / (earlier.penalty - left.penalty)
    is_closing = rates > 0
    distance = (left.margins[is_closing] / rates[is_closing]).min(initial=inf)
    nudge = CLOSE / 3 * left.penalty
    guess = left.penalty - distance + (nudge if distance > 2 * nudge else -nudge)
    return guess if right.penalty < guess < left.penalty else middle


def _end_of_stretch(path: _Probes, count: int) -> tuple[_Probe, bool]:
    """With whether it is the end of the path too."""
    earlier, left, begun = path.above, path.first, path.first.penalty
    for end in path.descent():
        pending = [end]
        while pending:
            right, size = pending[-1], len(left.support)
            n_changed = len(left.support ^ right.support)
            is_close = left.penalty - right.penalty <= CLOSE * left.penalty
            is_close |= right.penalty == 0
            if is_close and n_changed and (size == count or len(right.support) > count):
                if size < count or left.support <= right.support:
                    return left, False
                middle = path.at((begun + left.penalty) / 2)
                return middle if len(middle.support) == count else left, False
            is_far = len(left.support | right.support) < count - 1
            if (
                is_close
                or is_far
                or n_changed <= (max(size, len(right.support)) < count)
            ):
                earlier, left = left, pending.pop()
                begun = begun if size == count else left.penalty
            else:
                pending.append(path.at(_between(earlier, left, right)))
    return left, True


def with_nonzeros(
    problem: Problem, count: int, new_monitor: Callable[[], Monitor]
) -> tuple[Floats, float, int]:
    """That point, or the end of the path: in the user's units, its budget and its count.

    The count is that asked for, unless the path ends short of it.
    """
    norm, loose = problem.norm, _Probes(problem, tuning.STAGE_TOL, new_monitor)
    is_near = norm.weights == 0
    for probe in loose.descent():
        is_near |= probe.ratios >= tuning.COUNT_REACH * probe.penalty
        if len(probe.support) > count:
            break
    while True:
        groups: Indices = np.flatnonzero(is_near)
        if len(groups) == 0:
            return np.zeros(norm.n_columns), inf, 0
        end, is_last = _end_of_stretch(
            _Probes(problem.restricted(groups), FINE_TOL, new_monitor), count
        )
        columns = norm.columns_of(groups)[end.point.columns]
        at = problem.loss.passes(None, columns, end.point.x)[0]
        is_missed = ~is_near & (norm.pulls(at.gradient) > end.penalty * norm.weights)
        if not is_missed.any():
            break
        is_near |= is_missed
    x = widen(at.x, columns, norm.n_columns)
    tau = norm.value(x) if end.penalty else inf
    return x * problem.scales, tau, len(end.support) if is_last else count
