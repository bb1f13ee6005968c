"""A dense matrix at one byte an entry: an eighth of the memory, and of the time.

Each centred column is rounded to 255 levels, which changes it by about 1%. That is good
enough to rank columns by and to steer by, and the error of each product has a bound.
"""

import copy
from functools import reduce
from math import sqrt
from operator import iadd
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...arrays import Floats, Indices, positions
from ...native.threads import in_shares
from ..base import Matrix, ProductCount, Rows, Sketch
from . import sketch_kernels as kernels


class Exact(Protocol):
    """What a sketch needs of the matrix that it stands for."""

    shape: tuple[int, int]
    rows: Rows
    scales: Floats | None
    products: ProductCount

    def is_crowded(self, columns: Indices) -> bool: ...

    def rmatvec_on(self, columns: Indices, r: Floats) -> Floats: ...

    def residual_and_gradient(
        self, b: Floats, columns: Indices, values: Floats
    ) -> tuple[Floats, Floats]: ...


class Rounded(NamedTuple):
    """Column j, less its mean, is within `errors[j]` of `steps[j] * codes[j]` in norm."""

    codes: NDArray[Any]
    steps: Floats
    errors: Floats
    means: Floats  # in two parts


def is_worth_sketching(X: NDArray[Any], width: int = 0) -> bool:
    """For a working set of this width."""
    is_affordable = X.dtype == np.float64 or width >= tuning.SKETCH_SHARE * X.shape[1]
    return (
        is_affordable
        and X.shape[0] >= tuning.SKETCH_ROWS
        and X.size >= tuning.SKETCH_ENTRIES
    )


class ByteSketch(Sketch):
    """Some or all columns of the matrix A, given those of its centred data rounded.

    A's own means exceed the ones that were taken off by `drift`.
    """

    def __init__(self, A: Exact, rounded: Rounded, drift: Floats | None) -> None:
        super().__init__(A.shape, A.rows)
        self.products, self._columns = A.products, positions(A.shape[1])
        self._codes, self._steps, self._errors, _ = rounded
        self._exact, self.offsets = A, drift
        if A.scales is not None:
            self._steps, self._errors = self._steps * A.scales, self._errors * A.scales
            self.offsets = None if drift is None else drift * A.scales

    def take(self, columns: Indices) -> Self:
        block = copy.copy(self)
        block.shape, block._columns = (self.shape[0], len(columns)), columns
        block.offsets = None if self.offsets is None else self.offsets[columns]
        return block

    def _times(self, x: Floats) -> Floats:
        (m, n), codes, steps = self.shape, self._codes, self._steps
        shares = in_shares(
            lambda j: kernels.times(codes, steps, self._columns[j], x[j], m),
            n,
            m * n // 4,
        )
        return reduce(iadd, shares)

    def _transposed_times(self, r: Floats) -> Floats:
        (m, n), codes, steps = self.shape, self._codes, self._steps
        vectors = r.reshape(-1, m)
        shares = in_shares(
            lambda j: kernels.transposed_times(codes, steps, self._columns[j], vectors),
            n,
            r.size * n // 4,
        )
        rows = shares[0] if len(shares) == 1 else np.concatenate(shares, axis=1)
        return rows if r.ndim == 2 else rows[0]

    def saves_time(self, block: Matrix | None, columns: Indices) -> bool:
        return block is not None or not self._exact.is_crowded(columns)

    def estimate(
        self, b: Floats, block: Matrix | None, columns: Indices, x: Floats
    ) -> tuple[Floats, Floats]:
        if block is None:
            residual, known = self._exact.residual_and_gradient(b, columns, x)
        else:
            residual = block.matvec(x) - b
            known = block.rmatvec(residual)
        gradient = self.rmatvec(residual)
        gradient[..., columns] = known
        return residual, gradient

    def exact_products(self, columns: Indices, r: Floats) -> Floats:
        return np.atleast_2d(
            self._exact.rmatvec_on(columns, r[0] if len(r) == 1 else r)
        )

    def curvature_work(self) -> float:
        return 2 * tuning.SKETCH_WORK * self.shape[0] * self.shape[1]

    def gram_work(self, start: int) -> float:
        m, n = self.shape
        return m * (n - start) * ((n + start) / 4 + tuning.GATHER_WORK)

    def typical_errors(self) -> Floats:
        return self._errors * (sqrt(self.rows.total) / self.shape[0])

    def error_bounds(self, r: Floats) -> Floats:
        vectors = np.atleast_2d(r * self.rows.roots)
        size = np.linalg.norm(vectors, axis=1).max()
        slip = max(map(kernels.rounding_bound, vectors))
        bounds: Floats = size * self._errors + slip * self._steps
        return bounds
