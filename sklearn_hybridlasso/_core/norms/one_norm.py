"""The weighted one-norm Σ weights |x|, with bounds lower ≤ x ≤ upper.

A proper face of its ball is fixed by the signs of x and by the bounds that x is at. With
a = sign(x) w on the free coordinates, its multiplier is λ = -aᵀg / aᵀa. A penalty has
the same faces, with λ given and no constraint on aᵀx. Inside the ball only the bounds
make faces, as if every weight were zero.
"""

from math import inf
from typing import Self

import numpy as np

from ..arrays import Floats, Indices
from ..point import Point
from .base import NORM_ROUNDING, Face, FlatNorm
from .faces import FlatFace
from .kernels import Polytope

ANY_SIGN, POSITIVE = np.array([[-inf], [inf]]), np.array([[0.0], [inf]])


class OneNorm(Polytope, FlatNorm):
    """`bounds` is `ANY_SIGN`, `POSITIVE`, or the rows lower and upper."""

    def lengths(self, columns: Indices, x: Floats, groups: Indices) -> Floats:
        return np.abs(x)

    def group_means(self, values: Floats) -> Floats:
        return values

    def to_columns(self, values: Floats) -> Floats:
        return values

    def sides(self, columns: Indices, x: Floats) -> Floats:
        return np.asarray(np.sign(x))

    def columns_of(self, groups: Indices) -> Indices:
        return groups

    def restricted(self, columns: Indices) -> Self:
        bounds = self.bounds.take(columns, axis=1) if self.has_limits else self.bounds
        return type(self)(self.weights[columns], bounds)

    def rescaled(self, scales: Floats) -> Self:
        bounds = self.bounds / scales if self.has_limits else self.bounds
        return type(self)(self.weights * scales, bounds)

    def with_weights(self, weights: Floats) -> Self:
        return type(self)(weights, self.bounds)

    def contracted(self, columns: Indices, x: Floats, factors: Floats) -> Floats:
        costs, shares = self.weights[columns], 1 - factors[:, None]
        if self.has_limits:  # the others make up for those that stay at their bounds
            costs, (lower, upper) = costs * np.abs(x), self.bounds[:, columns]
            excess = shares * costs.sum(axis=1, keepdims=True)
            free = costs * ((x != lower) & (x != upper))
            room = free.sum(axis=1, keepdims=True)
            has_room = room > excess / NORM_ROUNDING**0.5
            costs = np.where(has_room, free, costs)
            np.divide(excess, room, out=shares, where=has_room)
        return np.where(costs > 0, x * (1 - shares), x)

    def as_one_norm(self, columns: Indices) -> tuple[Floats, Floats]:
        own = self.restricted(columns)
        return own.weights, own.bounds

    def multiplier(self, point: Point, tau: float) -> float:
        if not self.has_limits:
            return super().multiplier(point, tau)
        return FlatFace.on_boundary(point, self, tau, True).multiplier

    def ball_face(self, point: Point, tau: float) -> Face:
        if point.on_boundary:
            return FlatFace.on_boundary(point, self, tau, True)
        return Interior(point, self, tau)

    def penalty_face(self, point: Point, multiplier: float) -> Face:
        return FlatFace.penalised(point, self, multiplier)


class Interior(FlatFace):
    """The inside of the ball."""

    def __init__(self, point: Point, norm: OneNorm, tau: float) -> None:
        weightless = Polytope(np.zeros(len(point.x)), norm.bounds)
        super().__init__(point, weightless)
        self.split_gradient(weightless, 0.0)
        self._norm = norm.restricted(self.free)
        self._room = tau - norm.value(self.embed(np.zeros(len(self.free))))

    def longest_step(self, direction: Floats) -> tuple[float, int]:
        weights = self._norm.weights
        to_boundary = step_to_boundary(self.values, direction, weights, self._room)
        return min(super().longest_step(direction), (to_boundary, -1))

    def settle(self, values: Floats, blocking: int | None) -> tuple[Floats, bool]:
        values, on_boundary = self.project(super().settle(values, blocking)[0])
        return values, on_boundary or blocking == -1

    def project(self, values: Floats) -> tuple[Floats, bool]:
        return self._norm.project(values, max(self._room, 0.0))


def step_to_boundary(
    x: Floats, direction: Floats, weights: Floats, tau: float
) -> float:
    """The step at which x + step * direction leaves the ball from inside.

    The one-norm along the line is convex and piecewise linear, so Newton's method
    from the far end reaches the root in finitely many steps.
    """
    step, signs = inf, np.sign(direction)
    while tau < inf:
        signed_weights = signs * weights
        growth = float(signed_weights @ direction)
        root = (tau - float(signed_weights @ x)) / growth if growth > 0 else inf
        if not root < step:
            break
        step, signs = root, np.sign(x + root * direction)
    return max(step, 0.0)
