"""The end of the first stretch of the path that has a given number of nonzeros.

A rough descent on all columns collects those that come near the support. On these few,
penalties are halved in between wherever the count could be met. Each group has a margin:
its size if it is in, and else the penalty less its pull. On one face of the Lasso the
margins are linear in the penalty, so two points there give the end of the face.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..duality import TIE_BREAK, Budget, Penalty, relative_tolerance
from ..matrices.base import widen
from ..point import Point
from ..problem import Problem
from ..result import Monitor
from .fit import make_engine, solve

CLOSE = 1e-8  # the relative distance between two penalties that enclose an event
FINE_TOL = 1e-13


@dataclass(frozen=True)
class _Probe:
    penalty: float
    support: frozenset[int]  # of the constrained groups; ~j stands for a negative x[j]
    margins: Floats
    ratios: Floats  # pull / weight
    point: Point


class _Path:
    def __init__(self, problem: Problem, tol: float, monitor: Monitor) -> None:
        self._problem, self._monitor = problem, monitor
        self._engine = make_engine(problem)
        self._tolerance = relative_tolerance(tol, problem)
        weights = problem.norm.weights
        self._weights = np.where(weights > 0, weights, inf)
        start = self._engine.solve(Budget(0.0), lambda _: 0.0, monitor)
        self.first = self._probe(start.certificate.multiplier, start.point)
        self.above = self._probe(2 * self.first.penalty, start.point)
        self._least = TIE_BREAK * problem.data_size / (weights.max() or 1.0)

    def _probe(self, penalty: float, at: Point) -> _Probe:
        norm = self._problem.norm
        _, groups, sizes, _ = norm.split(at.columns, at.x, at.gradient)
        is_in = (sizes > 0) & (norm.weights[groups] > 0)
        ratios = norm.pulls(at.gradient) / self._weights
        margins = np.where(norm.weights > 0, penalty - ratios, 1.0)
        margins[groups[is_in]] = sizes[is_in]
        signed = np.where(at.x < 0, ~groups, groups) if norm.is_polyhedral else groups
        return _Probe(penalty, frozenset(signed[is_in].tolist()), margins, ratios, at)

    def at(self, penalty: float) -> _Probe:
        target = Penalty(penalty) if penalty else Budget(inf)
        solution = solve(self._engine, target, self._tolerance, self._monitor)
        return self._probe(penalty, solution.point)

    def descent(self) -> Iterator[_Probe]:
        """Down to least squares, and faster while nothing changes."""
        last, fall = self.first, tuning.COUNT_FALL
        while last.penalty > 0 and self._monitor.halted is None:
            new = self.at(fall * last.penalty * (last.penalty > self._least))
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


def _end_of_stretch(path: _Path, count: int) -> _Probe:
    earlier, left = path.above, path.first
    for end in path.descent():
        pending = [end]
        while pending:
            right, size = pending[-1], len(left.support)
            n_changed = len(left.support ^ right.support)
            is_close = left.penalty - right.penalty <= CLOSE * left.penalty
            is_close |= right.penalty == 0
            if is_close and n_changed and (size == count or len(right.support) > count):
                return left
            is_far = len(left.support | right.support) < count - 1
            if (
                is_close
                or is_far
                or n_changed <= (max(size, len(right.support)) < count)
            ):
                earlier, left = left, pending.pop()
            else:
                pending.append(path.at(_between(earlier, left, right)))
    return left


def with_nonzeros(
    problem: Problem, count: int, monitor: Monitor
) -> tuple[Floats, float, int]:
    """That point, or the end of the path: in the user's units, its budget and its count."""
    norm, rough = problem.norm, _Path(problem, tuning.STAGE_TOL, monitor)
    is_near = norm.weights == 0
    for probe in rough.descent():
        is_near |= probe.ratios >= tuning.COUNT_REACH * probe.penalty
        if len(probe.support) > count:
            break
    while True:
        groups: Indices = np.flatnonzero(is_near)
        if len(groups) == 0:
            return np.zeros(norm.n_columns), inf, 0
        end = _end_of_stretch(
            _Path(problem.restricted(groups), FINE_TOL, monitor), count
        )
        columns = norm.columns_of(groups)[end.point.columns]
        at = problem.loss.passes(None, columns, end.point.x)[0]
        is_missed = ~is_near & (norm.pulls(at.gradient) > end.penalty * norm.weights)
        if not is_missed.any():
            break
        is_near |= is_missed
    x = widen(at.x, columns, norm.n_columns)
    return x * problem.scales, norm.value(x) if end.penalty else inf, len(end.support)
