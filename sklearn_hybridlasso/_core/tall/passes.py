"""A pass does some work on each part of the rows, and adds up the results."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..matrices.base import Matrix, Rows
from ..matrices.moments import in_memory_matrix
from .parts import Members, Part

# It gets a part and the numbers of its rows. Its results are added entry by entry.
Work = Callable[[Part, Indices], list[Any]]
Pass = Callable[[Work], list[Any]]


def _added(results: Iterable[list[Any]]) -> list[Any]:
    return reduce(lambda a, b: [u + v for u, v in zip(a, b, strict=True)], results)


def _cut(X: Any, members: Members) -> Iterator[Indices]:
    """Into parts that stay in the cache, if the loss is a sum over the rows."""
    count = X.size // tuning.PART_ENTRIES * members.family.is_sum
    for cell in np.unique(members.cells):
        rows = np.flatnonzero(members.cells == cell)
        yield from np.array_split(rows, 1 + count * len(rows) // X.shape[0])


def in_memory(X: Any, means: Floats, members: Members, run: Callable[..., Any]) -> Pass:
    """It keeps the parts; in single precision, if some rows show independent columns."""
    pieces, n = list(_cut(X, members)), X.shape[1]
    some = X[:: max(X.shape[0] // (20 * n), 1)].copy()
    A = in_memory_matrix(some, Rows(m := some.shape[0], None, True), np.zeros(m))
    gram = A.scaled(1 / np.where(A.norms > 0, A.norms, 1)).gram()
    is_rough = np.linalg.eigvalsh(gram)[0] > 10 * tuning.ROUGH_PIVOT

    def copied(rows: Indices) -> Part:
        return Part(X[rows] if pieces[1:] else X, means, members.on(rows), is_rough)

    parts = list(run(copied, pieces))
    return lambda work: _added(run(work, parts, pieces))


def _on_panel(work: Work, own: Members, first: int, X: Any, means: Floats) -> list[Any]:
    parts = ((Part(X[i], means, own.on(i), False), first + i) for i in _cut(X, own))
    return _added(work(*each) for each in parts)


def on_workers(A: Matrix, members: Members) -> Pass:
    """They make their parts anew each time, and so have nothing to lose."""
    return lambda work: A.over_panels(
        lambda rows: partial(_on_panel, work, members.on(rows), rows.start), _added
    )
