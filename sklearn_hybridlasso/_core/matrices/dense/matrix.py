"""Dense data in either order, single or double precision. X is never copied whole."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from operator import iadd
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...arrays import Floats, Indices, positions
from ...native.threads import in_shares, pieces_of, spread
from ..base import (
    LARGE_OFFSET,
    ExplicitMatrix,
    Matrix,
    Previous,
    RowProducts,
    Rows,
    SingleColumns,
    widen,
)
from . import sums as dense_sums
from .copies import gather_block, gather_columns
from .gathered import ROUGH_PRECISION, GatheredColumns
from .gram import unit_gram
from .sketch import ByteSketch, Rounded, is_worth_sketching
from .sketch_kernels import round_columns, sum_and_round_columns

LINE_ENTRIES = 8  # of float64, in a cache line


def _shifted_sums(X: Floats, shift: Floats, roots: Floats, b: Floats) -> Floats:
    if X.flags.c_contiguous:
        by_rows = in_shares(
            lambda i: dense_sums.shifted_sums(X[i], shift, roots[i], b[i]),
            len(X),
            X.size,
        )
        return reduce(iadd, by_rows)
    by_columns = in_shares(
        lambda j: dense_sums.shifted_sums(X[:, j], shift[j], roots, b),
        X.shape[1],
        X.size,
    )
    return np.concatenate(by_columns, axis=1)


class DenseMatrix(ExplicitMatrix):
    """A contiguous array. `will_sketch` lets the first pass prepare for `sketch`."""

    def __init__(
        self, X: NDArray[Any], rows: Rows, b: Floats, will_sketch: bool = False
    ) -> None:
        super().__init__((X.shape[0], X.shape[1]), rows)
        self.X: Floats = X  # or float32, which only the kernels read
        n = X.shape[1]
        self._split_means = np.zeros((2, n))
        self.means = shift = self._split_means[0]
        if rows.centred:
            shift[:] = X[rows.heaviest]
        self._rounded: Rounded | None = None
        is_wide_by_columns = X.flags.f_contiguous and len(X) < n
        if will_sketch and is_wide_by_columns and is_worth_sketching(X):
            with suppress(MemoryError):
                sums, rounded = sum_and_round_columns(
                    X, shift, rows.roots, b, rows.total if rows.centred else np.inf
                )
                self._rounded = Rounded(*rounded, self._split_means)
        if self._rounded is None:
            sums = _shifted_sums(X, shift, rows.roots, b)
        first, squares, self.correlation = sums
        # These columns bypass BLAS, which can neither centre nor mix precisions.
        self._gathered = positions(n if X.dtype != np.float64 else 0)
        if rows.centred:
            with np.errstate(invalid="ignore", over="ignore"):
                first /= rows.total
                self.means = shift + first
                self._split_means[:] = self.means, (shift - self.means) + first
                self.correlation -= first * (b @ rows.roots)
                squares = np.maximum(squares - rows.total * first * first, 0)
                offset = rows.total * self.means**2 > LARGE_OFFSET**2 * squares
            if X.dtype == np.float64:
                self._gathered = np.flatnonzero(offset)
                self.offsets = np.where(offset, 0, self.means)
        self.norms = np.sqrt(squares)
        self._refuse_unusable_columns()
        self._whole_gram: list[Floats] = []  # of unit columns, shared with scaled twins

    def _centred_pieces(self, columns: Indices) -> Iterator[tuple[Indices, Floats]]:
        m, n = self.shape
        width = max(tuning.CACHED_ENTRIES // m, 8)
        buffer = np.empty((min(width, len(columns)), m))
        ones = np.ones(max(m, n))
        for piece in pieces_of(len(columns), width):
            chosen = columns[piece]
            gather_columns(self.X, chosen, self._split_means, ones, ones, buffer)
            yield chosen, buffer[: len(chosen)]

    def _centred_times(self, columns: Indices, x: Floats) -> Floats:
        shifts, rests = self._split_means.take(columns, axis=1)
        product = dense_sums.times(self.X, columns, shifts, x)
        product -= rests @ x
        return product

    def _times(self, x: Floats) -> Floats:
        gathered, used = self._gathered, x.nonzero()[0]
        if x.ndim == 1 and (len(gathered) or len(used) < tuning.SPARSE_ENOUGH * len(x)):
            product = self._centred_times(used, x[used])
            return product if self.offsets is None else product + x @ self.offsets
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
        if r.ndim == 1 and len(self._gathered):
            shifts, rests = self._split_means
            sums = _shifted_sums(self.X, shifts, np.ones(len(r)), r)
            product: Floats = sums[2] - r.sum() * rests
            return product
        if len(self._gathered) < self.shape[1]:
            product = self._uncentred_transposed_times(r)
        else:
            product = np.empty((*r.shape[:-1], self.shape[1]))
        if len(self._gathered):
            for chosen, piece in self._centred_pieces(self._gathered):
                product[..., chosen] = r @ piece.T
        return product

    def _uncentred_transposed_times(self, r: Floats) -> Floats:
        X, (m, n) = self.X, self.shape
        # One vector waits on memory, which more threads do not speed up.
        if r.ndim == 1 or X.size < 2 * tuning.THREAD_ENTRIES:
            return r @ X
        cost = X.size * len(r)
        if X.flags.f_contiguous or m < n:
            pieces = pieces_of(n, tuning.THREAD_ENTRIES // m)
            parts = spread(lambda j: r @ X[:, j], pieces, cost)
            return np.concatenate(list(parts), axis=-1)
        pieces = pieces_of(m, tuning.THREAD_ENTRIES // n)
        return reduce(np.add, spread(lambda i: r[:, i] @ X[i], pieces, cost))

    def _parts_of(self, columns: Indices) -> tuple[Floats, Floats, Floats]:
        """The two parts of these columns' means, and their scales."""
        shifts, rests = self._split_means.take(columns, axis=1)
        scales = np.ones(len(columns)) if self.scales is None else self.scales[columns]
        return shifts, rests, scales

    def is_crowded(self, columns: Indices) -> bool:
        """Whether these columns touch most cache lines, so that all cost no more."""
        is_by_rows = not self.X.flags.f_contiguous
        return is_by_rows and LINE_ENTRIES * len(columns) > self.shape[1]

    def rmatvec_on(self, columns: Indices, r: Floats) -> Floats:
        """The entries of Aᵀr on these columns, read in place."""
        if self.is_crowded(columns):
            return self.rmatvec(r)[..., columns]
        self.products.total += r.size // self.shape[0]
        (shifts, rests, scales), r = self._parts_of(columns), r * self.rows.roots
        if r.ndim == 2:
            pieces = [r @ piece.T for _, piece in self._centred_pieces(columns)]
            return np.concatenate(pieces, axis=1) * scales
        products = dense_sums.transposed_times(self.X, columns, shifts, r)
        return (products - float(r.sum()) * rests) * scales

    def residual_and_gradient(
        self, b: Floats, columns: Indices, values: Floats
    ) -> tuple[Floats, Floats]:
        """r = A[:, columns] @ values - b, and Aᵀr on these columns, read in place."""
        if self.X.flags.f_contiguous:
            self.products.total += 1
            support, x = columns[values != 0], values[values != 0]
            x = x if self.scales is None else x * self.scales[support]
            residual = self._centred_times(support, x) * self.rows.roots - b
            return residual, self.rmatvec_on(columns, residual)
        order = columns.argsort()
        residual, products = self._by_rows(b, columns[order], values[order])
        return residual, products[order.argsort()]

    def misfit_and_gradient(
        self, b: Floats, block: Matrix | None, columns: Indices, x: Floats
    ) -> tuple[Floats, Floats]:
        if x.ndim == 2 or block is not None or not self.is_crowded(columns):
            return super().misfit_and_gradient(b, block, columns, x)
        residual, gradient = self._by_rows(b, None, widen(x, columns, self.shape[1]))
        return np.asarray(residual @ residual), gradient

    def _by_rows(
        self, b: Floats, columns: Indices | None, values: Floats
    ) -> tuple[Floats, Floats]:
        """`residual_and_gradient` in one pass over C-ordered data; None is all columns."""
        self.products.total += 2
        chosen = positions(self.shape[1]) if columns is None else columns
        (shifts, rests, scales), roots = self._parts_of(chosen), self.rows.roots
        x = values * scales

        def of_rows(i: slice) -> tuple[Floats, Floats]:
            products, shift = dense_sums.misfit_products, float(rests @ x)
            return products(self.X[i], columns, shifts, x, shift, roots[i], b[i])

        parts = in_shares(of_rows, len(b), len(b) * len(x))
        residual = np.concatenate([part[0] for part in parts])
        products = reduce(iadd, [part[1] for part in parts])
        return residual, (products - float(residual @ roots) * rests) * scales

    def sketch(self, width: int, may_take_a_pass: bool) -> ByteSketch | None:
        is_due = may_take_a_pass or self._rounded is not None
        if not (is_due and is_worth_sketching(self.X, width)):
            return None
        rounded = self._rounded or self._round()
        drift = (self._split_means - rounded.means).sum(axis=0)
        return ByteSketch(self, rounded, drift if drift.any() else None)

    def _round(self) -> Rounded:
        return Rounded(*round_columns(self.X, self._split_means), self._split_means)

    def prepare_to_share(self) -> None:
        if self._rounded is None and is_worth_sketching(self.X, self.shape[1]):
            with suppress(MemoryError):
                self._rounded = self._round()

    def share_with(self, other: Matrix) -> None:
        self._rounded = cast(Self, other)._rounded

    def centred_rows(self, chosen: Indices) -> RowProducts:
        def times(columns: Indices, coefs: Floats) -> Floats:
            means = self._split_means.take(columns, axis=1)
            products = np.empty((len(coefs), len(chosen)))
            for piece in pieces_of(
                len(chosen), tuning.CACHED_ENTRIES // (len(columns) + 1)
            ):
                block = gather_block(self.X, chosen[piece], columns, means)
                products[:, piece] = coefs @ block.T
            return products

        return times

    def take(
        self, columns: Indices, previous: Previous = None, rough: bool = False
    ) -> GatheredColumns:
        if previous is not None and isinstance(previous[0], GatheredColumns):
            block, n_kept = previous[0], len(previous[1])
            block.keep(previous[1])
        else:
            rough &= self._is_worth_roughening
            block, n_kept = GatheredColumns(self.shape[0], rough, self.products), 0
        scales = np.ones(self.shape[1]) if self.scales is None else self.scales
        room = block.append(len(columns) - n_kept, self.shape[1])
        gather_columns(
            self.X, columns[n_kept:], self._split_means, scales, self.rows.roots, room
        )
        return block

    def in_single_precision(self, factor: float) -> SingleColumns:
        m, n = self.shape
        scales = factor / np.where(self.norms > 0, self.norms, np.inf)
        values, columns, ones = np.empty((n, m), np.float32), positions(n), np.ones(m)
        in_shares(
            lambda j: gather_columns(
                self.X, columns[j], self._split_means, scales, ones, values[j]
            ),
            n,
            self.X.size,
        )
        return SingleColumns(
            values.ravel(), None, m * columns, m * (columns + 1), 0 * scales
        )

    def entries(self) -> Floats:
        return self.take(positions(self.shape[1])).entries()

    def reweighted(self, factors: Floats, rows: Rows) -> "DenseMatrix":
        m = self.shape[0]
        twin = DenseMatrix(
            self.X, Rows(m, rows.weights * factors, rows.centred), np.zeros(m)
        )
        twin.scales = self.scales
        return twin.whole(self.is_rough)

    @property
    def _is_worth_roughening(self) -> bool:
        return (
            self.shape[0] >= tuning.ROUGH_ROWS and self.X.size >= tuning.ROUGH_ENTRIES
        )

    def whole(self, rough: bool) -> Self:
        if self._whole_gram or not (rough and self._is_worth_roughening):
            return self
        twin = copy.copy(self)
        twin.is_rough, twin.precision, twin._whole_gram = True, ROUGH_PRECISION, []
        return twin

    def gram(self, start: int = 0) -> Floats:
        if not self._whole_gram:
            X, means, roots = self.X, self._split_means, self.rows.roots
            self._whole_gram.append(
                unit_gram(X, means, roots, self.norms, self.is_rough)
            )
        sizes = self.norms if self.scales is None else self.norms * self.scales
        if self.is_rough:  # it serves one block, so it need not be kept
            gram = self._whole_gram.pop()[start:]
        else:
            gram = self._whole_gram[0][start:].copy()
        gram *= sizes
        gram *= sizes[start:, None]
        return gram

    def product_work(self) -> float:
        return tuning.DENSE_WORK * self.X.size
