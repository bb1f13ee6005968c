"""A Dask array. Its blocks stay on the workers; vectors and Gram blocks travel.

This module is imported only once a Dask array has been seen. A *panel* is one row of
blocks. Every method is one graph, and so at most one pass over the data.
"""

import copy
import sys
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import dask
import numpy as np
from scipy import sparse

from ..arrays import Floats, Indices, positions
from .base import ExplicitMatrix, Matrix, Previous, Rows, widen
from .forms import dask_scheduler
from .moments import Moments, moments_by_group, moments_of, pool

FAN_IN = 8  # results combined by one task


def _slices(chunks: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *chunks]).tolist())]


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(function)(*arguments)


def _combine(function: Callable[[list[Any]], Any], tasks: list[Any]) -> Any:
    while len(tasks) > 1:
        starts = range(0, len(tasks), FAN_IN)
        tasks = [_task(function, tasks[start : start + FAN_IN]) for start in starts]
    return tasks[0]


def _compute(*tasks: Any) -> Any:
    # Vectors ride in the graph, because scattered data would die with its worker.
    has_cluster = "distributed" in sys.modules
    limit = {"distributed.admin.large-graph-warning-threshold": "1TB"}
    with dask.config.set(limit if has_cluster else {}):
        return dask.compute(*tasks, **dask_scheduler())


def _side_by_side(*blocks: Any) -> Any:
    if len(blocks) == 1:
        return blocks[0]
    if any(sparse.issparse(block) for block in blocks):
        return sparse.hstack(
            [sparse.csc_array(block) for block in blocks], format="csc"
        )
    return np.hstack(blocks)


def _select(block: Any, columns: Indices) -> Any:
    return block[:, columns]


def _block_times(block: Any, means: Floats, x: Floats) -> Any:
    used = np.flatnonzero(np.atleast_2d(x).any(axis=0))
    if sparse.issparse(block):
        return (block @ x.T).T - (x @ means)[..., None]
    return x[..., used] @ (block[:, used] - means[used]).T


def _block_transposed_times(block: Any, means: Floats, r: Floats) -> Any:
    if sparse.issparse(block):
        return (block.T @ r.T).T - r.sum(axis=-1, keepdims=True) * means
    return r @ (block - means)


def _panel_misfit(
    panel: Any, means: Floats, x: Floats, b: Floats, roots: Floats | float
) -> Any:
    """Aᵀr and, after it, ‖r‖²."""
    r = _block_times(panel, means, x) * roots - b
    gradient = _block_transposed_times(panel, means, r * roots)
    return np.concatenate([gradient, (r * r).sum(axis=-1, keepdims=True)], axis=-1)


def _pool_each(results: list[list[Moments | None]]) -> list[Moments | None]:
    return [pool(group) for group in zip(*results, strict=True)]


def distributed_moments_by_group(
    X: Any, y: Floats, groups: Any, centred: bool
) -> list[Moments | None]:
    """`moments_by_group` in one pass over a Dask array."""
    by_column = sparse.csc_array(groups)
    tasks = [
        _task(
            moments_by_group,
            _task(_side_by_side, *blocks),
            y[chosen],
            by_column[:, chosen].tocsr(),
            centred,
        )
        for blocks, chosen in zip(X.to_delayed(), _slices(X.chunks[0]), strict=True)
    ]
    moments: list[Moments | None] = _compute(_combine(_pool_each, tasks))[0]
    return moments


