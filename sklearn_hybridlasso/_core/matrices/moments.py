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
from scipy.linalg import lapack, solve_triangular

from ..arrays import Floats, squared_norms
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
    """Of some weighted rows. Means are zero if the rows are not centred."""

    total: float
    means: Floats  # of X
    squares: Floats  # the diagonal of its scatter matrix
    scatter: Floats | None  # all of it, if it was asked for
    y_means: Floats
    y_squares: Floats
    cross: Floats  # of each target with X

    def pooled(self, other: "Moments") -> "Moments":
        """The moments of both groups together."""
        total = self.total + other.total
        share, weight = other.total / total, self.total * other.total / total
        shift, y_shift = other.means - self.means, other.y_means - self.y_means
        scatter = None
        if self.scatter is not None and other.scatter is not None:
            scatter = self.scatter + other.scatter + np.outer(weight * shift, shift)
        return Moments(
            total,
            self.means + share * shift,
            self.squares + other.squares + weight * shift * shift,
            scatter,
            self.y_means + share * y_shift,
            self.y_squares + other.y_squares + weight * y_shift * y_shift,
            self.cross + other.cross + np.outer(weight * y_shift, shift),
        )

    def square_root(self, least_pivot: float = -1) -> tuple[Floats, Floats]:
        """An X of n + 1 rows, and a column for each target, with these squares."""
        assert self.scatter is not None
        norms, n = np.sqrt(self.squares), len(self.squares)
        scales = 1 / np.where(norms > 0, norms, np.inf)
        scaled = self.scatter * scales * scales[:, None]
        factor, pivots, rank, _ = lapack.dpstrf(scaled, least_pivot)
        X, y = np.zeros((n + 1, n)), np.zeros((n + 1, len(self.cross)))
        X[:rank, pivots - 1] = np.triu(factor[:rank])
        if rank:
            cross = (self.cross * scales).T[pivots[:rank] - 1]
            y[:rank] = solve_triangular(factor[:rank, :rank], cross, trans="T")
        y[n] = np.sqrt(np.maximum(self.y_squares - squared_norms(y.T), 0))
        return X * norms, y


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
    b, y_means = rows.transform(np.atleast_2d(y.T))
    A = in_memory_matrix(X, rows, b[0].ravel())
    of_X = A.means, A.norms**2, A.gram() if with_scatter else None
    return Moments(rows.total, *of_X, y_means, squared_norms(b), A.correlations(b))


def moments_by_group(
    X: Any, y: Floats, groups: Any, centred: bool
) -> list[Moments | None]:
    """Whole moments for each row of `groups`, a sparse matrix of sample weights."""
    return [
        moments_of(X, y, groups[[group]].toarray().ravel(), centred, with_scatter=True)
        for group in range(groups.shape[0])
    ]
