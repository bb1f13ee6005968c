"""Columns gathered from a dense matrix, so that products with them are contiguous."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_blas_funcs

from ... import tuning
from ...arrays import Floats, Indices
from ...native.threads import pieces_of, spread
from ..base import (
    SINGLE_PRECISION,
    ExplicitMatrix,
    Previous,
    ProductCount,
    Rows,
    plain_rows,
)

ROUGH_PRECISION = 2 * SINGLE_PRECISION


def gram_pieces(m: int, n: int) -> list[slice]:
    """The runs of rows whose Gram matrices are summed."""
    height = min(tuning.GRAM_ROWS, int(2 * tuning.GRAM_PIECE_WORK / n**2))
    return pieces_of(m, max(height, tuning.CACHED_ENTRIES // n))


class GatheredColumns(ExplicitMatrix):
    """Centred, weighted and scaled columns, one to a row of a buffer that can grow."""

    def __init__(self, n_rows: int, is_rough: bool, products: ProductCount) -> None:
        super().__init__((n_rows, 0), plain_rows(n_rows))
        self.is_rough, self.products = is_rough, products
        self._buffer: NDArray[Any] = np.empty((0, n_rows), "f4" if is_rough else "f8")
        self._columns = self._buffer
        if is_rough:
            self.precision = ROUGH_PRECISION

    def keep(self, positions: Indices) -> None:
        """Drop every column but those at these increasing positions."""
        if len(positions) < self.shape[1]:
            self._set_width(len(positions))
            for piece in pieces_of(
                len(positions), tuning.CACHED_ENTRIES // self.shape[0]
            ):
                self._columns[piece] = self._buffer[positions[piece]]

    def append(self, count: int, most: int) -> NDArray[Any]:
        """Add columns and return them for the caller to fill."""
        m, width = self.shape
        if width + count > len(self._buffer):
            capacity = min(most, 3 * (width + count) // 2)
            self._buffer = np.empty((capacity, m), self._buffer.dtype)
            self._buffer[:width] = self._columns
        self._set_width(width + count)
        return self._columns[width:]

    def _set_width(self, width: int) -> None:
        self.shape = (self.shape[0], width)
        self._columns = self._buffer[:width]

    def _holding(self, columns: NDArray[Any]) -> "GatheredColumns":
        block = GatheredColumns(self.shape[0], self.is_rough, self.products)
        block._buffer = columns
        block._set_width(len(columns))
        return block

    def take(
        self, columns: Indices, previous: Previous = None, rough: bool = False
    ) -> "GatheredColumns":
        return self._holding(self._columns[columns])

    def entries(self) -> Floats:
        return np.asarray(self._columns, dtype=np.float64)

    def reweighted(self, factors: Floats, rows: Rows) -> "GatheredColumns":
        dtype, roots = self._buffer.dtype, np.sqrt(factors)
        columns = self._columns * roots.astype(dtype)
        if rows.centred:
            constant = rows.roots * roots
            constant = (constant / np.linalg.norm(constant)).astype(dtype)
            update = get_blas_funcs("ger", dtype=dtype)
            columns = update(
                -1, constant, columns @ constant, a=columns.T, overwrite_a=True
            ).T
        return self._holding(columns)

    def _product(self, vector: Floats, matrix: NDArray[Any]) -> Floats:
        if not self.is_rough:
            return np.asarray(vector @ matrix)
        size = float(np.abs(vector).max()) or 1.0  # float32 has a narrow range
        product: Floats = ((vector / size).astype(np.float32) @ matrix).astype(
            np.float64
        )
        product *= size
        return product

    def _times(self, x: Floats) -> Floats:
        return self._product(x, self._columns)

    def _transposed_times(self, r: Floats) -> Floats:
        return self._product(r, self._columns.T)

    def gram(self, start: int = 0) -> Floats:
        def of_rows(chosen: slice) -> Floats:
            old, new = self._columns[:start, chosen], self._columns[start:, chosen]
            if len(old) > len(new):  # then symmetry saves less than a second call costs
                return np.asarray(new @ self._columns[:, chosen].T, dtype=np.float64)
            return np.concatenate([new @ old.T, new @ new.T], axis=1, dtype=np.float64)

        pieces = gram_pieces(*self.shape)
        return reduce(np.add, spread(of_rows, pieces, self.gram_work(start)))

    def product_work(self) -> float:
        return tuning.DENSE_WORK * self._columns.nbytes / 8

    def gram_work(self, start: int) -> float:
        return super().gram_work(start) * self._columns.itemsize / 8
