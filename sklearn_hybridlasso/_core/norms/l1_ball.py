"""The weighted one-norm ball, its non-negative part, and the penalty that matches it.

A proper face of the ball is fixed by the signs of x. With a = sign(x) w on the support,
its multiplier is λ = -aᵀg / aᵀa, and -g is in its self-projection cone exactly when
λ ≥ 0 and |g[j]| ≤ λ w[j] off the support. A penalty has the same faces, with λ given
and no constraint on aᵀx.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from ..arrays import Floats
from .base import ConstraintSet, Domain, Face, Point
from .geometry import first_zero, lagrangian_slope, outward_pull, support_of
from .projection import project_onto_ball, project_onto_face, soft_threshold

BLOCKS_EVERY_PULL = 1e300  # the multiplier of a budget of zero
# The relative error that a one-norm may pick up from steps along the boundary.
NORM_ROUNDING = 1e-13


@dataclass(frozen=True)
class L1BallDomain(ConstraintSet):
    """Σ weights |x| ≤ tau, and x ≥ 0 if `positive`."""

    tau: float
    weights: Floats
    positive: bool

    def project(self, v: Floats, step: float) -> tuple[Floats, bool]:
        return project_onto_ball(v, self.weights, self.tau, self.positive)

    def face(self, point: Point) -> Face:
        if point.on_boundary:
            return BoundaryFace(point, self.weights, self.positive, self.tau)
        return Interior(point, self)

    def slope(self, point: Point, x: Floats, on_boundary: bool) -> float:
        # Between two boundary points the one-norm does not change. Adding its
        # computed change cancels the rounding error that would swamp a short step.
        multiplier = 0.0
        if point.on_boundary and on_boundary and self.tau > 0:
            multiplier = -float(point.gradient @ point.x) / self.tau
        return lagrangian_slope(point.x, x, point.gradient, self.weights, multiplier)

    @property
    def is_bounded(self) -> bool:
        return self.tau < inf and bool(self.weights.all())

    def linear_gap(self, point: Point) -> float:
        pull = -point.gradient if self.positive else np.abs(point.gradient)
        multiplier = max(float((pull / self.weights).max()), 0.0)
        return self.tau * multiplier + float(point.gradient @ point.x)


@dataclass(frozen=True)
class L1Penalty(Domain):
    """The term multiplier * Σ weights |x|, and x ≥ 0 if `positive`."""

    multiplier: float
    weights: Floats
    positive: bool

    def project(self, v: Floats, step: float) -> tuple[Floats, bool]:
        threshold = step * self.multiplier
        return soft_threshold(v, self.weights, threshold, self.positive), False

    def face(self, point: Point) -> Face:
        face = Orthant(point, self.weights, self.positive)
        face.split_gradient(self.multiplier)
        return face

    def slope(self, point: Point, x: Floats, on_boundary: bool) -> float:
        return lagrangian_slope(
            point.x, x, point.gradient, self.weights, self.multiplier
        )


class Orthant(Face):
    """The points with the signs of x."""

    def __init__(self, point: Point, weights: Floats, positive: bool) -> None:
        self.point, self._weights, self._positive = point, weights, positive
        self.free, self.values, self.along, self._signed_weights = support_of(
            point.x, point.gradient, weights, positive
        )
        self.normal = None

    def split_gradient(self, multiplier: float) -> None:
        point = self.point
        self.along += multiplier * self._signed_weights
        self.off_face = outward_pull(
            point.x, point.gradient, self._weights, multiplier, self._positive
        )

    def longest_step(self, direction: Floats) -> tuple[float, int]:
        return first_zero(self.values, direction, self._signed_weights, self._positive)

    def settle(self, values: Floats, blocking: int | None) -> tuple[Floats, bool]:
        if blocking is not None and blocking >= 0:
            values[blocking] = 0
        values[values < 0 if self._positive else values * self._signed_weights < 0] = 0
        return values, self.point.on_boundary

    def project(self, values: Floats) -> tuple[Floats, bool]:
        return self.settle(values, None)


class BoundaryFace(Orthant):
    """The points with the signs of x that spend the budget."""

    def __init__(
        self,
        point: Point,
        weights: Floats,
        positive: bool,
        tau: float,
        has_interior: bool = True,
    ) -> None:
        super().__init__(point, weights, positive)
        self._tau = tau
        normal = self._signed_weights
        squared_length = float(normal @ normal)
        if squared_length == 0:
            self.split_gradient(BLOCKS_EVERY_PULL)
            return
        self.normal = normal
        multiplier = -float(normal @ self.along) / squared_length
        self.split_gradient(multiplier)
        if multiplier < 0 and has_interior:  # descent leads into the ball
            self.off_face = multiplier**2 * squared_length + outward_pull(
                point.x, point.gradient, weights, 0.0, positive
            )

    def settle(self, values: Floats, blocking: int | None) -> tuple[Floats, bool]:
        values, _ = super().settle(values, blocking)
        # Very uneven weights magnify the rounding error of a step along the face.
        if abs(self._signed_weights @ values - self._tau) > NORM_ROUNDING * self._tau:
            return self.project(values)
        return values, True

    def project(self, values: Floats) -> tuple[Floats, bool]:
        normal = self._signed_weights
        return project_onto_face(values, normal, self._tau, self._positive), True


class Interior(Orthant):
    """The inside of the ball. Signs matter only if x must be non-negative."""

    def __init__(self, point: Point, ball: L1BallDomain) -> None:
        self._tau = ball.tau
        # With weights of zero, no coordinate is held at zero or stopped by it.
        super().__init__(point, np.zeros(len(point.x)), ball.positive)
        self.split_gradient(0.0)
        self._free_weights = ball.weights[self.free]

    def longest_step(self, direction: Floats) -> tuple[float, int]:
        to_boundary = step_to_boundary(
            self.values, direction, self._free_weights, self._tau
        )
        return min(super().longest_step(direction), (to_boundary, -1))

    def settle(self, values: Floats, blocking: int | None) -> tuple[Floats, bool]:
        values, on_boundary = self.project(super().settle(values, blocking)[0])
        return values, on_boundary or blocking == -1

    def project(self, values: Floats) -> tuple[Floats, bool]:
        return project_onto_ball(values, self._free_weights, self._tau, self._positive)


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
