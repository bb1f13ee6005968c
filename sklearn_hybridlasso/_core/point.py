"""A point, and what is proven of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf

from .arrays import Floats, Indices, Mask
from .result import Status

# The columns of an array of *facts*, which has a row for each solved point.
OBJECTIVE, GAP, NORM, MISFIT, MULTIPLIER, STEPS, QUASI_NEWTON_STEPS, PASSES = range(8)


@dataclass(slots=True)
class Point:
    """The point that is `x` on `columns` and zero elsewhere, with f and its gradient."""

    columns: Indices
    x: Floats
    value: float
    gradient: Floats  # on all columns
    misfit: float = 0.0  # ‖r‖², or twice any other loss
    residual: Floats | None = None
    # Whether the budget is spent: a fact handed on from the projection, and never the
    # result of comparing a sum with tau.
    on_boundary: bool = False
    is_exact: Mask | None = None  # of a gradient that is in part an estimate
    # If centring does not take care of the intercepts: their best values, and Ax.
    intercepts: Floats | None = None
    image: Floats | None = None
    mu: float = 0.0  # of the ridge term that the value and the gradient include

    def on(self, columns: Indices, x: Floats) -> "Point":
        """The same point, given on other columns."""
        return Point(
            columns,
            x,
            self.value,
            self.gradient,
            self.misfit,
            self.residual,
            self.on_boundary,
            self.is_exact,
            self.intercepts,
            self.image,
            self.mu,
        )


@dataclass(slots=True)
class Certificate:
    """How far from optimal a point can be."""

    point: Point
    objective: float
    gap: float
    # Only where there is a norm:
    norm: float = 0.0
    alignment: float = 0.0  # -gᵀx, less what bounds on x take up
    mean_pull: float = 0.0  # for a unit of weight, over the support
    dual_norm: float = 0.0  # λ(g)
    multiplier: float = 0.0  # λ(g), blind to gradient entries that are only noise
    noise: float = 0.0  # the rounding error of the gradient along a unit column
    rounding: float = 0.0  # about how much of the gap that can hide
    beyond_rounding: float = inf
    at_origin: bool = False
    is_feasible: bool = True
    is_duality_gap: bool = True
    # Once a solve has ended here: the gap that it reports, and why it ended.
    reported_gap: float = inf
    status: Status = Status.CONVERGED
    dual: "Certificate | None" = None  # of another iterate, which gave a better bound

    @property
    def misfit(self) -> float:
        """That of the point."""
        return self.point.misfit

    def ended(self, gap: float, status: Status = Status.CONVERGED) -> "Certificate":
        """As the end of a solve."""
        return replace(self, reported_gap=gap, status=status)

    def proven_gap(self, tolerance: "Tolerance") -> float | None:
        """The gap if it meets the tolerance, else None."""
        return self.gap_within(self.allowed_gap(tolerance))

    def allowed_gap(self, tolerance: "Tolerance") -> float:
        """The origin has to be exactly optimal.

        A tiny budget changes the objective by less than any tolerance, but its answer
        is still not zero.
        """
        return 0.0 if self.at_origin else tolerance(self)

    def gap_within(self, allowed: float) -> float | None:
        """The gap if it is at most this, rounding error apart; else None."""
        if self.gap <= allowed and self.gap < inf:
            return self.gap
        if self.beyond_rounding <= allowed and self.beyond_rounding < inf:
            return min(self.gap, self.beyond_rounding + self.rounding)
        return None


Tolerance = Callable[[Certificate], float]  # the gap that is allowed at a point


@dataclass(frozen=True)
class Relative:
    """The tolerance that compiled code knows: a share of the objective, with a floor."""

    share: float
    least: float = 0.0

    def __call__(self, at: Certificate) -> float:
        return max(self.share * abs(at.objective), self.least)


EXACT = Relative(0.0)
