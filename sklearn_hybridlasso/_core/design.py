"""From checked data to the problem of each target."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Floats
from .matrices.base import Matrix, Rows
from .matrices.storage import for_many_solves, make_matrix, output_dtype
from .norms.one_norm import ANY_SIGN, POSITIVE
from .options import Options
from .problem import Problem, scaled_problem


@dataclass(frozen=True)
class Regression:
    """One target's problem, with what it takes to restore the intercept."""

    problem: Problem
    x_means: Floats
    y_mean: float
    total_weight: float
    dtype: np.dtype[Any]


@dataclass(frozen=True)
class Sample:
    """Checked data."""

    X: Any
    y: Floats  # a vector, or a column for each target
    sample_weight: Floats | None
    feature_weights: Floats | None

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
    """A sample's centred and weighted matrix, which all of its targets share.

    `like` is a matrix of the same X under other sample weights, to share memory with.
    """

    def __init__(
        self, sample: Sample, options: Options, like: Matrix | None = None
    ) -> None:
        self.sample, self.options = sample, options
        self._rows = Rows(len(sample.y), sample.sample_weight, options.fit_intercept)
        b, _ = self._first = self._rows.transform(sample.targets[0])
        will_sketch = options.solver == "auto" and options.mu == 0 and like is None
        self.A = make_matrix(sample.X, self._rows, b, will_sketch)
        if like is not None:
            self.A.share_with(like)

    def regression(
        self,
        target: int = 0,
        *,
        precondition: bool = False,
        linear: Floats | None = None,
    ) -> Regression:
        """The problem for one target. `precondition` forces unit column norms."""
        A, options, (b, y_mean) = self.A, self.options, self._first
        correlation = A.correlation
        if target > 0:
            b, y_mean = self._rows.transform(self.sample.targets[target])
            correlation = A.rmatvec(b)
        problem = scaled_problem(
            A,
            b,
            correlation,
            weights=self.sample.feature_weights,
            bounds=POSITIVE if options.positive else ANY_SIGN,
            mu=options.mu,
            linear=linear,
            precondition=precondition or options.solver == "auto",
        )
        dtype = output_dtype(self.sample.X)
        return Regression(problem, A.means, y_mean, self._rows.total, dtype)
