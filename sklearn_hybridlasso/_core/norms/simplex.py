"""The simplex: the facet of the one-norm ball that lies in the positive orthant."""

from ..arrays import Floats
from .base import Face, Point
from .l1_ball import BoundaryFace, L1BallDomain
from .projection import project_onto_face


class SimplexDomain(L1BallDomain):
    """x ≥ 0 and Σ weights x = tau."""

    def project(self, v: Floats, step: float) -> tuple[Floats, bool]:
        return project_onto_face(v, self.weights, self.tau, True), True

    def face(self, point: Point) -> Face:
        return BoundaryFace(point, self.weights, True, self.tau, has_interior=False)

    def linear_gap(self, point: Point) -> float:
        least = (point.gradient / self.weights).min()
        return float((point.gradient - least * self.weights) @ point.x)
