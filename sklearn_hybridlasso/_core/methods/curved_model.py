"""L-BFGS for a sum of Euclidean norms, on the groups that are not zero.

There the norm is smooth, with gradient a = w x / ‖x‖ on each group. The model is that of
f + λ‖x‖, so its pairs hold the change in g + λa. On the boundary of the ball it keeps to
the tangent plane, and its step is projected back.
"""

from typing import cast

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..losses.base import SUFFICIENT_DECREASE, Objective
from ..norms.base import Ball, Domain, Norm, Penalised
from ..norms.groups import GroupNorm
from ..point import Point
from .face_models import FaceModel, face_model
from .lbfgs import LBFGS
from .line_search import Chord, Step

MAX_TRIALS = 3


class CurvedModel(FaceModel):
    """It steps whenever the gradient points along those groups more than off them."""

    def __init__(self, n: int) -> None:
        self._pairs, self._normal = LBFGS(n), np.zeros(n)
        self._multiplier, self._point = 0.0, cast(Point, None)

    def update(self, domain: Domain, point: Point, s: Floats, y: Floats) -> None:
        domain = cast(Ball | Penalised, domain)
        norm, before = cast(GroupNorm, domain.norm), self._normal
        self._lengths, self._point = norm.pulls(point.x), point
        self._normal = norm.stretched(point.x, self._lengths, norm.weights)
        self._multiplier = domain.multiplier_at(point)
        turn = np.where(before * self._normal != 0, self._normal - before, 0)
        self._pairs.push(s, y + self._multiplier * turn)

    def step(self, objective: Objective, domain: Domain, point: Point) -> Step | None:
        if point is not self._point or self._multiplier < 0:
            return None
        norm = cast(GroupNorm, cast(Ball | Penalised, domain).norm)
        costs = self._multiplier * norm.weights
        is_free = (self._lengths > 0) | (costs == 0)
        free = np.flatnonzero(norm.to_columns(is_free))
        along = point.gradient[free] + self._multiplier * self._normal[free]
        off = np.maximum(norm.pulls(point.gradient) - costs, 0)[~is_free]
        if off @ off > along @ along:
            return None
        normal = self._normal[free]
        is_held = point.on_boundary and normal.any()
        direction = self._pairs.direction(along, free, normal if is_held else None)
        if direction is None:
            return None
        length, n_trials = 1.0, 0
        while length > tuning.SHORTEST and n_trials < MAX_TRIALS:
            x = point.x.copy()
            x[free] += length * direction
            has_crossed = (norm.products(x, point.x) < 0) & (costs > 0)
            x[norm.to_columns(has_crossed)] = 0
            x, on_boundary = domain.project(x, 0.0)
            slope = domain.slope(point, x, on_boundary)
            if slope < tuning.KEPT_DESCENT * length * (along @ direction):
                line, n_trials = (
                    objective.along(point, Chord(point, x, on_boundary)),
                    n_trials + 1,
                )
                if (change := slope + line.bend(1.0)) <= SUFFICIENT_DECREASE * slope:
                    return Step(line.arrive(1.0), change)
            length /= 4
        return None


def model_for(norm: Norm, solver: str) -> FaceModel:
    """The model that turns the one iteration into the named solver, for this norm."""
    if norm.is_polyhedral or solver != "auto":
        return face_model(solver, norm.n_columns)
    return CurvedModel(norm.n_columns)
