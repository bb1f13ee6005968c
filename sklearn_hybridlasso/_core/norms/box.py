"""Bound constraints. A face is fixed by which coordinates are at which bound."""

from dataclasses import dataclass
from math import inf

import numpy as np

from ..arrays import Floats
from .base import ConstraintSet, Face, Point


@dataclass(frozen=True)
class BoxDomain(ConstraintSet):
    """lower ≤ x ≤ upper."""

    lower: Floats
    upper: Floats

    def project(self, v: Floats, step: float) -> tuple[Floats, bool]:
        return np.clip(v, self.lower, self.upper), False

    def face(self, point: Point) -> Face:
        return BoxFace(point, self)

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())

    def linear_gap(self, point: Point) -> float:
        corner = np.where(point.gradient > 0, self.lower, self.upper)
        return float(point.gradient @ (point.x - corner))


class BoxFace(Face):
    """The points that share the active bounds of x."""

    def __init__(self, point: Point, box: BoxDomain) -> None:
        x, gradient = point.x, point.gradient
        can_fall, can_rise = x > box.lower, x < box.upper
        is_free = can_fall & can_rise
        self.point, self.free, self.normal = point, np.flatnonzero(is_free), None
        self.values, self.along = x[self.free], gradient[self.free]
        inward = gradient[np.where(gradient > 0, can_fall, can_rise) & ~is_free]
        self.off_face = float(inward @ inward)
        self._lower, self._upper = box.lower[self.free], box.upper[self.free]

    def is_same(self, other: Face) -> bool:
        return super().is_same(other) and np.array_equal(
            self.embed(other.values), other.point.x
        )

    def longest_step(self, direction: Floats) -> tuple[float, int]:
        room = np.where(direction > 0, self._upper, self._lower) - self.values
        steps = np.full(len(room), inf)
        with np.errstate(over="ignore"):
            np.divide(room, direction, out=steps, where=direction != 0)
        blocking = int(steps.argmin())
        return float(steps[blocking]), blocking

    def settle(self, values: Floats, blocking: int | None) -> tuple[Floats, bool]:
        if blocking is not None:
            rose = values[blocking] > self.values[blocking]
            values[blocking] = (self._upper if rose else self._lower)[blocking]
        return self.project(values)

    def project(self, values: Floats) -> tuple[Floats, bool]:
        return np.clip(values, self._lower, self._upper), False
