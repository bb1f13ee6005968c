"""The straight pieces of the domain along which a step is sought."""

from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..norms.base import Face, Point

ROUNDING = 1e-12


class Segment(Protocol):
    """The points x + step * direction, for steps up to `longest`."""

    direction: Floats
    longest: float
    has_strayed: bool  # whether making the last point feasible took more than rounding

    def at(self, step: float) -> tuple[Floats, bool]:
        """The point, exactly feasible, and whether it spends the budget."""
        ...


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

    def __init__(self, face: Face, on_face: Floats) -> None:
        self._face, self._on_face = face, on_face
        self.longest, self.blocking = face.longest_step(on_face)
        self.direction = np.zeros(len(face.point.x))
        self.direction[face.free] = on_face

    def at(self, step: float) -> tuple[Floats, bool]:
        moved = self._face.values + step * self._on_face
        blocking = self.blocking if step == self.longest else None
        values, on_boundary = self._face.settle(moved.copy(), blocking)
        moved -= values
        self.has_strayed = bool(moved @ moved > ROUNDING**2 * (values @ values))
        return self._face.embed(values), on_boundary
