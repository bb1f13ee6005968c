"""What the iteration needs of a feasible set and of its faces."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices


@dataclass(slots=True)
class Point:
    """An iterate.

    `on_boundary` says whether the domain's budget is spent. It is a fact handed on
    from the projection, never the result of comparing a sum with tau.
    """

    x: Floats
    value: float
    gradient: Floats
    on_boundary: bool
    residual: Floats | None = None


class Face(ABC):
    """The face that a point lies on: `free` coordinates move, orthogonally to `normal`.

    The negative gradient splits into a part along the face, `-along`, a part that
    points off it into the domain, of squared length `off_face`, and a blocked part.
    """

    point: Point
    free: Indices
    values: Floats  # x on the free coordinates
    normal: Floats | None
    along: Floats
    off_face: float

    @property
    def holds_descent(self) -> bool:
        """Whether the negative gradient is in the face's self-projection cone."""
        return self.off_face == 0

    def is_same(self, other: "Face") -> bool:
        """Whether the two points lie on one face."""
        return np.array_equal(self.free, other.free) and (
            np.array_equal(self.normal, other.normal)
            if self.normal is not None and other.normal is not None
            else self.normal is other.normal
        )

    @abstractmethod
    def longest_step(self, direction: Floats) -> tuple[float, int]:
        """The step to the edge of the face, and the coordinate that blocks, or -1."""

    @abstractmethod
    def settle(self, values: Floats, blocking: int | None) -> tuple[Floats, bool]:
        """Undo the rounding of a step; `blocking` is given if it went to the edge."""

    @abstractmethod
    def project(self, values: Floats) -> tuple[Floats, bool]:
        """Project onto the closed face, and say whether the budget is then spent."""

    def embed(self, values: Floats) -> Floats:
        """The point with these values on the free coordinates."""
        x = self.point.x.copy()
        x[self.free] = values
        return x


class Domain(ABC):
    """A polyhedron, or a penalty that is linear on each of its faces."""

    @abstractmethod
    def project(self, v: Floats, step: float) -> tuple[Floats, bool]:
        """End a gradient step of this length at v, and say if the budget is spent."""

    @abstractmethod
    def face(self, point: Point) -> Face:
        """The face that the point lies on."""

    def slope(self, point: Point, x: Floats, on_boundary: bool) -> float:
        """The change in the objective from the point to x, to first order in f."""
        return float(point.gradient @ (x - point.x))


class ConstraintSet(Domain):
    """A domain without a penalty."""

    @property
    @abstractmethod
    def is_bounded(self) -> bool:
        """Whether `linear_gap` is always finite."""

    @abstractmethod
    def linear_gap(self, point: Point) -> float:
        """The largest gᵀ(x - z) over the set, which bounds f(x) - min f."""
