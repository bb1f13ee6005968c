"""Least squares, f(x) = ½‖Ax - b‖² + linearᵀx; and any quadratic, given a point.

Along d, remainder(t) = ½ t² dᵀHd. The minimum is in closed form, and every step from
(1 - γ₂) to 2(1 - γ₁) times that meets the Wolfe conditions. A step costs one product
with A and one with Aᵀ.
"""

from collections.abc import Callable, Iterator
from math import inf, sqrt
from typing import cast

import numpy as np

from ..arrays import Floats, Indices, positions, squared_norms
from ..matrices.base import ExplicitMatrix, Matrix, Sketch
from ..point import Point
from .base import SUFFICIENT_CURVATURE, Line, Loss, Objective, Ridge, Segment

# The residual is updated step by step, and recomputed before its error can matter:
# after this many steps, or after it has moved this many times the size of b.
REFRESH_STEPS, REFRESH_DISTANCE = 100, 10.0


class Squares(Loss):
    """`correlation` is Aᵀb."""

    gap_power = 2

    def __init__(
        self, A: Matrix, b: Floats, correlation: Floats, linear: Floats | None = None
    ) -> None:
        self.A, self.b, self._correlation, self._linear = A, b, correlation, linear
        self.linear_size = 0.0 if linear is None else float(np.abs(linear).max())
        nowhere = np.empty(0, dtype=np.intp)
        self.origin = self.point(nowhere, np.empty(0), float(b @ b), -correlation)

    def point(self, columns: Indices, x: Floats, misfit: float, g: Floats) -> Point:
        """The point at which ‖r‖² and Aᵀr are these. It takes over g."""
        value = misfit / 2
        if self._linear is not None:
            g += self._linear
            value += float(self._linear[columns] @ x)
        return Point(columns, x, value, g, misfit)

    def objective(self, ridge: Ridge) -> Objective:
        return _Residuals(self, ridge)

    def restricted(self, columns: Indices) -> Loss:
        linear = None if self._linear is None else self._linear[columns]
        A, correlation = self.A.subset(columns), self._correlation[columns]
        return Squares(A, self.b, correlation, linear)

    def as_least_squares(self, columns: Indices, at: Point) -> tuple[Floats, Floats]:
        return self.A.subset(columns).entries().T, self.b

    def hessians(self, x: Floats) -> Iterator[Floats]:
        yield cast(ExplicitMatrix, self.A).gram()

    def _points(
        self, columns: Indices, x: Floats, misfits: Floats, gradients: Floats
    ) -> list[Point]:
        if x.ndim == 1:
            return [self.point(columns, x, float(misfits), gradients)]
        rows = zip(x, misfits.tolist(), gradients, strict=True)
        return [self.point(columns, *row) for row in rows]

    def passes(self, block: Matrix | None, columns: Indices, x: Floats) -> list[Point]:
        found = self.A.misfit_and_gradient(self.b, block, columns, x)
        return self._points(columns, x, *found)

    def estimates(
        self, sketch: Sketch, block: Matrix | None, columns: Indices, x: Floats
    ) -> list[Point]:
        residuals, gradients = sketch.estimate(self.b, block, columns, x)
        is_exact = np.zeros(self.A.shape[1], dtype=bool)
        is_exact[columns] = True
        points = self._points(columns, x, squared_norms(residuals), gradients)
        for point, residual in zip(points, np.atleast_2d(residuals), strict=True):
            point.residual, point.is_exact = residual, is_exact
        return points


class _Residuals:
    """Least squares on all columns, with the residual carried from step to step."""

    def __init__(self, loss: Squares, ridge: Ridge) -> None:
        self._loss, self._ridge, self._columns = loss, ridge, positions(loss.A.shape[1])
        self._reach = REFRESH_DISTANCE * sqrt(loss.origin.misfit)
        self._staleness = 0.0

    def evaluate(self, x: Floats, on_boundary: bool) -> Point:
        loss, self._staleness = self._loss, 0.0
        if x.any():
            return self._point(x, on_boundary, loss.A.matvec(x) - loss.b)
        at = loss.origin
        point = Point(self._columns, x, at.value, at.gradient, at.misfit, -loss.b)
        point.on_boundary, point.mu = on_boundary, self._ridge.mu
        return point

    def _point(self, x: Floats, on_boundary: bool, residual: Floats) -> Point:
        loss, misfit = self._loss, float(residual @ residual)
        point = loss.point(self._columns, x, misfit, loss.A.rmatvec(residual))
        point.residual, point.on_boundary = residual, on_boundary
        return self._ridge.include_in(point)

    def along(self, start: Point, segment: Segment) -> Line:
        d = segment.direction
        image = self._loss.A.matvec(d)
        squares = float(image @ image)

        def arrive(step: float, x: Floats, on_boundary: bool) -> Point:
            self._staleness += 1 / REFRESH_STEPS
            self._staleness += step * sqrt(squares) / self._reach if self._reach else 1
            if self._staleness > 1 or start.residual is None:
                return self.evaluate(x, on_boundary)
            return self._point(x, on_boundary, start.residual + step * image)

        return _Parabola(self, segment, squares + self._ridge.product(d, d), arrive)


class Expansion:
    """The quadratic through `anchor` whose Hessian is AᵀA and that of the ridge term.

    Only changes of the gradient come from A. The error of a rough A therefore shrinks
    with the steps, and anchoring again is iterative refinement.
    """

    def __init__(self, A: Matrix, ridge: Ridge, anchor: Point) -> None:
        self.A, self._ridge, self.origin = A, ridge, anchor

    def evaluate(self, x: Floats, on_boundary: bool) -> Point:
        s = x - self.origin.x
        change = self.A.curvature(s)[1]() if s.any() else np.zeros(len(s))
        return self._moved(self.origin, x, on_boundary, change)

    def _moved(self, start: Point, x: Floats, on_boundary: bool, g: Floats) -> Point:
        """The point x, given the change in the gradient that comes from A."""
        s = x - start.x
        if mu := self._ridge.mu:
            g += mu * self._ridge.weights * s
        value = start.value + float(s.dot(start.gradient) + 0.5 * s.dot(g))
        g += start.gradient
        misfit = max(2 * value, 0.0)
        return Point(start.columns, x, value, g, misfit, None, on_boundary, mu=mu)

    def along(self, start: Point, segment: Segment) -> Line:
        d = segment.direction
        squares, change = self.A.curvature(d)

        def arrive(step: float, x: Floats, on_boundary: bool) -> Point:
            return self._moved(start, x, on_boundary, step * change())

        return _Parabola(self, segment, squares + self._ridge.product(d, d), arrive)


class _Parabola:
    def __init__(
        self,
        objective: Objective,
        segment: Segment,
        curvature: float,
        arrive: Callable[[float, Floats, bool], Point],
    ) -> None:
        self._objective, self._segment = objective, segment
        self._curvature, self._arrive = curvature, arrive

    def remainder(self, step: float) -> float:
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
        return self._arrive(step, x, on_boundary)
