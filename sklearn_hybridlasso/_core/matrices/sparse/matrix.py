"""Sparse data, held by columns. Centring never fills it in."""

import copy
from collections.abc import Callable
from functools import partial, reduce
from operator import iadd
from typing import Any

import numpy as np
from scipy.linalg.blas import dger

from ... import tuning
from ...arrays import Floats, Indices, positions
from ...native.threads import in_shares, spread
from ..base import (
    LARGE_OFFSET,
    ExplicitMatrix,
    Previous,
    RowProducts,
    Rows,
    SingleColumns,
)
from ..dense.matrix import DenseMatrix
from . import kernels
from .rows import SparseRows


class SparseMatrix(ExplicitMatrix):
    """A CSC matrix without duplicate entries, or some of its columns."""

    has_rare_columns = True

    def __init__(self, X: Any, rows: Rows, b: Floats) -> None:
        super().__init__(X.shape, rows)
        self._X = X
        self._data = np.ascontiguousarray(X.data, dtype=np.float64)
        self._rows = np.ascontiguousarray(X.indices, dtype=np.intc)
        self._starts = X.indptr[:-1].astype(np.intp)
        self._stops = X.indptr[1:].astype(np.intp)
        self._chosen = positions(X.shape[1])  # the columns of a block, among all
        self._given_rows: tuple[Any, Any, Any] | None = getattr(X, "given_rows", None)
        self._stored: list[SparseRows] = []  # made when needed; reweightings share it
        self._row_weights: Floats | None = None
        self._work: float | None = None
        self._pieces: list[tuple[int, int]] = []
        target = b * rows.roots
        first, squares, self.correlation = kernels.column_sums(
            *self._arrays(), rows.weights, target
        )
        self.norms = np.sqrt(squares)
        self._refuse_unusable_columns()
        self.means = np.zeros(X.shape[1])
        if rows.centred:
            self.means = first / rows.total
            self.offsets = self.means.copy()
            self.correlation -= self.means * target.sum()
            squares = np.maximum(squares - first * self.means, 0)
            self.norms = np.sqrt(squares)
            offset = np.flatnonzero(first * self.means > LARGE_OFFSET**2 * squares)
            if len(offset):
                self.offsets[offset] = self._centre_entries(X, offset, b)
                self._given_rows = None

    def _arrays(self) -> tuple[Floats, Any, Indices, Indices]:
        return self._data, self._rows, self._starts, self._stops

    def _centre_entries(self, X: Any, columns: Indices, b: Floats) -> Floats:
        """Store these nearly full columns centred; return the means that rounding left."""
        used = np.flatnonzero(self.rows.weights)
        entries = X[:, columns][used].astype(np.float64).toarray(order="F")
        rows = Rows(len(used), self.rows.weights[used], centred=True)
        dense = DenseMatrix(entries, rows, b[used])
        self.means[columns], self.norms[columns] = dense.means, dense.norms
        self.correlation[columns] = dense.correlation
        self._starts[columns] = len(self._data) + len(used) * np.arange(len(columns))
        self._stops[columns] = self._starts[columns] + len(used)
        entries -= dense.means
        self._data = np.concatenate([self._data, entries.ravel("F")])
        self._rows = np.concatenate(
            [self._rows, np.tile(used.astype(np.intc), len(columns))]
        )
        return np.asarray(rows.weights @ entries / rows.total)

    def _by_rows(self) -> tuple[SparseRows, Floats]:
        """With the weight of each row."""
        if not self._stored and self._given_rows is not None:
            places = np.full(self._X.shape[1], -1, dtype=np.intc)
            places[self._chosen] = np.arange(self.shape[1])
            self._stored.append(
                SparseRows.of_rows(*self._given_rows, places, self.rows.weights)
            )
        elif not self._stored:
            self._stored.append(SparseRows.of_columns(*self._arrays(), self.shape[0]))
        if self._row_weights is None:
            self._row_weights = self.rows.weights[self._stored[0].order]
            self._stored_weight = float(self._row_weights.sum())
        return self._stored[0], self._row_weights

    def curvature(self, d: Floats) -> tuple[float, Callable[[], Floats]]:
        if not self._steps_by_rows:
            return super().curvature(d)
        self.products.total += 2 * self._count(d, self.shape[1])
        by_rows, weights = self._by_rows()
        scales = 1.0 if self.scales is None else self.scales
        x, offsets = d * scales, 0 * d if self.offsets is None else self.offsets
        shift = float(x @ offsets)
        work = partial(by_rows.normal_product, x, shift, weights)
        self._pieces = self._pieces or by_rows.pieces(tuning.SPARSE_PIECE)
        sums = reduce(iadd, spread(work, self._pieces, 2 * self.product_work()))
        on_empty_rows = shift * (self.rows.total - self._stored_weight)
        product = (sums[:-2] - (sums[-1] - on_empty_rows) * offsets) * scales
        return float(sums[-2] + shift * on_empty_rows), lambda: product

    @property
    def _steps_by_rows(self) -> bool:
        m, n = self.shape
        is_tall = m >= max(n, tuning.BY_ROWS)
        return is_tall and self.product_work() >= tuning.SPARSE_WORK * m

    def curvature_work(self) -> float:
        return self.product_work() * (1 if self._steps_by_rows else 2)

    def _times(self, x: Floats) -> Floats:
        if x.ndim == 2:
            return np.array([self._times(each) for each in np.ascontiguousarray(x)])
        return kernels.times(*self._arrays(), x, self.shape[0])

    def _transposed_times(self, r: Floats) -> Floats:
        if r.ndim == 2 and len(r) < tuning.MANY_VECTORS:
            return np.array(
                [self._transposed_times(each) for each in np.ascontiguousarray(r)]
            )
        if r.ndim == 2:
            return kernels.transposed_times_many(*self._arrays(), r)
        data, rows, starts, stops = self._arrays()
        shares = in_shares(
            lambda j: kernels.transposed_times(data, rows, starts[j], stops[j], r),
            len(starts),
            self.product_work() / tuning.DENSE_WORK,
        )
        return shares[0] if len(shares) == 1 else np.concatenate(shares)

    def centred_rows(self, chosen: Indices) -> RowProducts:
        X = self._X[chosen]

        def times(columns: Indices, coefs: Floats) -> Floats:
            products: Floats = (X[:, columns] @ coefs.T).T
            products -= (coefs @ self.means[columns])[:, None]
            return products

        return times

    def take(
        self, columns: Indices, previous: Previous = None, rough: bool = False
    ) -> "SparseMatrix":
        block = copy.copy(self)
        block.shape = (self.shape[0], len(columns))
        block._chosen = self._chosen[columns]
        block._stored, block._row_weights, block._work = [], None, None
        block._pieces = []
        block._starts, block._stops = self._starts[columns], self._stops[columns]
        if self.offsets is not None:
            block.offsets = self.offsets[columns]
        if self.scales is not None:
            block.scales = self.scales[columns]
        return block

    def in_single_precision(self, factor: float) -> SingleColumns:
        scales = factor / np.where(self.norms > 0, self.norms, np.inf)
        values = kernels.scaled_to_single(self._data, self._starts, self._stops, scales)
        offsets = 0 * scales if self.offsets is None else self.offsets * scales
        return SingleColumns(values, self._rows, self._starts, self._stops, offsets)

    def copied_entries(self, width: float) -> float:
        return 0

    def entries(self) -> Floats:
        entries = kernels.to_dense(*self._arrays(), self.shape[0])
        if self.offsets is not None:
            entries -= self.offsets[:, None]
        entries *= self.rows.roots
        if self.scales is not None:
            entries *= self.scales[:, None]
        return entries

    def reweighted(self, factors: Floats, rows: Rows) -> "SparseMatrix":
        twin = copy.copy(self)
        twin._row_weights = None
        twin.rows = Rows(self.shape[0], rows.weights * factors, rows.centred)
        if rows.centred:
            twin.offsets = self._transposed_times(twin.rows.weights) / twin.rows.total
        return twin

    def gram(self, start: int = 0) -> Floats:
        by_rows, by_panels = self._gram_costs(start)
        if by_rows < by_panels:
            stored, weights = self._by_rows()
            gram = stored.gram(weights, start, self.shape[1])
        else:
            gram = kernels.gram_by_panels(*self._arrays(), self.rows.weights, start)
        if self.offsets is not None and len(gram):
            sums = self.offsets[start:]
            factor = -self.rows.total
            gram = dger(factor, self.offsets, sums, a=gram.T, overwrite_a=True).T
        return self._scale_gram(gram, start)

    def gram_diagonal(self) -> Floats:
        weights = self.rows.weights
        first, squares, _ = kernels.column_sums(*self._arrays(), weights, weights)
        if self.offsets is not None:
            squares = np.maximum(squares - first * self.offsets, 0)
        return np.asarray(squares if self.scales is None else squares * self.scales**2)

    def product_work(self) -> float:
        if self._work is None:
            self._work = tuning.SPARSE_WORK * float((self._stops - self._starts).sum())
        return self._work

    def gram_work(self, start: int) -> float:
        return min(self._gram_costs(start))

    def _gram_costs(self, start: int) -> tuple[float, float]:
        """By rows, and by panels."""
        m, n = self.shape
        counts = self._stops - self._starts
        entries, old = float(counts.sum()), float(counts[:start].sum())
        pairs, size = entries * (entries - old) / m, n * (n - start)
        met = _shorter_of_pairs(counts) - _shorter_of_pairs(counts[:start])
        return (
            tuning.PAIR_WORK * (pairs + 2 * entries + 2 * size),
            tuning.PAIR_WORK
            * (met / tuning.PANEL_COLUMNS + 3 * entries + 4 * m + 2 * size),
        )


def _shorter_of_pairs(counts: Indices) -> float:
    """The lesser count, summed over all pairs."""
    return float(np.sort(counts) @ np.arange(len(counts), 0.0, -1.0))
