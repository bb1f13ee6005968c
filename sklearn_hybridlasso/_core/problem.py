"""A loss and a norm, in the units in which they are solved.

Scaling a group's columns only changes its weight, so giving them unit norm is a free
preconditioner. A column that is left out gets the scale zero: no gradient ever pulls
on it, and nothing below this module meets an infinite weight.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import cast

import numpy as np

from . import tuning
from .arrays import EPS, Floats, Indices, positions
from .losses.base import Loss
from .losses.squares import Expansion, Squares
from .losses.terms import Linear, Ridge, Terms
from .matrices.base import Columns, Matrix
from .matrices.tasks import Tasks
from .norms.base import Norm
from .norms.groups import GroupNorm
from .norms.one_norm import ANY_SIGN, POSITIVE, OneNorm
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
    user_bounds: Floats | None = None  # if they bound more than signs
    stiffness: float = 0.0  # at most the least weight / magnitude

    @property
    def A(self) -> Matrix:
        """The scaled matrix."""
        return self.loss.A

    @property
    def origin(self) -> Point:
        """The point zero."""
        return self.loss.origin

    @property
    def largest_support(self) -> int:
        """That a solution needs: no more than the rows, without a ridge term."""
        return self.A.shape[self.loss.terms.ridge is not None]

    def from_user(self, coef: Floats) -> Floats:
        """A starting point in scaled units, within its bounds."""
        x = np.zeros(len(coef))
        np.divide(coef, self.scales, out=x, where=self.scales > 0)
        return self.norm.shrink(x, 0.0)

    def to_user(self, columns: Indices, x: Floats) -> Floats:
        """The coefficients. One at a bound is exactly that."""
        coefs = x * self.scales[columns]
        if self.user_bounds is not None:
            for bound in self.user_bounds[:, columns]:
                is_there = np.abs(coefs) * (1 + 4 * EPS) >= np.abs(bound)
                coefs = np.where(is_there & (coefs * bound > 0), bound, coefs)
        return coefs

    def on_groups(self, groups: Indices, columns: Indices, loss: Loss) -> "Problem":
        """With a loss on the columns of these groups."""
        return Problem(
            loss,
            self.norm.restricted(columns),
            self.scales[columns],
            self.magnitudes[groups],
            self.precision,
            self.data_size,
            None if self.user_bounds is None else self.user_bounds[:, columns],
            self.stiffness,
        )

    def restricted(self, groups: Indices) -> "Problem":
        """With all other groups at zero."""
        columns = self.norm.columns_of(groups)
        return self.on_groups(groups, columns, self.loss.restricted(columns))

    def expansion(self, groups: Indices, block: Matrix, at: Point) -> "Problem":
        """A quadratic problem on some groups, whose Hessian is that of `block`.

        The point has their columns, and its gradient on them alone.
        """
        anchor = Point(positions(len(at.x)), at.x, at.value, at.gradient)
        loss = Expansion(block, self.loss.terms.restricted(at.columns), anchor)
        return self.on_groups(groups, at.columns, loss)

    def equilibrated(self) -> tuple["Problem", Floats]:
        """An expansion under the one-norm, in z = x / scales with even curvature.

        Powers of two keep x exactly at its bounds.
        """
        terms, at = self.loss.terms, self.origin
        diagonal = cast(Columns, self.A).gram_diagonal()
        diagonal += 0 if terms.ridge is None else terms.ridge
        diagonal = np.maximum(diagonal / (diagonal.max() or 1), tuning.UNEVEN)
        scales = np.exp2(-np.round(np.log2(diagonal) / 2))
        anchor = Point(at.columns, at.x / scales, at.value, at.gradient * scales)
        return replace(
            self,
            loss=Expansion(self.A.scaled(scales), terms.rescaled(scales), anchor),
            norm=self.norm.rescaled(scales),
            magnitudes=self.magnitudes * scales,
        ), scales


@dataclass(frozen=True)
class UserNorm:
    """The norm as the user states it."""

    weights: Floats | None = None  # of each group
    positive: bool = False
    bounds: Floats | None = None  # the rows lower and upper, if more than signs
    labels: Indices | None = None  # each feature's group, if they are not all alone


@dataclass(frozen=True)
class Scaling:
    """All of a problem that does not depend on the targets."""

    A: Matrix
    norm: Norm
    terms: Terms
    scales: Floats
    magnitudes: Floats
    user_bounds: Floats | None
    linear_size: float

    def problem(
        self, make_loss: Callable[[Matrix, Floats, Terms], Loss], correlation: Floats
    ) -> Problem:
        """`correlation` is Aᵀb before scaling, with a row for each task."""
        loss = make_loss(self.A, correlation.T.ravel() * self.scales, self.terms)
        size = sqrt(loss.origin.misfit) + self.linear_size
        parts = self.scales, self.magnitudes, self.A.precision, size, self.user_bounds
        return Problem(loss, self.norm, *parts, self._stiffness)

    @cached_property
    def _stiffness(self) -> float:
        return float(self.norm.weights.min() / (self.magnitudes.max() or 1.0))

    def least_squares(self, b: Floats, correlation: Floats) -> Problem:
        """For the observations b, with a row for each task."""
        return self.problem(lambda A, *rest: Squares(A, b.ravel(), *rest), correlation)

    def for_tasks(
        self, n_tasks: int, labels: Indices | None, is_shared: bool
    ) -> "Scaling":
        """The tasks share each group, or else each has its own copy of it."""
        each = positions(len(self.scales)).repeat(n_tasks)
        magnitudes, weights = self.magnitudes.repeat(n_tasks), self.norm.weights
        if is_shared:
            labels = positions(len(weights)) if labels is None else labels
            norm: Norm = GroupNorm(weights, labels, n_tasks)
            magnitudes = self.magnitudes * sqrt(n_tasks)
        elif labels is None:
            norm = self.norm.restricted(each)
        else:
            copies = labels[:, None] * n_tasks + positions(n_tasks)
            norm = GroupNorm(weights.repeat(n_tasks), copies.ravel())
        return replace(
            self,
            A=Tasks(self.A, n_tasks, by_features=is_shared),
            norm=norm,
            terms=self.terms.restricted(each),
            scales=self.scales[each],
            magnitudes=magnitudes,
            user_bounds=None if self.user_bounds is None else self.user_bounds[:, each],
        )


def scale(
    A: Matrix,
    norm: UserNorm,
    *,
    units: Floats | None = None,
    mu: float = 0.0,
    linear: Floats | None = None,
    precondition: bool = True,
) -> Scaling:
    """The norm and the ridge term are those of `units` times the coefficients."""
    norms, magnitudes = A.norms, A.magnitudes
    if mu:
        norms = np.sqrt(norms**2 + mu * (1 if units is None else units**2))
        magnitudes = np.maximum(magnitudes, norms)
    if linear is not None:  # it can pull on an empty column
        norms = np.where((norms == 0) & (linear != 0), norms.max() or 1.0, norms)
        magnitudes = np.maximum(magnitudes, norms)

    labels, weights = norm.labels, norm.weights
    sizes = norms if units is None else norms / units
    if labels is not None:
        sizes = np.sqrt(np.bincount(labels, sizes**2) / np.bincount(labels))
    is_used = sizes > 0 if weights is None else (sizes > 0) & np.isfinite(weights)
    if not precondition:
        largest = sizes.max(where=is_used, initial=0)
        if largest <= tuning.TOLERABLE_SPREAD * sizes.min(
            where=is_used, initial=np.inf
        ):
            sizes = np.full(len(sizes), largest)
    if not is_used.all():
        sizes = np.where(is_used, sizes, 1)
        weights = None if weights is None else np.where(is_used, weights, 1.0)
    steps = 1 / sizes
    weights = steps if weights is None else weights * steps
    if labels is not None:
        steps, is_used = steps[labels], is_used[labels] & (norms > 0)

    terms = Ridge(np.where(is_used, mu * steps**2, 1.0)) if mu else Terms()
    steps = steps if units is None else steps / units
    scales, linear_size = steps * is_used, 0.0
    if linear is not None:
        terms = Linear(linear * scales, terms)
        linear_size = np.abs(linear * scales).max()
    magnitudes, user_bounds = magnitudes * scales, None
    if labels is not None:
        scaled: Norm = GroupNorm(weights, labels)
        magnitudes = scaled.pulls(magnitudes)
    elif norm.bounds is None:
        scaled = OneNorm(weights, POSITIVE if norm.positive else ANY_SIGN)
    else:
        scaled, user_bounds = OneNorm(weights, norm.bounds / steps), norm.bounds
    parts = scales, magnitudes, user_bounds, float(linear_size)
    return Scaling(A.scaled(scales), scaled, terms, *parts)
