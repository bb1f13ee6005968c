"""A dense matrix at one byte an entry: an eighth of the memory, and of the time.

Each centred column is rounded to 255 levels, which changes it by about 1%. That is good
enough to rank columns by and to steer by, and the error of each product has a bound.
"""

import copy
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices
from ..base import Matrix
from . import sketch_kernels as kernels

ENTRY_COST, GATHER_COST = 0.5, 10.0  # of an entry, in units of work
# On fewer rows or entries than these, a pass over the data costs little more.
MIN_ROWS, MIN_ENTRIES = 256, 2**20
# Gathering this share of the columns, with room to grow, takes a quarter of the data.
GATHERED_SHARE = 0.1


class Rounded(NamedTuple):
    """Column j, less its mean, is within `errors[j]` of `steps[j] * codes[j]` in norm."""

    codes: NDArray[Any]
    steps: Floats
    errors: Floats
    means: Floats  # in two parts


def is_worth_sketching(X: NDArray[Any], width: int = 0) -> bool:
    """For a working set of this width.

    A sketch is a quarter of float32 data, so there it waits until it saves memory.
    """
    is_affordable = X.dtype == np.float64 or width >= GATHERED_SHARE * X.shape[1]
    return is_affordable and X.shape[0] >= MIN_ROWS and X.size >= MIN_ENTRIES


class Sketch(Matrix):
    """Some or all columns of the matrix A, given those of its centred data rounded.

    A's own means exceed the ones that were taken off by `drift`.
    """

    is_rough = True

    def __init__(self, A: Matrix, rounded: Rounded, drift: Floats | None) -> None:
        super().__init__(A.shape, A.rows)
        self.products, self._columns = A.products, np.arange(A.shape[1])
        self._codes, self._steps, self._errors, _ = rounded
        self.offsets = drift
        if A.scales is not None:
            self._steps, self._errors = self._steps * A.scales, self._errors * A.scales
            self.offsets = None if drift is None else drift * A.scales

    def take(self, columns: Indices) -> "Sketch":
        """These columns, without a copy."""
        block = copy.copy(self)
        block.shape, block._columns = (self.shape[0], len(columns)), columns
        block.offsets = None if self.offsets is None else self.offsets[columns]
        return block

    def _times(self, x: Floats) -> Floats:
        return kernels.times(self._codes, self._steps, self._columns, x, self.shape[0])

    def _transposed_times(self, r: Floats) -> Floats:
        vectors = r.reshape(-1, self.shape[0])
        rows = kernels.transposed_times(
            self._codes, self._steps, self._columns, vectors
        )
        return rows if r.ndim == 2 else rows[0]

    def product_work(self) -> float:
        """The cost of one product, in multiply-adds at the speed of a matrix product."""
        return ENTRY_COST * self.shape[0] * self.shape[1]

    def gram_work(self, start: int) -> float:
        """The cost of gathering these columns instead, and of their Gram matrix."""
        m, n = self.shape
        return m * (n - start) * ((n + start) / 4 + GATHER_COST)

    def typical_errors(self) -> Floats:
        """Of each entry of `rmatvec(r)`, for an r of unit norm and no special direction."""
        return self._errors * (sqrt(self.rows.total) / self.shape[0])

    def error_bounds(self, r: Floats) -> Floats:
        """How far each entry of `rmatvec(r)` can be from the matrix's, in any row."""
        vectors = np.atleast_2d(r * self.rows.roots)
        size = np.linalg.norm(vectors, axis=1).max()
        slip = max(map(kernels.rounding_bound, vectors))
        bounds: Floats = size * self._errors + slip * self._steps
        return bounds
