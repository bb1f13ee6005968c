"""A loss and a norm, in the units in which they are solved.

Scaling a group's columns only changes its weight, so giving them unit norm is a free
preconditioner. A column that is left out gets the scale zero: no gradient ever pulls
on it, and nothing below this module meets an infinite weight.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, sqrt

import numpy as np

from . import tuning
from .arrays import EPS, Floats, Indices, positions
from .losses.base import Loss, Ridge
from .matrices.base import Matrix
from .matrices.tasks import Tasks
from .norms.base import Norm
from .norms.gaps import Gaps
from .norms.groups import GroupNorm
from .norms.one_norm import ANY_SIGN, POSITIVE, OneNorm
from .point import Point


@dataclass(frozen=True)
class Geometry:
    """All that a certificate needs, besides the point."""

    norm: Norm
    magnitudes: Floats  # the rounding error of each group's pull, relatively
    ridge_weights: Floats
    precision: float  # of a gradient, relative to the sizes that go into it
    data_size: float  # ‖b‖, and the linear term in the same units
    gap_power: int  # p in `norms.gaps`
    lowest: float  # a lower bound on the loss

    @cached_property
    def gaps(self) -> Gaps:
        """The compiled form."""
        weights, size, power = self.norm.weights, self.data_size, self.gap_power
        return Gaps(weights, self.magnitudes, self.precision, size, power, self.lowest)

    def ridge(self, mu: float) -> Ridge:
        """The ridge term of a target."""
        return Ridge(mu, self.ridge_weights)

    def with_ridge(self, at: Point, mu: float) -> Point:
        """The same point, with this ridge term in its value and its gradient."""
        if at.mu == mu:
            return at
        at = replace(at, gradient=at.gradient.copy())
        return self.ridge(mu).include_in(at)

    def on(self, groups: Indices, columns: Indices) -> "Geometry":
        """Of these groups, which have these columns."""
        norm, ridges = self.norm.restricted(columns), self.ridge_weights[columns]
        return self._with(norm, self.magnitudes[groups], ridges)

    def rescaled(self, scales: Floats) -> "Geometry":
        """Of x / scales, where a group has one scale."""
        sizes = self.magnitudes * self.norm.group_means(scales)
        return self._with(
            self.norm.rescaled(scales), sizes, self.ridge_weights * scales**2
        )

    def _with(self, norm: Norm, sizes: Floats, ridges: Floats) -> "Geometry":
        size, power = self.data_size, self.gap_power
        return Geometry(norm, sizes, ridges, self.precision, size, power, self.lowest)


@dataclass(frozen=True)
class Problem(Geometry):
    """The user's coefficients are `x * scales`."""

    loss: Loss
    scales: Floats
    user_bounds: Floats | None  # if they bound more than signs
    mu: float  # the ridge term for which the columns were scaled
    data_precision: float  # of the user's entries, and of the coefficients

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
        return self.A.shape[self.mu > 0]

    @cached_property
    def ridge_share(self) -> float:
        """The least that the ridge term has in the curvature along a unit column."""
        return self.mu and min(self.mu * float(self.ridge_weights.min()), 1.0)

    @cached_property
    def least_weight(self) -> float:
        """At most the least weight / magnitude."""
        return float(self.norm.weights.min() / (self.magnitudes.max() or 1.0))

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
                coefs = np.where(is_there & (coefs * np.sign(bound) > 0), bound, coefs)
        return coefs

    def restricted(self, groups: Indices) -> "Problem":
        """With all other groups at zero."""
        columns, bounds = self.norm.columns_of(groups), self.user_bounds
        return replace(
            self,
            **vars(self.on(groups, columns)),
            loss=self.loss.restricted(columns),
            scales=self.scales[columns],
            user_bounds=None if bounds is None else bounds[:, columns],
        )


@dataclass(frozen=True)
class UserNorm:
    """The norm as the user states it."""

    weights: Floats | None = None  # of each group
    positive: bool = False
    bounds: Floats | None = None  # the rows lower and upper, if more than signs
    labels: Indices | None = None  # each feature's group, if they are not all alone
    names: list[str] | None = None  # of those groups


@dataclass(frozen=True)
class Scaling:
    """All of a problem that does not depend on the targets."""

    A: Matrix
    norm: Norm
    scales: Floats
    magnitudes: Floats
    ridge_weights: Floats
    user_bounds: Floats | None
    mu: float

    def problem(self, loss: Loss, data_precision: float = EPS) -> Problem:
        """With a loss on its matrix."""
        return Problem(
            self.norm,
            self.magnitudes,
            self.ridge_weights,
            self.A.precision,
            sqrt(loss.origin.misfit) + loss.linear_size,
            loss.gap_power,
            -inf if loss.linear_size else 0.0,
            loss,
            self.scales,
            self.user_bounds,
            self.mu,
            data_precision,
        )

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
            ridge_weights=self.ridge_weights[each],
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

    ridge_weights = np.broadcast_to(0.0, len(steps))  # which takes no memory
    if mu:
        ridge_weights = np.where(is_used, steps**2, 1 / mu)
    steps = steps if units is None else steps / units
    scales = steps * is_used
    magnitudes, user_bounds = magnitudes * scales, None
    if labels is not None:
        scaled: Norm = GroupNorm(weights, labels)
        magnitudes = scaled.pulls(magnitudes)
    elif norm.bounds is None:
        scaled = OneNorm(weights, POSITIVE if norm.positive else ANY_SIGN)
    else:
        scaled, user_bounds = OneNorm(weights, norm.bounds / steps), norm.bounds
    A = A.scaled(scales)
    return Scaling(A, scaled, scales, magnitudes, ridge_weights, user_bounds, mu)