class DaskMatrix(ExplicitMatrix):
    """A Dask array whose blocks are contiguous arrays, or CSC without duplicates."""

    in_memory = False
    centres_products = True  # in sparse blocks

    def __init__(self, X: Any, rows: Rows, b: Floats) -> None:
        super().__init__(X.shape, rows)
        m, n = X.shape
        is_tall = self.is_tall
        if is_tall and len(X.chunks[1]) > 1:  # whole rows, in blocks of the same size
            height = max(1, X.chunksize[0] * X.chunksize[1] // n)
            X = X.rechunk((height, n)) if len(X.chunks[0]) == 1 else X
        self._blocks = X.to_delayed()
        self._panels, self._strips = _slices(X.chunks[0]), _slices(X.chunks[1])
        if is_tall:
            self._blocks = [[_task(_side_by_side, *row)] for row in self._blocks]
            self._strips = [slice(0, n)]
        self._chosen: Indices | None = None

        y = np.divide(b, rows.roots, out=np.zeros(m), where=rows.roots > 0)
        strips = _compute(
            *(
                self._moments([row[j] for row in self._blocks], y, is_tall)
                for j in range(len(self._strips))
            )
        )
        self.means = np.concatenate([strip.means for strip in strips])
        self.norms = np.sqrt(np.concatenate([strip.squares for strip in strips]))
        self.correlation = np.concatenate([strip.cross[0] for strip in strips])
        self._whole_gram = strips[0].scatter
        self._refuse_unusable_columns()

    def _moments(self, blocks: list[Any], y: Floats | None, with_scatter: bool) -> Any:
        rows = self.rows
        measure = partial(_moments, centred=rows.centred, with_scatter=with_scatter)
        tasks = [
            _task(
                measure,
                block,
                None if y is None else y[panel],
                rows.weights[panel] if rows.is_weighted else None,
            )
            for block, panel in zip(blocks, self._panels, strict=True)
        ]
        return _combine(pool, tasks)

    def _times(self, x: Floats) -> Floats:
        if self._chosen is not None:
            x = widen(x, self._chosen, len(self.means))
        strips = [
            (j, dask.delayed(self.means[strip]), dask.delayed(x[..., strip]))
            for j, strip in enumerate(self._strips)
            if j == 0 or x[..., strip].any()
        ]
        sums = (
            _combine(
                sum,
                [_task(_block_times, row[j], means, own) for j, means, own in strips],
            )
            for row in self._blocks
        )
        return np.concatenate(_compute(*sums), axis=-1)

    def _transposed_times(self, r: Floats) -> Floats:
        pieces = [dask.delayed(r[..., panel]) for panel in self._panels]
        sums = []
        for j, strip in enumerate(self._strips):
            means = dask.delayed(self.means[strip])
            tasks = [
                _task(_block_transposed_times, row[j], means, piece)
                for row, piece in zip(self._blocks, pieces, strict=True)
            ]
            sums.append(_combine(sum, tasks))
        product: Floats = np.concatenate(_compute(*sums), axis=-1)
        return product if self._chosen is None else product[..., self._chosen]

    def misfit_and_gradient(
        self, b: Floats, block: Matrix | None, columns: Indices, x: Floats
    ) -> tuple[Floats, Floats]:
        # If no task sees a whole row, r comes first.
        if len(self._strips) > 1 or self._chosen is not None:
            return super().misfit_and_gradient(b, block, columns, x)
        assert self.scales is not None
        self.products.total += 2 * (x.size // len(columns))
        x = widen(x, columns, self.shape[1]) * self.scales
        shared, rows = (dask.delayed(self.means), dask.delayed(x)), self.rows
        tasks = [
            _task(
                _panel_misfit,
                row[0],
                *shared,
                b[panel],
                rows.roots[panel] if rows.is_weighted else 1.0,
            )
            for row, panel in zip(self._blocks, self._panels, strict=True)
        ]
        total = _compute(_combine(sum, tasks))[0]
        return total[..., -1], total[..., :-1] * self.scales

    def over_panels(self, work: Callable[[slice], Any], add: Callable[..., Any]) -> Any:
        chosen: Any = slice(None) if self._chosen is None else self._chosen
        tasks = [
            _task(work(rows), _task(_select, row[0], chosen), self.means[chosen])
            for row, rows in zip(self._blocks, self._panels, strict=True)
        ]
        return _compute(_combine(add, tasks))[0]

    def take(
        self, columns: Indices, previous: Previous = None, rough: bool = False
    ) -> "DaskMatrix":
        block = copy.copy(self)
        block.shape = (self.shape[0], len(columns))
        block._chosen = columns if self._chosen is None else self._chosen[columns]
        block.scales = None if self.scales is None else self.scales[columns]
        return block

    def gram(self, start: int = 0) -> Floats:
        chosen = positions(self.shape[1]) if self._chosen is None else self._chosen
        if self._whole_gram is not None:
            gram = self._whole_gram[np.ix_(chosen[start:], chosen)]
            return self._scale_gram(gram, start)
        ordered = np.sort(chosen)
        parts = [
            (j, inside - strip.start)
            for j, strip in enumerate(self._strips)
            if len(inside := ordered[(ordered >= strip.start) & (ordered < strip.stop)])
        ]
        panels = [
            _task(_side_by_side, *(_task(_select, row[j], local) for j, local in parts))
            for row in self._blocks
        ]
        scatter = _compute(self._moments(panels, None, True))[0].scatter
        place = np.searchsorted(ordered, chosen)
        return self._scale_gram(scatter[np.ix_(place[start:], place)], start)

    def product_work(self) -> float:
        return np.inf  # nothing costs as much as a pass over the cluster


def _moments(
    block: Any,
    y: Floats | None,
    weights: Floats | None,
    centred: bool,
    with_scatter: bool,
) -> Moments | None:
    y = np.zeros(block.shape[0]) if y is None else y
    if weights is not None and not weights.all():  # products still meet these rows
        left_out = block[np.flatnonzero(weights == 0)]
        if not np.isfinite(left_out.data if sparse.issparse(block) else left_out).all():
            raise ValueError(
                "Input X contains NaN or infinity, in a row of weight zero."
            )
    return moments_of(block, y, weights, centred, with_scatter)
