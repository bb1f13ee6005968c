"""The data of a Lasso problem, in the units in which it is solved.

    f(x) = ½‖Ax - b‖² + ½ Σ ridge[j] x[j]² + linearᵀx,    ‖x‖ = Σ weights[j] |x[j]|.

Scaling a column only changes its weight, so giving every column unit norm is a free
preconditioner. A column that is left out gets the scale zero: no gradient ever pulls
on it, and nothing below this module meets an infinite weight.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from .arrays import Floats, Indices
from .matrices.base import Matrix

# The published methods run on the columns as given, unless their norms differ by more.
TOLERABLE_SPREAD = 100.0


@dataclass(frozen=True, slots=True)
class Problem:
    """A problem in scaled units. The user's coefficients are `x * scales`."""

    A: Matrix
    b: Floats
    weights: Floats
    has_free_columns: bool  # of weight zero
    positive: bool
    ridge: Floats | None
    linear: Floats | None
    scales: Floats
    precision: float  # of a gradient, relative to the sizes that go into it
    magnitudes: Floats  # rounding error of the gradient, column by column, relatively
    gradient_at_zero: Floats
    misfit_at_zero: float  # ‖b‖²
    data_size: float  # ‖b‖, and the linear term in the same units

    def add_regulariser(
        self, gradient: Floats, x: Floats, columns: Indices | slice = slice(None)
    ) -> float:
        """Add the ridge and linear terms to the gradient, and return their value.

        x is given on `columns`, and is zero elsewhere.
        """
        value = 0.0
        if self.ridge is not None:
            pull = self.ridge[columns] * x
            gradient[columns] += pull
            value += 0.5 * float(pull @ x)
        if self.linear is not None:
            gradient += self.linear
            value += float(self.linear[columns] @ x)
        return value

    def restricted(self, columns: Indices, block: Matrix) -> "Problem":
        """The problem on some columns, which `block` holds."""
        return replace(
            self,
            A=block,
            weights=self.weights[columns],
            ridge=None if self.ridge is None else self.ridge[columns],
            linear=None if self.linear is None else self.linear[columns],
            scales=self.scales[columns],
            magnitudes=self.magnitudes[columns],
            gradient_at_zero=self.gradient_at_zero[columns],
        )

    def unit_pulls(self, gradient: Floats) -> Floats:
        """How hard the gradient would pull on each column, if it had unit norm."""
        pulls = np.maximum(-gradient, 0) if self.positive else np.abs(gradient)
        return pulls / self._column_norms

    @property
    def unit_weights(self) -> Floats:
        """The weights that columns of unit norm would have."""
        return self.weights / self._column_norms

    @property
    def _column_norms(self) -> Floats:
        squares = (self.A.norms * self.scales) ** 2
        squares += 0 if self.ridge is None else self.ridge
        return np.sqrt(np.where(squares > 0, squares, 1))

    def from_user(self, coef: Floats) -> Floats:
        """A starting point in scaled units, with the signs that are allowed."""
        x = np.zeros(len(coef))
        np.divide(coef, self.scales, out=x, where=self.scales > 0)
        return np.maximum(x, 0) if self.positive else x


def scaled_problem(
    A: Matrix,
    b: Floats,
    correlation: Floats,
    *,
    weights: Floats | None = None,
    positive: bool = False,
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
        if largest <= TOLERABLE_SPREAD * norms.min(where=is_used, initial=np.inf):
            norms = np.full(len(norms), largest)
    if is_used.all():
        scales = 1 / norms
        scaled_weights = scales if weights is None else weights * scales
    else:
        scales = 1 / np.where(is_used, norms, np.inf)
        scaled_weights = np.ones(len(norms))
        np.multiply(
            1.0 if weights is None else weights,
            scales,
            out=scaled_weights,
            where=is_used,
        )

    misfit = float(b @ b)
    gradient = correlation * scales
    np.negative(gradient, out=gradient)
    data_size = sqrt(misfit)
    if linear is not None:
        linear = linear * scales
        gradient += linear
        data_size += float(np.abs(linear).max())
    return Problem(
        A=A.scaled(scales),
        b=b,
        weights=scaled_weights,
        has_free_columns=weights is not None and not scaled_weights.all(),
        positive=positive,
        ridge=np.where(is_used, mu * scales**2, 1.0) if mu else None,
        linear=linear,
        scales=scales,
        precision=A.precision,
        magnitudes=magnitudes * scales,
        gradient_at_zero=gradient,
        misfit_at_zero=misfit,
        data_size=data_size,
    )
