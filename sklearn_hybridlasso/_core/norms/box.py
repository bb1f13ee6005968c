"""The box and the simplex, whose faces are those of a one-norm with bounds."""

import numpy as np

from ..arrays import Floats, positions
from ..point import Point
from .base import Ball, ConstraintSet, Face
from .faces import FlatFace
from .kernels import Polytope
from .one_norm import POSITIVE, OneNorm


class BoxDomain(ConstraintSet):
    """lower ≤ x ≤ upper."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        self._weightless = Polytope(np.zeros(len(lower)), np.array([lower, upper]))

    def project(self, v: Floats, step: float) -> tuple[Floats, bool]:
        return np.clip(v, self._lower, self._upper), False

    def face(self, point: Point) -> Face:
        return FlatFace.penalised(point, self._weightless, 0.0)

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self._weightless.bounds).all())

    def linear_gap(self, point: Point) -> float:
        corner = np.where(point.gradient > 0, self._lower, self._upper)
        return float(point.gradient @ (point.x - corner))


class SimplexDomain(Ball):
    """The facet of the one-norm ball that lies in the positive orthant."""

    def __init__(self, n: int, total: float) -> None:
        ones = np.ones(n)
        self._orthant = OneNorm(ones, POSITIVE)
        super().__init__(self._orthant, total)
        self._facet = self.face(Point(positions(n), ones, 0.0, ones))

    def project(self, v: Floats, step: float) -> tuple[Floats, bool]:
        return self._facet.project(v)

    def face(self, point: Point) -> Face:
        return FlatFace.on_boundary(point, self._orthant, self.tau, False)

    def linear_gap(self, point: Point) -> float:
        return float((point.gradient - point.gradient.min()) @ point.x)
