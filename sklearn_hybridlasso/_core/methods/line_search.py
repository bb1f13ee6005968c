"""The two kinds of step: along the projection arc, and along a face."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..losses.base import SUFFICIENT_DECREASE, Objective, Segment
from ..norms.base import Domain, Face
from ..point import Point

MAX_HALVINGS = 200
ROUNDING = 1e-12


class Step(NamedTuple):
    """A new point, and the change in the objective on the way there."""

    point: Point
    change: float


class Chord:
    """From a point to another feasible one.

    A shorter step is on the boundary only if both ends lie on one closed face of it.
    """

    longest, has_strayed = 1.0, False

    def __init__(self, start: Point, end: Floats, on_boundary: bool) -> None:
        self._start, self._end, self._on_boundary = start, end, on_boundary
        self.direction = end - start.x

    def at(self, step: float) -> tuple[Floats, bool]:
        if step == 1:
            return self._end, self._on_boundary
        return self._start.x + step * self.direction, self._start.on_boundary


class Ray:
    """From a point to the edge of its face, along a direction in the face."""

    has_strayed = False

    def __init__(self, face: Face, on_face: Floats, edge: tuple[float, int]) -> None:
        self._face, self._on_face = face, on_face
        self.longest, self._blocking = edge
        self.direction = np.zeros(len(face.point.x))
        self.direction[face.free] = on_face

    def at(self, step: float) -> tuple[Floats, bool]:
        moved = self._face.values + step * self._on_face
        blocking = self._blocking if step == self.longest else None
        values, on_boundary = self._face.settle(moved.copy(), blocking)
        moved -= values
        self.has_strayed = bool(moved.dot(moved) > ROUNDING**2 * values.dot(values))
        return self._face.embed(values), on_boundary


def backtrack(
    objective: Objective, domain: Domain, point: Point, length: float, allowance: float
) -> Step | None:
    """The curvilinear Armijo search, in which the objective may rise by `allowance`."""
    for _ in range(MAX_HALVINGS):
        x, on_boundary = domain.project(point.x - length * point.gradient, length)
        slope = domain.slope(point, x, on_boundary)
        if not slope < 0:
            break
        line = objective.along(point, Chord(point, x, on_boundary))
        change = slope + line.remainder(1.0)
        if change <= allowance + SUFFICIENT_DECREASE * slope:
            return Step(line.arrive(1.0), change)
        length /= 2
    return None


def wolfe_search(
    objective: Objective, point: Point, segment: Segment, slope: float, to_edge: bool
) -> Step | None:
    """A Wolfe step on a segment of a face, on which the objective has this slope."""
    if not slope < 0:
        return None
    line = objective.along(point, segment)
    step = line.wolfe_step(slope, to_edge)
    if step is None:
        return None
    change = step * slope + line.remainder(step)
    return Step(line.arrive(step), change)
