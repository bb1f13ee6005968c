"""Any smooth convex function, known by its value and its gradient."""

from collections.abc import Callable
from math import inf, isfinite

import numpy as np

from ..arrays import Floats, positions
from ..point import Point
from .base import (
    SUFFICIENT_CURVATURE,
    SUFFICIENT_DECREASE,
    VALUE_PRECISION,
    Line,
    Objective,
    Segment,
)

MAX_WOLFE_TRIALS = 20


class Smooth:
    """A function of n variables."""

    def __init__(
        self, function: Callable[[Floats], tuple[float, Floats]], n: int
    ) -> None:
        self._function, self._columns = function, positions(n)
        self.n_calls = 0

    def evaluate(self, x: Floats, on_boundary: bool) -> Point:
        self.n_calls += 1
        value, gradient = self._function(x)
        if not (isfinite(value) and np.isfinite(gradient).all()):
            value = inf  # outside the function's own domain: a line search backs off
        return Point(self._columns, x, value, gradient, on_boundary=on_boundary)

    def along(self, start: Point, segment: Segment) -> Line:
        return SampledLine(self, start, segment)


class SampledLine:
    """f along a segment, evaluated anew at each step that is tried."""

    def __init__(self, objective: Objective, start: Point, segment: Segment) -> None:
        self._objective, self._start, self._segment = objective, start, segment
        self._step, self._point = 0.0, start

    def arrive(self, step: float) -> Point:
        if step != self._step:
            self._point = self._objective.evaluate(*self._segment.at(step))
            self._step = step
        return self._point

    def _slope_gain(self, step: float) -> float:
        change = self.arrive(step).gradient - self._start.gradient
        return float(change @ self._segment.direction)

    def remainder(self, step: float) -> float:
        start, end = self._start, self.arrive(step)
        if end.value == inf:
            return inf
        remainder = end.value - start.value - float(start.gradient @ (end.x - start.x))
        # By convexity the remainder is between zero and this, and near half of it.
        most = max(step * self._slope_gain(step), 0.0)
        if most <= VALUE_PRECISION * abs(start.value) or not 0 <= remainder <= most:
            return 0.5 * most
        return remainder

    def wolfe_step(self, slope: float, to_edge: bool) -> float | None:
        longest = self._segment.longest
        too_short, too_long, step = 0.0, inf, min(1.0, longest)
        for _ in range(MAX_WOLFE_TRIALS if step > 0 else 0):
            if self.remainder(step) > -(1 - SUFFICIENT_DECREASE) * step * slope:
                too_long = step
            elif self._slope_gain(step) >= -(1 - SUFFICIENT_CURVATURE) * slope:
                return step
            elif step == longest:
                return step if to_edge else None
            else:
                too_short = step
            step = (
                (too_short + too_long) / 2 if too_long < inf else min(4 * step, longest)
            )
        return None
