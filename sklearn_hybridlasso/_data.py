"""From the user's data to a core problem, and from its answer back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Options
from ._core.arrays import Floats
from ._core.matrices.base import Matrix, Rows
from ._core.matrices.moments import in_memory_matrix
from ._core.matrices.operator import OperatorMatrix
from ._core.problem import Problem, scaled_problem
from ._core.solver import Answer
from ._inputs import (
    check_matrix,
    check_sample_weight,
    check_targets,
    check_weights,
    is_dask_array,
    is_operator,
    output_dtype,
)


def make_matrix(X: Any, rows: Rows, b: Floats, will_sketch: bool) -> Matrix:
    """The core's view of a checked matrix. This makes the first pass over it."""
    if type(X) is not np.ndarray:
        if is_dask_array(X):
            from ._core.matrices.dask import DaskMatrix  # Dask is optional

            return DaskMatrix(X, rows, b)
        if is_operator(X):
            return OperatorMatrix(X, rows, b)
    return in_memory_matrix(X, rows, b, will_sketch)


@dataclass(frozen=True)
class Regression:
    """One target's problem, with what it takes to restore the intercept."""

    problem: Problem
    x_means: Floats
    y_mean: float
    total_weight: float
    dtype: np.dtype[Any]

    def model(self, answer: Answer) -> tuple[NDArray[Any], float]:
        """The coefficients on its columns, in the data's precision, and the intercept."""
        coefs = answer.coefs.astype(self.dtype, copy=False)
        return coefs, self.y_mean - float(self.x_means[answer.columns] @ coefs)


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

    @property
    def is_wide(self) -> bool:
        """Whether the columns can interpolate y. Whole weights count as rows."""
        weights = self.sample_weight
        n_rows = (
            len(self.y) if weights is None else max(weights.sum(), (weights > 0).sum())
        )
        return bool(self.n_features >= n_rows - 1)


def check_sample(X: Any, y: Any, sample_weight: Any, options: Options) -> Sample:
    """Check the data of a fit."""
    X = check_matrix(X)
    m, n = X.shape
    return Sample(
        X,
        check_targets(y, m),
        check_sample_weight(sample_weight, m),
        check_weights(options.weights, "weights", n, allow_inf=True),
    )


class Design:
    """A sample's centred and weighted matrix, which all of its targets share."""

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample, self.options = sample, options
        self._rows = Rows(len(sample.y), sample.sample_weight, options.fit_intercept)
        self._first = self._rows.transform(sample.targets[0])
        will_sketch = options.solver == "auto" and options.mu == 0
        self._A = make_matrix(sample.X, self._rows, self._first[0], will_sketch)

    def regression(
        self,
        target: int = 0,
        *,
        precondition: bool = False,
        linear: Floats | None = None,
    ) -> Regression:
        """The problem for one target. `precondition` forces unit column norms."""
        A, options, (b, y_mean) = self._A, self.options, self._first
        correlation = A.correlation
        if target > 0:
            b, y_mean = self._rows.transform(self.sample.targets[target])
            correlation = A.rmatvec(b)
        problem = scaled_problem(
            A,
            b,
            correlation,
            weights=self.sample.feature_weights,
            positive=options.positive,
            mu=options.mu,
            linear=linear,
            precondition=precondition or options.solver == "auto",
        )
        dtype = output_dtype(self.sample.X)
        return Regression(problem, A.means, y_mean, self._rows.total, dtype)
