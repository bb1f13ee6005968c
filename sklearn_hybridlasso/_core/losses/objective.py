"""Objectives, seen along a segment.

Two values of f agree to more digits than they have long before the gap is small. So
steps are judged by the difference

    f(x + t d) - f(x) = t gᵀd + bend(t),

in which bend(t) = ½ t² (‖Ad‖² + Σ ridge d²) for the Lasso. Its minimum along d is in
closed form, and every step from (1 - γ₂) to 2(1 - γ₁) times that meets the Wolfe
conditions.
"""

from collections.abc import Callable
from math import inf, isfinite, sqrt
from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..methods.segments import Segment
from ..norms.base import Point
from ..problem import Problem

SUFFICIENT_DECREASE = 1e-4  # γ₁
SUFFICIENT_CURVATURE = 0.9  # γ₂
MAX_WOLFE_TRIALS = 20
# The residual is updated step by step, and recomputed before its error can matter:
# after this many steps, or after it has moved this many times the size of the data.
REFRESH_STEPS, REFRESH_DISTANCE = 100, 10.0
# A difference of two values of f that is smaller than this, relatively, is not trusted.
VALUE_PRECISION = 1e-9


class Line(Protocol):
    """An objective along a segment."""

    def bend(self, step: float) -> float:
        """The change in f beyond first order."""
        ...

    def wolfe_step(self, slope: float, to_edge: bool) -> float | None:
        """A step that meets the Wolfe conditions, or None.

        With `to_edge`, a step that ends the segment need only decrease f enough.
        """
        ...

    def arrive(self, step: float) -> Point:
        """The point at this step."""
        ...


class Objective(Protocol):
    """A smooth convex function."""

    def evaluate(self, x: Floats, on_boundary: bool) -> Point:
        """f and its gradient."""
        ...

    def along(self, start: Point, segment: Segment) -> Line:
        """f on a segment that begins at `start`."""
        ...


class Quadratic:
    """The Lasso's objective. A step costs one product with A and one with Aᵀ."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._wear = 0.0

    def evaluate(self, x: Floats, on_boundary: bool) -> Point:
        problem, self._wear = self.problem, 0.0
        if not x.any():
            value = 0.5 * problem.misfit_at_zero
            return Point(x, value, problem.gradient_at_zero, on_boundary, -problem.b)
        return self._point(x, on_boundary, problem.A.matvec(x) - problem.b)

    def update(
        self, start: Point, x: Floats, on_boundary: bool, image: Floats
    ) -> Point:
        """The point x, for which A (x - start.x) = image."""
        assert start.residual is not None
        distance = sqrt(image @ image)
        self._wear += 1 / REFRESH_STEPS
        self._wear += distance / (REFRESH_DISTANCE * self.problem.data_size or inf)
        if self._wear > 1 or self.problem.data_size == 0:
            return self.evaluate(x, on_boundary)
        return self._point(x, on_boundary, start.residual + image)

    def _point(self, x: Floats, on_boundary: bool, residual: Floats) -> Point:
        gradient = self.problem.A.rmatvec(residual)
        value = 0.5 * float(residual @ residual)
        value += self.problem.add_regulariser(gradient, x)
        return Point(x, value, gradient, on_boundary, residual)

    def along(self, start: Point, segment: Segment) -> Line:
        return _Parabola(self, start, segment)


class _Parabola:
    def __init__(self, objective: Quadratic, start: Point, segment: Segment) -> None:
        self._objective, self._start, self._segment = objective, start, segment
        problem, direction = objective.problem, segment.direction
        self._image = problem.A.matvec(direction)
        self._curvature = float(self._image @ self._image)
        if problem.ridge is not None:
            self._curvature += float(problem.ridge @ direction**2)

    def bend(self, step: float) -> float:
        return 0.5 * step * step * self._curvature

    def wolfe_step(self, slope: float, to_edge: bool) -> float | None:
        best = -slope / self._curvature if self._curvature > 0 else inf
        step = min(best, self._segment.longest)
        is_long_enough = to_edge or step >= (1 - SUFFICIENT_CURVATURE) * best
        return step if is_long_enough and 0 < step < inf else None

    def arrive(self, step: float) -> Point:
        x, on_boundary = self._segment.at(step)
        if self._segment.has_strayed:
            return self._objective.evaluate(x, on_boundary)
        return self._objective.update(self._start, x, on_boundary, step * self._image)


class Smooth:
    """Any smooth convex function that returns its value and its gradient."""

    def __init__(self, function: Callable[[Floats], tuple[float, Floats]]) -> None:
        self._function = function
        self.n_calls = 0

    def evaluate(self, x: Floats, on_boundary: bool) -> Point:
        self.n_calls += 1
        value, gradient = self._function(x)
        if not (isfinite(value) and np.isfinite(gradient).all()):
            value = inf  # outside the function's own domain: a line search backs off
        return Point(x, value, gradient, on_boundary)

    def along(self, start: Point, segment: Segment) -> Line:
        return _Curve(self, start, segment)


class _Curve:
    def __init__(self, objective: Smooth, start: Point, segment: Segment) -> None:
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

    def bend(self, step: float) -> float:
        start, end = self._start, self.arrive(step)
        if end.value == inf:
            return inf
        bend = end.value - start.value - float(start.gradient @ (end.x - start.x))
        # By convexity the bend is between zero and this, and near half of it.
        most = max(step * self._slope_gain(step), 0.0)
        if most <= VALUE_PRECISION * abs(start.value) or not 0 <= bend <= most:
            return 0.5 * most
        return bend

    def wolfe_step(self, slope: float, to_edge: bool) -> float | None:
        longest = self._segment.longest
        too_short, too_long, step = 0.0, inf, min(1.0, longest)
        for _ in range(MAX_WOLFE_TRIALS if step > 0 else 0):
            if self.bend(step) > -(1 - SUFFICIENT_DECREASE) * step * slope:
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
