"""A loss and a norm, in the units in which they are solved.

Scaling a column only changes its weight, so giving every column unit norm is a free
preconditioner. A column that is left out gets the scale zero: no gradient ever pulls
on it, and nothing below this module meets an infinite weight.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from . import tuning
from .arrays import Floats, Indices
from .losses.base import Loss
from .losses.squares import Expansion, Squares
from .losses.terms import Linear, Ridge, Terms
from .matrices.base import Matrix
from .norms.base import Norm
from .norms.one_norm import ANY_SIGN, OneNorm
from .point import Point


@dataclass(frozen=True, slots=True)
class Problem:
    """The user's coefficients are `x * scales`."""

    loss: Loss
    norm: Norm
    scales: Floats
    magnitudes: Floats  # the rounding error of each group's pull, relatively
    precision: float  # of a gradient, relative to the sizes that go into it
    data_size: float  # ‖b‖, and the linear term in the same units

    @property
    def A(self) -> Matrix:
        """The scaled matrix."""
        return self.loss.A

    @property
    def origin(self) -> Point:
        """The point zero."""
        return self.loss.origin

    def from_user(self, coef: Floats) -> Floats:
        """A starting point in scaled units, within its bounds."""
        x = np.zeros(len(coef))
        np.divide(coef, self.scales, out=x, where=self.scales > 0)
        return self.norm.shrink(x, 0.0)

    def expansion(self, groups: Indices, block: Matrix, at: Point) -> "Problem":
        """A quadratic problem on some groups, whose columns `block` holds.

        The point has those columns, and its gradient on them alone.
        """
        columns = at.columns
        anchor = Point(np.arange(len(columns)), at.x, at.value, at.gradient)
        return Problem(
            Expansion(block, self.loss.terms.restricted(columns), anchor),
            self.norm.restricted(columns),
            self.scales[columns],
            self.magnitudes[groups],
            self.precision,
            self.data_size,
        )


def scaled_problem(
    A: Matrix,
    b: Floats,
    correlation: Floats,
    *,
    weights: Floats | None = None,
    bounds: Floats = ANY_SIGN,
    mu: float = 0.0,
    linear: Floats | None = None,
    precondition: bool = True,
) -> Problem:
    """Scale the problem whose data is A and b, with `correlation` = Aᵀb."""
    norms = A.norms if mu == 0 else np.sqrt(A.norms**2 + mu)
    magnitudes = A.magnitudes if mu == 0 else np.maximum(A.magnitudes, norms)
    if linear is not None:  # it can pull on an empty column
        norms = np.where((norms == 0) & (linear != 0), norms.max() or 1.0, norms)
        magnitudes = np.maximum(magnitudes, norms)
    is_used = norms > 0
    if weights is not None:
        is_used &= np.isfinite(weights)
    if not precondition:
        largest = norms.max(where=is_used, initial=0)
        least = norms.min(where=is_used, initial=np.inf)
        if largest <= tuning.TOLERABLE_SPREAD * least:
            norms = np.full(len(norms), largest)
    if is_used.all():
        scales = units = 1 / norms
    else:
        units = 1 / np.where(is_used, norms, 1)
        scales = units * is_used
        weights = None if weights is None else np.where(is_used, weights, 1.0)

    terms = Ridge(np.where(is_used, mu * scales**2, 1.0)) if mu else Terms()
    data_size = sqrt(b @ b)
    if linear is not None:
        terms = Linear(linear * scales, terms)
        data_size += float(np.abs(linear * scales).max())
    return Problem(
        Squares(A.scaled(scales), b, correlation * scales, terms),
        OneNorm(units if weights is None else weights * units, bounds),
        scales,
        magnitudes * scales,
        A.precision,
        data_size,
    )
