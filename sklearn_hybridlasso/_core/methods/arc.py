"""The projection arc p(α) = P(s + α d) on the weighted one-norm ball, and its minima.

Split coordinate j into the two lines ±(s[j] + α d[j]), or only the first if x must be
non-negative. A line is in the support of p while it is above λ(α) w[j], where λ is the
threshold of the projection. λ is convex and piecewise linear, and between two events

    λ' = Σ w r / Σ w²  over the support,    r = ±d,

on the boundary and λ = 0 inside the ball. The events are a line that enters, a line
that leaves, a zero crossing (one of each at λ = 0) and a crossing of the boundary.
A line has at most 4n - 1 segments, each found in O(n) and searched in O(m).
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple, cast

import numpy as np

from .. import tuning
from ..arrays import EPS, Floats, Indices, Mask
from ..norms.base import Ball, Domain
from ..point import Point
from ..problem import Problem

TIE = 1e-12  # events whose distances differ by less, relatively, are simultaneous


class ArcSegment(NamedTuple):
    """p(α) = p(start) + (α - start) * velocity, for α up to start + length."""

    start: float
    length: float
    velocity: Floats  # d - threshold_rate * signs * w on the support
    signs: Floats
    threshold_rate: float


def _threshold_rate(rates: Floats, w: Floats, inside: Mask, tied: Indices) -> float:
    """λ' when the tied lines that outrun it join, fastest first (Algorithm 6)."""
    held = w * inside
    growth, squares = float(held @ rates), float(held @ held)
    tied = tied[w[tied] > 0]
    for line in tied[np.argsort(-rates[tied] / w[tied])]:
        if squares > 0 and rates[line] * squares <= growth * w[line]:
            break
        growth, squares = growth + w[line] * rates[line], squares + w[line] ** 2
    return growth / squares if squares > 0 else 0.0


def projection_arc(
    s: Floats, d: Floats, ball: Ball, on_boundary: bool = False
) -> Iterator[ArcSegment]:
    """The segments for α ≥ 0. `on_boundary` says that s is known to spend the budget."""
    n = len(s)
    can_fall = ball.norm.pulls(np.ones(n)).max() > 0
    orientation = np.array([[1.0], [-1.0]] if can_fall else [[1.0]])
    rates = (orientation * d).ravel()
    w = np.tile(ball.norm.weights, len(orientation))
    heights = (orientation * s).ravel()  # above λw
    threshold = 0.0
    unspent = 0.0 if on_boundary else ball.tau - float(w @ np.maximum(heights, 0))
    if unspent < 0:
        projected = np.abs(ball.project(s, 0.0)[0])
        witness = int((projected * ball.norm.weights).argmax())
        threshold = (abs(s[witness]) - projected[witness]) / ball.norm.weights[witness]
        heights, unspent = heights - threshold * w, 0.0

    start = 0.0
    for _ in range(4 * len(w) + 4):  # more than the theory allows, for near ties
        inside, tied = heights > 0, np.flatnonzero(heights == 0)
        rate = _threshold_rate(rates, w, inside, tied) if unspent == 0 else 0.0
        leaves_boundary = threshold == 0 and rate < 0
        rate = 0.0 if leaves_boundary else rate
        climb = rates - rate * w
        climb[np.abs(climb) <= 8 * EPS * np.abs(rates)] = 0
        inside[tied] = climb[tied] > 0

        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            distances = -heights / climb
        distances[~(distances > 0)] = inf
        velocity = climb * inside
        spending = float(w @ velocity) if unspent > 0 or leaves_boundary else 0.0
        to_boundary = unspent / spending if spending > 0 and unspent > 0 else inf
        to_interior = -threshold / rate if rate < 0 else inf
        length = min(float(distances.min()), to_boundary, to_interior)
        yield ArcSegment(
            start,
            length,
            orientation[:, 0] @ velocity.reshape(-1, n),
            orientation[:, 0] @ inside.reshape(-1, n),
            rate,
        )
        if length == inf:
            return

        start += length
        reach = length * (1 + TIE)
        heights += length * climb
        heights[distances <= reach] = 0
        threshold = 0.0 if to_interior <= reach else threshold + length * rate
        unspent = 0.0 if to_boundary <= reach else max(unspent - length * spending, 0.0)


class ArcSearch:
    """Finds the first, or the lowest, minimum of the Lasso's f along the arc."""

    def __init__(self, problem: Problem, mu: float, is_global: bool) -> None:
        columns = problem.A.explicit
        if columns is None or not columns.in_memory:
            raise ValueError(
                "line_search along the projection arc needs the columns of A, which "
                "an operator or a Dask array cannot supply. Pass an array or a sparse "
                "matrix, or use line_search='backtracking'."
            )
        self._A, self._ridge, self._is_global = columns, problem.ridge(mu), is_global
        self._was_on_first_segment = False

    def __call__(self, ball: Domain, point: Point) -> float | None:
        step, is_on_first_segment = self._minimum(cast(Ball, ball), point)
        if step and is_on_first_segment and self._was_on_first_segment:
            step *= tuning.ARC_RELAXATION
        self._was_on_first_segment = is_on_first_segment
        return step

    def _minimum(self, ball: Ball, point: Point) -> tuple[float | None, bool]:
        A, d = self._A, -point.gradient
        signs = moved = np.zeros(len(d))
        # The images under A of d and of signs * w on the support, and of p - s.
        image_d, image_w, image_moved = np.zeros((3, A.shape[0]))
        best, is_on_first_segment, lowest, height = None, False, 0.0, 0.0
        for piece in projection_arc(point.x, d, ball, point.on_boundary):
            changed = np.flatnonzero(piece.signs != signs)
            if len(changed) > 8:  # a product is cheaper than many single columns
                image_d = A.matvec(d * np.abs(piece.signs))
                image_w = A.matvec(ball.norm.weights * piece.signs)
            else:
                for j in changed:
                    column = A.column(int(j))
                    image_d += (abs(piece.signs[j]) - abs(signs[j])) * d[j] * column
                    image_w += (
                        (piece.signs[j] - signs[j]) * ball.norm.weights[j] * column
                    )
            signs, velocity = piece.signs, piece.velocity

            # As the velocity is a projection of -g, gᵀvelocity = -‖velocity‖².
            speed = float(velocity @ velocity)
            if speed == 0:
                continue
            image = image_d - piece.threshold_rate * image_w
            slope, curvature = float(image_moved @ image) - speed, float(image @ image)
            slope += self._ridge.product(velocity, moved)
            curvature += self._ridge.product(velocity, velocity)

            step = min(
                max(-slope / curvature, 0) if curvature > 0 else inf, piece.length
            )
            if step == inf:
                break
            value = height + step * (slope + 0.5 * step * curvature)
            if value < lowest:
                best, lowest = piece.start + step, value
                is_on_first_segment = piece.start == 0 and step < piece.length
            if piece.length == inf or (step < piece.length and not self._is_global):
                break
            height += piece.length * (slope + 0.5 * piece.length * curvature)
            image_moved = image_moved + piece.length * image
            moved = moved + piece.length * velocity
        return best, is_on_first_segment
