"""What the solvers need of a smooth convex function f.

Two values of f agree to more digits than they have long before the gap is small. So
steps are judged by the difference f(x + t d) - f(x) = t gᵀd + bend(t).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from ..arrays import Floats, Indices
from ..matrices.base import Columns, ExplicitMatrix, Matrix, Sketch
from ..point import Point
from .terms import Terms

SUFFICIENT_DECREASE = 1e-4  # γ₁
SUFFICIENT_CURVATURE = 0.9  # γ₂

# From some columns of A, a matrix whose Gram matrix is the Hessian on them.
Curvature = Callable[[ExplicitMatrix], Columns]


class Segment(Protocol):
    """The points x + step * direction, for steps up to `longest`."""

    direction: Floats
    longest: float
    has_strayed: bool  # whether making the last point feasible took more than rounding

    def at(self, step: float) -> tuple[Floats, bool]:
        """The point, exactly feasible, and whether it spends the budget."""


class Line(Protocol):
    """f along a segment."""

    def bend(self, step: float) -> float:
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


class Loss(ABC):
    """A function of Ax, and `terms` in x itself."""

    A: Matrix
    terms: Terms
    # Where it is known without a pass: at zero, unless it is an expansion.
    origin: Point
    is_quadratic = True
    is_least_squares = False  # and nothing else

    @abstractmethod
    def objective(self) -> Objective:
        """For one run of the iteration, on all columns."""

    @abstractmethod
    def passes(self, block: Matrix | None, columns: Indices, x: Floats) -> list[Point]:
        """One pass, for a point on these columns or a row for each.

        `block` holds the columns in full precision, if that is at hand.
        """

    def estimates(
        self, sketch: Sketch, block: Matrix | None, columns: Indices, x: Floats
    ) -> list[Point]:
        """The same from a sketch. It is exact on the columns."""
        raise NotImplementedError

    def restricted(self, columns: Indices) -> "Loss":
        """With all other coefficients at zero."""
        raise NotImplementedError

    def with_terms(self, terms: Terms) -> "Loss":
        """The same function of Ax."""
        raise NotImplementedError

    def near(self, block: Matrix, columns: Indices, anchor: Point) -> "Loss":
        """On these columns, with only changes from the anchor taken from `block`."""
        raise NotImplementedError

    def curvature(self, point: Point) -> Curvature:
        """At a point, if it is not quadratic."""
        raise NotImplementedError

    def scaling_gap(self, point: Point, theta: float) -> float:
        """What the dual point loses if it is theta times the residual."""
        return (1 - theta) ** 2 * point.value
