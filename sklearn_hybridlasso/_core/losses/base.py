"""What the solvers need of a smooth convex function f.

Two values of f agree to more digits than they have long before the gap is small. So
steps are judged by the difference f(x + t d) - f(x) = t gᵀd + remainder(t).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Indices
from ..matrices.base import Matrix, Sketch
from ..point import Point

SUFFICIENT_DECREASE = 1e-4  # γ₁
SUFFICIENT_CURVATURE = 0.9  # γ₂
# A difference of two values of f that is smaller than this, relatively, is not trusted.
VALUE_PRECISION = 1e-9


class Segment(Protocol):
    """The points x + step * direction, for steps up to `longest`."""

    direction: Floats
    longest: float
    has_strayed: bool  # whether making the last point feasible took more than rounding

    def at(self, step: float) -> tuple[Floats, bool]:
        """The point, exactly feasible, and whether it spends the budget."""


class Line(Protocol):
    """f along a segment."""

    def remainder(self, step: float) -> float:
        """The change in f beyond first order."""

    def wolfe_step(self, slope: float, to_edge: bool) -> float | None:
        """A step that meets the Wolfe conditions, or None.

        With `to_edge`, a step that ends the segment need only decrease f enough.
        """

    def arrive(self, step: float) -> Point:
        """The point at this step."""


class Objective(Protocol):
    """All that the iteration needs."""

    def evaluate(self, x: Floats, on_boundary: bool) -> Point:
        """f and its gradient."""

    def along(self, start: Point, segment: Segment) -> Line:
        """f on a segment that begins at `start`."""


class Ridge(NamedTuple):
    """The term ½ mu Σ weights x². It is part of a target, and not of a loss."""

    mu: float
    weights: Floats

    def include_in(self, at: Point) -> Point:
        """In place of the term that the point has. This changes the point."""
        if at.mu != self.mu:
            change = (self.mu - at.mu) * self.weights[at.columns] * at.x
            at.gradient[at.columns] += change
            at.value, at.mu = at.value + float(change @ at.x) / 2, self.mu
        return at

    def product(self, u: Floats, v: Floats) -> float:
        """uᵀHv, for its Hessian H."""
        return self.mu * float((self.weights * u) @ v) if self.mu else 0.0


class Loss(ABC):
    """A family joined to a matrix: a function of Ax."""

    A: Matrix
    origin: Point  # the point zero, which is known without a pass
    gap_power = 1  # p in `norms.gaps`
    linear_size = 0.0  # the largest entry of a term that is linear in x
    row_work = 0.0  # of evaluating it, besides the products
    has_minimum = True  # whatever the data; else it may fall for ever

    @property
    def is_quadratic(self) -> bool:
        """Whether its curvature is constant."""
        return self.gap_power == 2

    @abstractmethod
    def objective(self, ridge: Ridge) -> Objective:
        """For one run of the iteration, on all columns."""

    @abstractmethod
    def passes(self, block: Matrix | None, columns: Indices, x: Floats) -> list[Point]:
        """One pass, for a point on these columns or a row for each.

        `block` holds the columns in full precision, if that is at hand.
        """

    @abstractmethod
    def estimates(
        self, sketch: Sketch, block: Matrix | None, columns: Indices, x: Floats
    ) -> list[Point]:
        """The same from a sketch. It is exact on the columns."""

    @abstractmethod
    def restricted(self, columns: Indices) -> "Loss":
        """With all other coefficients at zero."""

    @abstractmethod
    def as_least_squares(self, columns: Indices, at: Point) -> tuple[Floats, Floats]:
        """The A and b that agree with it to second order, at a point on these columns."""

    @abstractmethod
    def hessians(self, x: Floats) -> Iterator[Floats]:
        """About those of each task by itself, on all columns; none on overflow."""

    def margins(self, at: Point) -> Floats:
        """The family's, along the scores of this point."""
        return -np.ones(1)
