"""A quadratic with a ridge term 1/η on each feature, factored on either side.

For the Hessian G of the quadratic, its descent C at zero, and the features S with η > 0,

    X = (G[S, S] + 1/η)⁻¹ C[S],    U = C - G X,
    B = G - G[:, S] (G[S, S] + 1/η)⁻¹ G[S, :].

If G = AᵀA, then by Woodbury's identity B = Aᵀ (I + A η Aᵀ)⁻¹ A, which has the order of
the rows. Features have a row each, and tasks a column each.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, blas, lapack

from ..arrays import EPS, Floats, Indices

PROXIMAL = 8  # precisions on the diagonal keep a rounded Gram matrix positive definite
LOOSE = 1e5  # η times the curvature, from which B has few digits as a difference

Summing = Callable[[Floats], Floats]  # over the rows of each group


class Ridged(NamedTuple):
    """The solution for one η."""

    features: Indices  # S
    eta: Floats  # on them, as is X
    X: Floats
    U: Floats
    factor: Floats


def _cholesky(matrix: Floats, diagonal: Floats | float) -> Floats:
    """Of their sum, in place."""
    matrix.flat[:: len(matrix) + 1] += diagonal
    factor, failure = lapack.dpotrf(matrix.T, 1, clean=0, overwrite_a=1)
    if failure:
        raise LinAlgError
    return np.asarray(factor)


def _explained(factor: Floats, rows: Floats) -> Floats:
    half = blas.dtrsm(1.0, factor, rows.T, lower=1, overwrite_b=1)
    return np.asarray(half.T @ half)


class Quadratic(ABC):
    """It is given by its gradient at a point."""

    descent: Floats  # C

    @abstractmethod
    def times(self, X: Floats) -> Floats:
        """G X."""

    @abstractmethod
    def solve(self, S: Indices, eta: Floats) -> Ridged:
        """S is not empty."""

    @abstractmethod
    def hessian(self, at: Ridged, T: Indices, by_groups: Summing) -> Floats:
        """B times UUᵀ entry by entry, on the features T, summed by groups."""

    def unridged(self, at: Ridged) -> Floats:
        """X, moved on to the least value on its features."""
        return at.X


class ByColumns(Quadratic):
    """From the Gram matrix. η may be infinite."""

    def __init__(
        self, gram: Floats, X: Floats, gradient: Floats, precision: float
    ) -> None:
        self._gram = gram
        self._proximal = PROXIMAL * precision * (gram.diagonal() + EPS)
        self.descent = self.times(X) - gradient

    def times(self, X: Floats) -> Floats:
        return np.asarray(self._gram @ X + self._proximal[:, None] * X)

    def solve(self, S: Indices, eta: Floats) -> Ridged:
        rows = self._gram[S]
        factor = _cholesky(rows.take(S, axis=1), 1 / eta + self._proximal[S])
        X = lapack.dpotrs(factor, self.descent[S], 1)[0]
        U = self.descent - rows.T @ X
        U[S] = X / eta[:, None]
        return Ridged(S, eta, X, U, factor)

    def hessian(self, at: Ridged, T: Indices, by_groups: Summing) -> Floats:
        U, rows = at.U[T], self._gram[T]
        rows[np.arange(len(T)), T] += self._proximal[T]
        is_ridged = np.isfinite(at.eta)
        squares = self._gram.diagonal()[at.features[is_ridged]]
        is_loose = bool((at.eta[is_ridged] * squares > LOOSE).any())
        # For one task, summing first leaves less to solve for.
        if is_one_task := U.shape[1] == 1 and not is_loose:
            rows = by_groups(rows * U)
        hessian = rows.take(T, axis=1)
        if is_one_task:
            hessian = by_groups(hessian.T * U)
        if len(at.features):
            hessian -= _explained(at.factor, rows.take(at.features, axis=1))
        if is_loose:  # the difference cancels, but on S it is (G[S, S] + 1/η)⁻¹ G / η
            _, in_T, in_S = np.intersect1d(T, at.features, return_indices=True)
            solved = lapack.dpotrs(at.factor, rows.take(at.features, axis=1).T, 1)[0]
            hessian[:, in_T] = (solved[in_S] / at.eta[in_S, None]).T
            hessian[in_T] = hessian[:, in_T].T
            hessian = (hessian + hessian.T) / 2
        return hessian if is_one_task else by_groups(by_groups(hessian * (U @ U.T)).T)

    def unridged(self, at: Ridged) -> Floats:
        factor = self.solve(at.features, np.inf * at.eta).factor
        return np.asarray(at.X + lapack.dpotrs(factor, at.U[at.features], 1)[0])


class ByRows(Quadratic):
    """From Aᵀ, where G = AᵀA + diag(ridge). It loses digits as η grows."""

    def __init__(
        self, columns: Floats, ridge: Floats, X: Floats, gradient: Floats
    ) -> None:
        self._columns, self._ridge = columns, ridge
        self.descent = self.times(X) - gradient

    def times(self, X: Floats) -> Floats:
        return self._columns @ (self._columns.T @ X) + self._ridge[:, None] * X

    def solve(self, S: Indices, eta: Floats) -> Ridged:
        roots = np.sqrt(eta / (1 + eta * self._ridge[S]))[:, None]
        scaled = self._columns[S]
        scaled *= roots
        factor = _cholesky(blas.dsyrk(1.0, scaled.T, lower=1).T, 1.0)
        image = lapack.dpotrs(factor, scaled.T @ (roots * self.descent[S]), 1)[0]
        U = self.descent - self._columns @ image
        X = roots**2 * U[S]
        U[S] = X / eta[:, None]
        return Ridged(S, eta, X, U, factor)

    def hessian(self, at: Ridged, T: Indices, by_groups: Summing) -> Floats:
        damping = np.ones(len(self._ridge))
        damping[at.features] /= 1 + at.eta * self._ridge[at.features]
        U, rows = at.U[T] * damping[T, None], self._columns[T]
        factor = at.factor if len(at.features) else np.eye(rows.shape[1])
        if U.shape[1] == 1:
            hessian = _explained(factor, by_groups(rows * U))
        else:
            hessian = by_groups(by_groups(_explained(factor, rows) * (U @ U.T)).T)
        of_ridge = self._ridge[T] * np.einsum("ij,ij->i", U, at.U[T])
        hessian[np.diag_indices(len(hessian))] += by_groups(of_ridge)
        return hessian
