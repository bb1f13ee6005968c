"""A matrix-free operator whose columns are fetched, at a product each, and kept."""

from typing import cast

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, positions
from .base import ExplicitMatrix, Matrix, Previous, plain_rows
from .dense.gathered import GatheredColumns
from .tasks import Tasks


class TooManyColumns(Exception):
    """They would not fit in the memory that is allowed for them."""


class Fetched(ExplicitMatrix):
    """If reading it by rows is cheaper than fetching on, it is read whole."""

    def __init__(self, A: Matrix) -> None:
        super().__init__(A.shape, plain_rows(A.shape[0]))
        self._A, self.precision = A, A.precision
        self._columns: dict[int, Floats] = {}

    def _times(self, x: Floats) -> Floats:
        return self._A.matvec(x)

    def _transposed_times(self, r: Floats) -> Floats:
        return self._A.rmatvec(r)

    def _fetch(self, columns: list[int]) -> None:
        m, n = self.shape
        missing = [j for j in columns if j not in self._columns]
        count = len(self._columns) + len(missing)
        if missing and count > m / 2 and m < n <= tuning.MAX_READ_ENTRIES / m:
            rows = [self._A.rmatvec(np.eye(1, m, i)[0]) for i in range(m)]
            self._columns = dict(enumerate(np.transpose(rows)))
            return
        if count * m > tuning.MAX_READ_ENTRIES:
            raise TooManyColumns
        for j in missing:
            self._columns[j] = self._A.matvec(np.eye(1, n, j)[0])

    def take(
        self, columns: Indices, previous: Previous = None, rough: bool = False
    ) -> GatheredColumns:
        self._fetch(columns.tolist())
        block = GatheredColumns(self.shape[0], False, self.products)
        block.precision = self.precision
        if previous is not None:
            block = cast(GatheredColumns, previous[0])
            block.keep(previous[1])
        new = columns[block.shape[1] :].tolist()
        for row, j in zip(block.append(len(new), self.shape[1]), new, strict=True):
            row[:] = self._columns[j]
        return block

    def whole(self, rough: bool) -> GatheredColumns:
        return self.take(positions(self.shape[1]))

    @property
    def is_tall(self) -> bool:
        return False  # as its whole Gram matrix is never cheap

    def gram(self, start: int = 0) -> Floats:
        return self.whole(False).gram(start)

    def product_work(self) -> float:
        return tuning.DENSE_WORK * self.shape[0] * self.shape[1]


def fetched(A: Matrix) -> ExplicitMatrix:
    """Tasks share the columns that are fetched."""
    return cast(Tasks, A).on(Fetched(A.of_one_task())) if A.n_tasks > 1 else Fetched(A)
