"""From checked data to its problems: one for each target, or one for all."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from .arrays import Floats, squared_norms
from .losses.logistic import Logistic
from .losses.multinomial import Multinomial
from .matrices.base import Matrix, Rows
from .matrices.forms import output_dtype
from .matrices.storage import for_many_solves, make_matrix
from .options import Options
from .problem import Problem, Scaling, UserNorm, scale


@dataclass(frozen=True, slots=True)
class Regression:
    """A problem, with what it takes to restore the intercepts."""

    problem: Problem
    x_means: Floats
    y_means: Floats  # of each task
    total_weight: float
    dtype: np.dtype[Any]
    with_ridge: Callable[[float], Problem]  # the problem for another mu


@dataclass(frozen=True)
class Sample:
    """Checked data."""

    X: Any
    y: Floats  # a vector, or a column for each target
    sample_weight: Floats | None
    norm: UserNorm

    @property
    def targets(self) -> Floats:
        """A row for each target."""
        return np.atleast_2d(self.y.T)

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
        self.sample, self.options = sample, options
        self.rows = Rows(len(sample.y), sample.sample_weight, options.fit_intercept)
        self._b, self.y_means = self.rows.transform(self._targets())
        will_sketch = options.solver == "auto" and like is None
        will_sketch &= sample.norm.labels is None and len(self._b) == self.n_problems
        self.A = make_matrix(sample.X, self.rows, self._b[0].ravel(), will_sketch)
        if like is not None:
            self.A.share_with(like)
        elif will_sketch and self.n_problems > 1:
            self.A.prepare_to_share()
        self._scalings: dict[tuple[float, bool], Scaling] = {}

    def _targets(self) -> Floats:
        return self.sample.targets

    def with_ridge(self, mu: float) -> Self:
        """The same, for another ridge term."""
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

    def spreads(self) -> Floats:
        """The root mean square of each column, about its mean if that is taken off."""
        return self.A.norms / sqrt(self.rows.total)

    @cached_property
    def units(self) -> Floats | None:
        """The standard deviations, if they count. That of a constant column is one."""
        if not self.options.standardize:
            return None
        A, rows = self.A, self.rows
        if not rows.centred:
            centred = Rows(len(rows.weights), self.sample.sample_weight, centred=True)
            A = make_matrix(self.sample.X, centred, np.zeros(len(rows.weights)), False)
        return np.where(A.norms > 0, A.norms / np.sqrt(rows.total), 1.0)

    def _scale(self, mu: float, precondition: bool, linear: Floats | None) -> Scaling:
        norm, n_tasks = self.sample.norm, self.n_tasks
        scaling = scale(
            self.A,
            norm,
            units=self.units,
            mu=mu,
            linear=linear,
            precondition=precondition,
        )
        if n_tasks == 1:
            return scaling
        return scaling.for_tasks(n_tasks, norm.labels, self.options.multi_task)

    def _problem(self, scaling: Scaling, tasks: slice) -> Problem:
        return scaling.least_squares(self._b[tasks], self._correlations[tasks])

    def regression(
        self,
        index: int = 0,
        *,
        precondition: bool = False,
        linear: Floats | None = None,
    ) -> Regression:
        """One of the problems. `precondition` forces unit column norms."""
        precondition |= self.options.solver == "auto"
        tasks = self.tasks(index)

        def with_ridge(mu: float) -> Problem:
            key = mu, precondition
            if key not in self._scalings or linear is not None:
                self._scalings = {key: self._scale(mu, precondition, linear)}
            return self._problem(self._scalings[key], tasks)

        return Regression(
            with_ridge(self.options.mu),
            self.A.means,
            self.y_means[tasks],
            self.rows.total,
            self.dtype,
            with_ridge,
        )

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """Of the coefficients."""
        return output_dtype(self.sample.X)

    @staticmethod
    def row_errors(predictions: Floats, targets: Floats) -> NDArray[Any]:
        """From models × tasks × rows, which it may overwrite, to models × rows."""
        predictions -= targets
        np.square(predictions, out=predictions)
        return predictions[:, 0] if len(targets) == 1 else predictions.mean(axis=1)


class ClassDesign(Design):
    """The log loss. The targets mark each class, or only the second of two."""

    has_moments = False

    def __init__(
        self, sample: Sample, options: Options, like: Matrix | None = None
    ) -> None:
        super().__init__(sample, options, like)
        self.y_means = np.zeros(len(self._b))  # the loss finds the intercepts

    def _targets(self) -> Floats:
        targets = self.sample.targets
        return targets - 1 / max(len(targets), 2)

    @property
    def n_problems(self) -> int:
        return 1

    def _problem(self, scaling: Scaling, tasks: slice) -> Problem:
        classes = np.ascontiguousarray(self.sample.targets)
        loss = Logistic if len(classes) == 1 else Multinomial
        return scaling.problem(
            lambda A, *rest: loss(A, self.rows, classes, *rest), self._correlations
        )

    @staticmethod
    def row_errors(predictions: Floats, targets: Floats) -> NDArray[Any]:
        if len(targets) == 1:
            return np.asarray(np.logaddexp(0, predictions[:, 0] * (1 - 2 * targets)))
        own = np.einsum("pki,ki->pi", predictions, targets)
        return np.asarray(logsumexp(predictions, axis=1) - own)
