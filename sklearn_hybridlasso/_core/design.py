"""From checked data to its problems: one for each target, or one for all."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import sqrt
from typing import Any, Self

import numpy as np

from .arrays import EPS, Floats, squared_norms
from .families.base import Family
from .families.gaussian import Gaussian
from .losses.base import Loss
from .losses.family import FamilyLoss, at_zero
from .losses.squares import Squares
from .matrices.base import Matrix, Rows
from .matrices.forms import output_dtype
from .matrices.storage import compressed, for_many_solves, make_matrix
from .options import Options
from .problem import Problem, Scaling, UserNorm, scale

SUMMED_ERRORS = 100  # roundings, at most, that went into a constant column


@dataclass(frozen=True)
class Sample:
    """Checked data."""

    X: Any
    y: Floats  # a vector, or a column for each target
    sample_weight: Floats | None
    norm: UserNorm
    family: Family = field(default_factory=Gaussian)
    offset: Floats | None = None

    @property
    def targets(self) -> Floats:
        """A row for each target."""
        return np.atleast_2d(self.y.T)

    @property
    def shifts(self) -> Floats:
        """The offset of each row, which is zero if there is none."""
        return np.zeros(len(self.y)) if self.offset is None else self.offset

    @property
    def n_features(self) -> int:
        """The number of columns."""
        return int(self.X.shape[1])

    def for_many_solves(self, options: Options) -> "Sample":
        """The same data, with a small operator read whole."""
        if options.solver != "auto":
            return self
        return replace(self, X=for_many_solves(self.X))


class Design:
    """A sample's centred and weighted matrix, and least squares for each target.

    `like` is a matrix of the same X under other sample weights, to share memory with.
    """

    has_moments = True  # whether its models depend on nothing else

    def __init__(
        self, sample: Sample, options: Options, like: Matrix | None = None
    ) -> None:
        if options.solver == "auto" and like is None:
            sample = replace(sample, X=compressed(sample.X))
        self.sample, self.options = sample, options
        self.rows = Rows(len(sample.y), sample.sample_weight, options.fit_intercept)
        self._b, self.y_means = self._residuals_at_zero()
        will_sketch = options.solver == "auto" and like is None
        will_sketch &= len(self._b) == self.n_problems
        self.A = make_matrix(sample.X, self.rows, self._b[0].ravel(), will_sketch)
        self.means, self.total = self.A.means, self.rows.total
        if like is not None:
            self.A.share_with(like)
        elif will_sketch and self.n_problems > 1:
            self.A.prepare_to_share()
        self._scalings: dict[tuple[float, bool], Scaling] = {}

    def _residuals_at_zero(self) -> tuple[Floats, Floats]:
        """With the part of the intercepts that the loss does not find."""
        return self.rows.transform(self.sample.targets)

    def with_ridge(self, mu: float) -> Self:
        """The same, for another ridge term."""
        if mu == self.options.mu:
            return self
        twin = copy(self)
        twin.options = replace(self.options, mu=mu)
        return twin

    @property
    def n_problems(self) -> int:
        """The number of fits, which share the targets among them."""
        return 1 if self.options.multi_task else len(self._b)

    @property
    def n_tasks(self) -> int:
        """The number of targets of each fit."""
        return len(self._b) // self.n_problems

    def tasks(self, index: int) -> slice:
        """The targets of one problem."""
        return slice(None) if self.n_problems == 1 else slice(index, index + 1)

    @cached_property
    def _correlations(self) -> Floats:
        return self.A.correlations(self._b)

    def origins(self, targets: slice) -> tuple[Floats, Floats]:
        """Aᵀb before scaling, and ‖b‖², for each of these targets."""
        return self._correlations[targets], squared_norms(self._b[targets])

    def alphas(self, multipliers: Floats) -> Floats:
        """For a unit of the user's sample weight."""
        return multipliers * self.sample.family.unit / self.total

    def spreads(self) -> Floats:
        """The root mean square of each column, about its mean if that is taken off."""
        return self.A.norms / sqrt(self.total)

    @cached_property
    def units(self) -> Floats | None:
        """The standard deviations, if they count. That of a constant column is one."""
        if not self.options.standardize:
            return None
        A, means, m = self.A, self.means, len(self.rows.weights)
        if not self.options.fit_intercept:
            centred = Rows(m, self.sample.sample_weight, centred=True)
            A = make_matrix(self.sample.X, centred, np.zeros(m), False)
            means = A.means
        rounding = max(SUMMED_ERRORS * EPS, 2 * float(np.finfo(self.dtype).eps))
        A.drop_columns(A.norms <= rounding * sqrt(self.total) * np.abs(means))
        return np.where(A.norms > 0, A.norms / sqrt(self.total), 1.0)

    def _scale(self, precondition: bool, linear: Floats | None) -> Scaling:
        norm, n_tasks = self.sample.norm, self.n_tasks
        scaling = scale(
            self.A,
            norm,
            units=self.units,
            mu=self.options.mu,
            linear=linear,
            precondition=precondition,
        )
        if n_tasks == 1:
            return scaling
        return scaling.for_tasks(n_tasks, norm.labels, self.options.multi_task)

    def _loss(
        self, A: Matrix, tasks: slice, correlation: Floats, linear: Floats | None
    ) -> Loss:
        return Squares(A, self._b[tasks].ravel(), correlation, linear)

    def problem(
        self,
        index: int = 0,
        *,
        precondition: bool = False,
        linear: Floats | None = None,
    ) -> Problem:
        """One of the problems. `precondition` forces unit column norms."""
        precondition |= self.options.solver == "auto"
        key, tasks = (self.options.mu, precondition), self.tasks(index)
        if key not in self._scalings or linear is not None:
            self._scalings = {key: self._scale(precondition, linear)}
        scaling = self._scalings[key]
        correlation = self._correlations[tasks].T.ravel() * scaling.scales
        linear = None if linear is None else linear * scaling.scales
        loss = self._loss(scaling.A, tasks, correlation, linear)
        return scaling.problem(loss, float(np.finfo(self.dtype).eps))

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """Of the coefficients."""
        return output_dtype(self.sample.X)


class FamilyDesign(Design):
    """One problem, with the loss of the sample's family."""

    has_moments = False

    def _residuals_at_zero(self) -> tuple[Floats, Floats]:
        family, targets = self.sample.family, self.sample.targets
        self._kernel = family.kernel(family, targets, self.rows, self.sample.offset)
        self._origin = at_zero(self._kernel)
        assert self._origin.residual is not None
        return -self._origin.residual.reshape(targets.shape), np.zeros(len(targets))

    @property
    def n_problems(self) -> int:
        return 1

    def _loss(
        self, A: Matrix, tasks: slice, correlation: Floats, linear: Floats | None
    ) -> Loss:
        return FamilyLoss(A, self._kernel, replace(self._origin, gradient=-correlation))
