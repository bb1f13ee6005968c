"""The two kinds of step: along the projection arc, and along a face."""

from typing import NamedTuple

from ..losses.objective import SUFFICIENT_DECREASE, Objective
from ..norms.base import Domain, Point
from .segments import Chord, Segment

MAX_HALVINGS = 200


class Step(NamedTuple):
    """A new point, and the change in the objective on the way there."""

    point: Point
    change: float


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
        change = slope + line.bend(1.0)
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
    change = step * slope + line.bend(step)
    return Step(line.arrive(step), change)
