"""What the solvers need of a norm, of a feasible set, and of its faces.

A norm is Σ weights[g] ‖x[g]‖₂ over disjoint *groups* of columns; in the one-norm each
column is a group. The *pull* on a group is the length of the part of the negative
gradient that it is allowed to follow. At a solution no pull is above λ weights[g].
"""

from abc import ABC, abstractmethod
from typing import Protocol, Self, cast

import numpy as np

from ..arrays import Floats, Indices
from ..point import Point

# The relative error that a norm may pick up from steps along the boundary.
NORM_ROUNDING = 1e-13


class Face(Protocol):
    """The face that a point lies on: `free` coordinates move, orthogonally to `normal`.

    The negative gradient splits into a part along the face, `-along`, a part that
    points off it into the domain, of squared length `off_face`, and a blocked part.
    So it is in the face's self-projection cone exactly when `off_face` is zero.
    """

    point: Point
    free: Indices
    values: Floats  # x on the free coordinates
    normal: Floats | None
    along: Floats
    off_face: float

    def longest_step(self, direction: Floats) -> tuple[float, int]:
        """The step to the edge of the face, and the coordinate that blocks, or -1."""

    def settle(self, values: Floats, blocking: int | None) -> tuple[Floats, bool]:
        """Undo the rounding of a step; `blocking` is given if it went to the edge."""

    def project(self, values: Floats) -> tuple[Floats, bool]:
        """Project onto the closed face, and say whether the budget is then spent."""

    def embed(self, values: Floats) -> Floats:
        """The point with these values on the free coordinates."""


class Domain(ABC):
    """A convex set, or a penalty."""

    @abstractmethod
    def project(self, v: Floats, step: float) -> tuple[Floats, bool]:
        """End a gradient step of this length at v, and say if the budget is spent."""

    def enter(self, x: Floats) -> tuple[Floats, bool]:
        """A feasible point to start from."""
        return self.project(x, 0.0)

    @abstractmethod
    def face(self, point: Point) -> Face:
        """The face that the point lies on. Only a polyhedron is asked."""

    def slope(self, point: Point, x: Floats, on_boundary: bool) -> float:
        """The change in the objective from the point to x, to first order in f."""
        return float(point.gradient @ (x - point.x))


class ConstraintSet(Domain):
    """A domain of a user's function."""

    @property
    @abstractmethod
    def is_bounded(self) -> bool:
        """Whether `linear_gap` is always finite."""

    @abstractmethod
    def linear_gap(self, point: Point) -> float:
        """The largest gᵀ(x - z) over the set, which bounds f(x) - min f."""


