"""Dense data in either order, single or double precision. X is never copied whole."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..threads import spread
from .base import LARGE_OFFSET, ExplicitMatrix, Rows
from .dense_kernels import gather_columns, shifted_sums

CACHED_ENTRIES = 2**16  # of a piece that is converted and then used from the cache
THREAD_ENTRIES = 2**21  # of a piece that is worth a thread
GRAM_ROWS = 2048  # enough for syrk to run at full speed
STREAMING_COST = 2.5  # of an entry in a product with a vector, in units of work


def _slices(length: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]


class DenseMatrix(ExplicitMatrix):
    """A contiguous array."""

    def __init__(self, X: NDArray[Any], rows: Rows, b: Floats) -> None:
        super().__init__((X.shape[0], X.shape[1]), rows)
        self.X = X
        n = X.shape[1]
        self._split_means = np.zeros((2, n))
        self.means = shift = self._split_means[0]
        if rows.centred:
            shift[:] = X[rows.heaviest]
        target = b * rows.roots
        first, squares, self.correlation = shifted_sums(X, shift, rows.weights, target)
        # These columns bypass BLAS, which can neither centre nor mix precisions.
        self._gathered = np.arange(n if X.dtype != np.float64 else 0)
        if rows.centred:
            with np.errstate(invalid="ignore", over="ignore"):
                first /= rows.total
                self._split_means[1], self.means = first, shift + first
                self.correlation -= first * target.sum()
                squares = np.maximum(squares - rows.total * first * first, 0)
                offset = rows.total * self.means**2 > LARGE_OFFSET**2 * squares
            if X.dtype == np.float64:
                self._gathered = np.flatnonzero(offset)
                self.offsets = np.where(offset, 0, self.means)
        self.norms = np.sqrt(squares)
        self._refuse_unusable_columns()
        self._whole_gram: list[Floats] = []  # shared with scaled twins

    def _centred_pieces(self, columns: Indices) -> Iterator[tuple[Indices, Floats]]:
        m, n = self.shape
        width = max(CACHED_ENTRIES // m, 8)
        buffer = np.empty((min(width, len(columns)), m))
        ones = np.ones(max(m, n))
        for piece in _slices(len(columns), width):
            chosen = columns[piece]
            gather_columns(self.X, chosen, self._split_means, ones, ones, buffer)
            yield chosen, buffer[: len(chosen)]

    def _times(self, x: Floats) -> Floats:
        gathered = self._gathered
        if len(gathered) == 0:
            return x @ self.X.T
        product = np.zeros((*x.shape[:-1], self.shape[0]))
        if len(gathered) < self.shape[1]:
            rest = x.copy()
            rest[..., gathered] = 0
            product = rest @ self.X.T
        is_used = np.atleast_2d(x[..., gathered]).any(axis=0)
        for chosen, piece in self._centred_pieces(gathered[is_used]):
            product += x[..., chosen] @ piece
        return product

    def _transposed_times(self, r: Floats) -> Floats:
        if len(self._gathered) < self.shape[1]:
            product = self._blas_transposed_times(r)
        else:
            product = np.empty((*r.shape[:-1], self.shape[1]))
        if len(self._gathered):
            for chosen, piece in self._centred_pieces(self._gathered):
                product[..., chosen] = r @ piece.T
        return product

    def _blas_transposed_times(self, r: Floats) -> Floats:
        X, (m, n) = self.X, self.shape
        if X.size < 2 * THREAD_ENTRIES:
            return r @ X
        if X.flags.f_contiguous or m < n:
            pieces = _slices(n, THREAD_ENTRIES // m)
            return np.concatenate(list(spread(lambda j: r @ X[:, j], pieces)), axis=-1)
        pieces = _slices(m, THREAD_ENTRIES // n)
        return reduce(np.add, spread(lambda i: r[..., i] @ X[i], pieces))

    def take(
        self, columns: Indices, previous: tuple[ExplicitMatrix, Indices] | None = None
    ) -> "GatheredColumns":
        n_kept, block = 0, None
        if previous is not None and isinstance(previous[0], GatheredColumns):
            block, n_kept = previous[0], len(previous[1])
            block.keep(previous[1])
        if block is None:
            block = GatheredColumns(self.shape[0])
            block.products = self.products
        scales = np.ones(self.shape[1]) if self.scales is None else self.scales
        room = block.append(len(columns) - n_kept, self.shape[1])
        gather_columns(
            self.X, columns[n_kept:], self._split_means, scales, self.rows.roots, room
        )
        return block

    def gram(self, start: int = 0) -> Floats:
        if not self._whole_gram:
            m, n = self.shape
            pieces = _slices(m, max(GRAM_ROWS, CACHED_ENTRIES // n))
            self._whole_gram.append(reduce(np.add, spread(self._gram_of_rows, pieces)))
        return self._scale_gram(self._whole_gram[0][start:], start)

    def _gram_of_rows(self, chosen: slice) -> Floats:
        piece: Floats = self.X[chosen]
        if self.rows.centred or self.rows.is_weighted or piece.dtype != np.float64:
            piece = piece - self.means
        if self.rows.is_weighted:
            piece *= self.rows.roots[chosen, None]
        return piece.T @ piece

    def product_work(self) -> float:
        return STREAMING_COST * self.X.size


class GatheredColumns(ExplicitMatrix):
    """Some columns of a dense matrix, already centred and scaled, one to a row."""

    def __init__(self, n_rows: int) -> None:
        super().__init__((n_rows, 0), Rows(n_rows, None, centred=False))
        self._buffer = np.empty((0, n_rows))
        self._columns = self._buffer

    def keep(self, positions: Indices) -> None:
        """Drop every column but those at these increasing positions."""
        if len(positions) < self.shape[1]:
            for piece in _slices(len(positions), CACHED_ENTRIES // self.shape[0]):
                self._buffer[: len(positions)][piece] = self._buffer[positions[piece]]
            self._set_width(len(positions))

    def append(self, count: int, most: int) -> Floats:
        """Add columns and return them for the caller to fill."""
        m, width = self.shape
        if width + count > len(self._buffer):
            self._buffer = np.empty((min(most, 3 * (width + count) // 2), m))
            self._buffer[:width] = self._columns
        self._set_width(width + count)
        return self._columns[width:]

    def _set_width(self, width: int) -> None:
        self.shape = (self.shape[0], width)
        self._columns = self._buffer[:width]

    def _times(self, x: Floats) -> Floats:
        return x @ self._columns

    def _transposed_times(self, r: Floats) -> Floats:
        return r @ self._columns.T

    def take(
        self, columns: Indices, previous: tuple[ExplicitMatrix, Indices] | None = None
    ) -> "GatheredColumns":
        block = GatheredColumns(self.shape[0])
        block.append(len(columns), len(columns))[:] = self._columns[columns]
        return block

    def gram(self, start: int = 0) -> Floats:
        def of_rows(chosen: slice) -> Floats:
            old, new = self._columns[:start, chosen], self._columns[start:, chosen]
            return np.concatenate([new @ old.T, new @ new.T], axis=1)

        return reduce(np.add, spread(of_rows, _slices(self.shape[0], GRAM_ROWS)))

    def product_work(self) -> float:
        return STREAMING_COST * self._columns.size
