"""A copy of some rows of X, less the means of all rows, and with a last column of ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial, reduce
from operator import iadd
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Floats, Indices
from ..native.threads import in_shares
from .base import Rows, plain_rows
from .dense import tiles
from .sparse.matrix import SparseMatrix


class Block(ABC):
    """Vectors are the rows of a matrix."""

    dtype: Any = np.float64

    @abstractmethod
    def times(self, points: Floats) -> Floats:
        """The scores."""

    @abstractmethod
    def transposed_times(self, values: Floats) -> Floats:
        """The products with the columns."""

    @abstractmethod
    def scatter(self, weights: Floats, means: Floats) -> Floats:
        """The Gram matrix of X's columns under these weights, whose means these are."""

    @abstractmethod
    def columns(self, chosen: Indices) -> Floats:
        """Of X, each up to a constant."""

    def gram(self, weights: Floats) -> Floats:
        """Of all columns. It is summed about their means, which saves digits."""
        sums = self.transposed_times(weights[None])[0]
        gram = sums[:, None] * (means := sums / sums[-1])
        gram[:-1, :-1] += self.scatter(weights, means[:-1])
        return np.asarray(gram)


class _Dense(Block):
    def __init__(
        self, X: Any, rows: Indices, means: Floats, units: Floats | None
    ) -> None:
        self._m, n = len(rows), len(means)
        self._units = np.ones(n + 1) if units is None else np.append(units, 1)
        self.dtype = np.float64 if units is None else np.float32
        self._tiles = tiles.room_for(self._m, n + 1, self.dtype)
        height, scales = self._tiles.shape[2], 1 / self._units

        def fill(share: slice) -> None:
            own = rows[(share.start or 0) * height :][
                : len(self._tiles[share]) * height
            ]
            tiles.fill(self._tiles[share], X, own, means, scales)

        self._in_shares(fill)

    def _in_shares(self, work: Callable[[slice], Any]) -> list[Any]:
        return in_shares(work, len(self._tiles), self._tiles.size)

    def times(self, points: Floats) -> Floats:
        scores = np.empty((len(points), self._m))
        points = np.multiply(points, self._units, order="C")
        self._in_shares(partial(tiles.times, self._tiles, points, scores))
        return scores

    def transposed_times(self, values: Floats) -> Floats:
        sums = reduce(
            iadd, self._in_shares(partial(tiles.transposed_times, self._tiles, values))
        )
        return np.asarray(sums[:, : len(self._units)] * self._units)

    def scatter(self, weights: Floats, means: Floats) -> Floats:
        units, largest = self._units[:-1], weights.max()
        half = tiles.scatter(self._tiles, np.sqrt(weights / largest), means / units)
        half.flat[:: len(half) + 1] /= 2
        return np.asarray((half + half.T) * units * (largest * units[:, None]))

    def columns(self, chosen: Indices) -> Floats:
        own = self._tiles.swapaxes(0, 1)[chosen].reshape(len(chosen), -1)
        return np.asarray(own[:, : self._m] * self._units[chosen, None])


class _Sparse(Block):
    def __init__(self, X: Any, means: Floats) -> None:
        m, self._shifts = X.shape[0], np.append(-means, 1)
        A = SparseMatrix(X, plain_rows(m), np.zeros(m))
        self._A, self._rows = A.take(np.arange(len(means))), Rows(m, None, centred=True)

    def times(self, points: Floats) -> Floats:
        scores = self._A.matvec(np.ascontiguousarray(points[:, :-1]))
        return np.ascontiguousarray(scores + (points @ self._shifts)[:, None])

    def transposed_times(self, values: Floats) -> Floats:
        sums = values.sum(axis=1, keepdims=True) * self._shifts
        sums[:, :-1] += self._A.rmatvec(values)
        return np.asarray(sums)

    def scatter(self, weights: Floats, means: Floats) -> Floats:
        return self._A.reweighted(weights, self._rows).gram()

    def columns(self, chosen: Indices) -> Floats:
        return self._A.take(chosen).entries()


def block_of(
    X: Any, rows: Indices, means: Floats, units: Floats | None = None
) -> Block:
    """Given about the spreads of its columns, a dense one is in single precision."""
    return (
        _Sparse(X[rows], means) if sparse.issparse(X) else _Dense(X, rows, means, units)
    )