class Norm(ABC):
    """A weighted norm, together with any bounds on x."""

    weights: Floats  # of each group
    n_columns: int
    is_polyhedral = False

    @abstractmethod
    def pulls(self, gradient: Floats) -> Floats:
        """On each group, if it is at zero."""

    @abstractmethod
    def split(
        self, columns: Indices, x: Floats, gradient: Floats
    ) -> tuple[Floats, Indices, Floats, Floats]:
        """All pulls at x; groups that cover its support; and their ‖x‖₂ and -gᵀx."""

    @abstractmethod
    def lengths(self, columns: Indices, x: Floats, groups: Indices) -> Floats:
        """‖x‖₂ on each of the groups that make up these columns."""

    @abstractmethod
    def group_means(self, values: Floats) -> Floats:
        """Of values on all columns."""

    @abstractmethod
    def to_columns(self, values: Floats) -> Floats:
        """Each group's value, on each of its columns."""

    @abstractmethod
    def sides(self, columns: Indices, x: Floats) -> Floats:
        """A mark for each column that stays the same for as long as the norm is smooth."""

    @abstractmethod
    def columns_of(self, groups: Indices) -> Indices:
        """Group by group."""

    @abstractmethod
    def restricted(self, columns: Indices) -> Self:
        """On some whole groups."""

    @abstractmethod
    def rescaled(self, scales: Floats) -> Self:
        """The same norm of `scales * x`, as one of x. A group has one scale."""

    @abstractmethod
    def with_weights(self, weights: Floats) -> Self:
        """The same groups and bounds."""

    def support(self, columns: Indices, x: Floats) -> Indices:
        """The groups that are not zero, at a point that is given on whole groups."""
        _, groups, sizes, _ = self.split(columns, x, np.zeros(self.n_columns))
        return groups[sizes > 0]

    @abstractmethod
    def contracted(self, columns: Indices, x: Floats, factors: Floats) -> Floats:
        """Each row x, with its norm multiplied by a factor of at most about one."""

    @abstractmethod
    def value(self, x: Floats) -> float:
        """‖x‖."""

    @abstractmethod
    def change(self, x: Floats, moved: Floats, g: Floats, multiplier: float) -> float:
        """gᵀ(moved - x) + multiplier (‖moved‖ - ‖x‖), summed so that terms cancel."""

    @abstractmethod
    def project(self, v: Floats, tau: float) -> tuple[Floats, bool]:
        """Onto the ball; and whether the result is on its boundary."""

    @abstractmethod
    def shrink(self, v: Floats, threshold: float) -> Floats:
        """The minimiser of ½‖x - v‖² + threshold ‖x‖."""

    def balanced(self, places: Indices, n_tasks: int) -> Indices:
        """Rows of columns that are the tasks of one feature, and may as well sum to zero.

        Columns are given as by `Matrix.task_places`.
        """
        return np.empty((0, n_tasks), dtype=np.intp)

    def as_one_norm(self, columns: Indices) -> tuple[Floats, Floats]:
        """The weights and the bounds of a one-norm that is nowhere above it."""
        return np.zeros(len(columns)), np.array([[-np.inf], [np.inf]])

    def multiplier(self, point: Point, tau: float) -> float:
        """About the multiplier at a point of the ball's boundary."""
        return -float(point.gradient @ point.x) / tau


class FlatNorm(Norm):
    """A norm whose ball is a polyhedron."""

    is_polyhedral = True

    @abstractmethod
    def ball_face(self, point: Point, tau: float) -> Face:
        """Of the ball."""

    @abstractmethod
    def penalty_face(self, point: Point, multiplier: float) -> Face:
        """Where the norm is linear."""


class Ball(ConstraintSet):
    """‖x‖ ≤ tau."""

    def __init__(self, norm: Norm, tau: float) -> None:
        self.norm, self.tau = norm, tau

    def project(self, v: Floats, step: float) -> tuple[Floats, bool]:
        return self.norm.project(v, self.tau)

    def enter(self, x: Floats) -> tuple[Floats, bool]:
        # Projecting a point of the boundary again could leave it just inside, where
        # rounding error in the norm swamps the slope of a short step.
        if abs(self.norm.value(x) - self.tau) < NORM_ROUNDING * self.tau:
            return self.norm.shrink(x, 0.0), True
        return self.project(x, 0.0)

    def face(self, point: Point) -> Face:
        return cast(FlatNorm, self.norm).ball_face(point, self.tau)

    def slope(self, point: Point, x: Floats, on_boundary: bool) -> float:
        # Between two boundary points the norm does not change. Adding its computed
        # change cancels the rounding error that would swamp a short step.
        multiplier = 0.0
        if point.on_boundary and on_boundary and self.tau > 0:
            multiplier = self.norm.multiplier(point, self.tau)
        return self.norm.change(point.x, x, point.gradient, multiplier)

    @property
    def is_bounded(self) -> bool:
        return self.tau < float("inf") and bool(self.norm.weights.all())

    def linear_gap(self, point: Point) -> float:
        ratios = self.norm.pulls(point.gradient) / self.norm.weights
        return self.tau * max(float(ratios.max()), 0) + float(point.gradient @ point.x)


class Penalised(Domain):
    """The term multiplier * ‖x‖."""

    def __init__(self, norm: Norm, multiplier: float) -> None:
        self.norm, self.multiplier = norm, multiplier

    def project(self, v: Floats, step: float) -> tuple[Floats, bool]:
        return self.norm.shrink(v, step * self.multiplier), False

    def face(self, point: Point) -> Face:
        return cast(FlatNorm, self.norm).penalty_face(point, self.multiplier)

    def slope(self, point: Point, x: Floats, on_boundary: bool) -> float:
        return self.norm.change(point.x, x, point.gradient, self.multiplier)
