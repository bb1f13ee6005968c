"""Means and sums of squares of [X y], which groups of rows can pool.

Two groups with weights s and t whose means differ by δ have, together, the sum of
their scatter matrices plus (st / (s + t)) δδᵀ. Nothing is ever subtracted, so pooling
loses no digits (Chan, Golub and LeVeque, 1979).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..arrays import Floats
from .base import ExplicitMatrix, Rows
from .dense.matrix import DenseMatrix
from .sparse.matrix import SparseMatrix


def in_memory_matrix(
    X: Any, rows: Rows, b: Floats, will_sketch: bool = False
) -> ExplicitMatrix:
    """The matrix for a contiguous array or a CSC matrix without duplicates."""
    if sparse.issparse(X):
        return SparseMatrix(X, rows, b)
    return DenseMatrix(X, rows, b, will_sketch)


@dataclass(frozen=True)
class Moments:
    """Of some weighted rows. The last entry or column belongs to y."""

    total: float
    means: Floats  # zero if the rows are not centred
    squares: Floats  # the diagonal of the scatter matrix
    cross: Floats  # its last row
    scatter: Floats | None  # all of it, if it was asked for

    def pooled(self, other: "Moments") -> "Moments":
        """The moments of both groups together."""
        total = self.total + other.total
        shift = other.means - self.means
        weighted_shift = shift * (self.total * other.total / total)
        scatter = None
        if self.scatter is not None and other.scatter is not None:
            scatter = self.scatter + other.scatter + np.outer(weighted_shift, shift)
        return Moments(
            total,
            self.means + shift * (other.total / total),
            self.squares + other.squares + weighted_shift * shift,
            self.cross + other.cross + weighted_shift * shift[-1],
            scatter,
        )

    def square_root(self) -> Floats:
        """A square matrix [A b] with this scatter, to stand in for the rows."""
        assert self.scatter is not None
        norms = np.sqrt(self.squares)
        scales = 1 / np.where(norms > 0, norms, np.inf)
        factor, pivots, rank, _ = lapack.dpstrf(self.scatter * scales * scales[:, None])
        root = np.zeros(factor.shape)
        root[:rank, pivots - 1] = np.triu(factor)[:rank]
        return root * norms

    def mean_squared_error(self, coefs: Floats, intercepts: Floats) -> Floats:
        """Of the models in the columns of `coefs`, on these rows."""
        assert self.scatter is not None
        models = np.vstack([coefs, -np.ones(len(intercepts))])
        variance = np.einsum("ij,ij->j", models, self.scatter @ models) / self.total
        errors: Floats = (
            np.maximum(variance, 0) + (self.means @ models + intercepts) ** 2
        )
        return errors


def pool(groups: Iterable[Moments | None]) -> Moments | None:
    """Pool groups, of which None stands for one without weight."""
    present = [group for group in groups if group is not None]
    return reduce(Moments.pooled, present) if present else None


def moments_of(
    X: Any, y: Floats, weights: Floats | None, centred: bool, with_scatter: bool
) -> Moments | None:
    """The moments of data in memory, or None if no row has weight."""
    if weights is not None:
        used = np.flatnonzero(weights)
        if len(used) < len(y):
            X, y, weights = X[used], y[used], weights[used]
        weights = None if (weights == 1).all() else weights
    if len(y) == 0:
        return None
    rows = Rows(len(y), weights, centred)
    (b,), y_mean = rows.transform(y[None])
    A = in_memory_matrix(X, rows, b)
    cross = np.append(A.correlation, b @ b)
    scatter = None
    if with_scatter:
        scatter = np.empty((len(cross), len(cross)))
        scatter[:-1, :-1], scatter[-1], scatter[:, -1] = A.gram(), cross, cross
    squares = np.append(A.norms**2, cross[-1])
    return Moments(rows.total, np.append(A.means, y_mean), squares, cross, scatter)


def moments_by_group(
    X: Any, y: Floats, groups: Any, centred: bool
) -> list[Moments | None]:
    """Whole moments for each row of `groups`, a sparse matrix of sample weights."""
    return [
        moments_of(X, y, groups[[group]].toarray().ravel(), centred, with_scatter=True)
        for group in range(groups.shape[0])
    ]
