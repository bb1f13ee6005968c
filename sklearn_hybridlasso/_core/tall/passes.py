"""A pass does some work on each part of the rows, and adds up the results."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from typing import Any, cast

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..families.cox import Cox
from ..matrices.base import Matrix, Rows
from ..matrices.blocks import block_of
from ..matrices.moments import in_memory_matrix
from ..native.threads import spread
from .parts import Members, Part

# It gets a part and the numbers of its rows. Its results are added entry by entry.
Work = Callable[[Part, Indices], list[Any]]
Pass = Callable[[Work], list[Any]]


def _added(results: Iterable[list[Any]]) -> list[Any]:
    return reduce(lambda a, b: [u + v for u, v in zip(a, b, strict=True)], results)


def _cut(X: Any, members: Members) -> Iterator[Indices]:
    """Into parts that stay in the cache, if the loss is a sum over the rows."""
    if not members.family.is_sum:
        yield cast(Cox, members.family).in_order[0]
        return
    count = X.size // tuning.PART_ENTRIES
    for cell in np.flatnonzero(np.bincount(members.cells)):
        rows = np.flatnonzero(members.cells == cell)
        yield from np.array_split(rows, 1 + count * len(rows) // X.shape[0])


def in_memory(X: Any, means: Floats, members: Members) -> Pass:
    """It keeps the parts; in single precision, if some rows show independent columns."""
    pieces, n = list(_cut(X, members)), X.shape[1]
    some = X[:: max(X.shape[0] // (20 * n), 1)].copy()
    A = in_memory_matrix(some, Rows(m := some.shape[0], None, True), np.zeros(m))
    gram = A.scaled(1 / np.where(A.norms > 0, A.norms, 1)).gram()
    is_rough = np.linalg.eigvalsh(gram)[0] > 10 * tuning.ROUGH_PIVOT
    units = A.norms / m**0.5 if is_rough and X.size >= tuning.ROUGH_ENTRIES else None

    def copied(rows: Indices) -> Part:
        return Part(block_of(X, rows, means, units), members.on(rows))

    cost = tuning.PART_WORK * X.size
    parts = list(zip(spread(copied, pieces, cost), pieces, strict=True))
    return lambda work: _added(spread(lambda each: work(*each), parts, cost))


def _on_panel(work: Work, own: Members, first: int, X: Any, means: Floats) -> list[Any]:
    parts = ((Part(block_of(X, i, means), own.on(i)), first + i) for i in _cut(X, own))
    return _added(work(*each) for each in parts)


def on_workers(A: Matrix, members: Members) -> Pass:
    """They make their parts anew each time, and so have nothing to lose."""
    return lambda work: A.over_panels(
        lambda rows: partial(_on_panel, work, members.on(rows), rows.start), _added
    )
