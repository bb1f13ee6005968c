"""The one interface through which the solvers see the data.

For data X, sample weights s, column means μ and column scales c, a `Matrix` is

    A = diag(√s) (X - 1μᵀ) diag(c).

A is never formed. Each kind of storage supplies products with its own X, and may
subtract some means itself; `offsets` are the means that are left to this class.
Products take one vector, or several as the rows of a matrix.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .. import tuning
from ..arrays import EPS, Floats, Indices, Mask, positions, squared_norms

# A column whose mean exceeds its spread by this factor is centred entry by entry.
# Subtracting the mean from a finished product would cancel too many digits.
LARGE_OFFSET = 4.0
# Norms outside this range, or its inverse, overflow when squared and multiplied.
LARGEST_NORM = 1e140
SINGLE_PRECISION = float(np.finfo(np.float32).eps)

# Takes some columns, and vectors on them as the rows of a matrix; gives a row for each.
RowProducts = Callable[[Indices, Floats], Floats]


class UnusableColumn(ValueError):
    """Its arguments are a message with a gap, and the column that goes there."""

    def __str__(self) -> str:
        return str(self.args[0].format(self.args[1]))


class Rows:
    """The sample weights, and whether columns are centred."""

    def __init__(self, n_rows: int, weights: Floats | None, centred: bool) -> None:
        self.centred = centred
        self.is_weighted = weights is not None
        self.weights = np.ones(n_rows) if weights is None else weights
        self.roots = self.weights if weights is None else np.sqrt(weights)
        self.count = n_rows if weights is None else int(np.count_nonzero(weights))
        self.total = float(n_rows if weights is None else weights.sum())
        # Shifting by one row makes a constant column exactly zero.
        self.heaviest = 0 if weights is None else int(weights.argmax())

    def transform(self, y: Floats) -> tuple[Floats, Floats]:
        """For each row y, return b = diag(√s) (y - mean) and the mean."""
        b, means = y - self.centred * y[:, self.heaviest, None], np.zeros(len(y))
        if self.centred:
            means = b @ self.weights / self.total
            b -= means[:, None]
            means += y[:, self.heaviest]
        if self.is_weighted:
            b *= self.roots
        return b, means


@lru_cache(4)
def plain_rows(count: int) -> Rows:
    """Neither weighted nor centred."""
    return Rows(count, None, centred=False)


def widen(values: Floats, columns: Indices, n: int) -> Floats:
    """Vectors of length n, with these values on these columns and zeros elsewhere."""
    wide = np.zeros((*values.shape[:-1], n))
    wide[..., columns] = values
    return wide


@dataclass
class ProductCount:
    """Products so far, shared by a matrix and everything made from it."""

    total: int = 0


class SingleColumns(NamedTuple):
    """The centred columns over their norms, unweighted and in single precision.

    Column j is `values[starts[j]:stops[j]]`, less `offsets[j]`.
    """

    values: NDArray[np.float32]
    places: NDArray[np.intc] | None  # each value's row, if they are sparse
    starts: Indices
    stops: Indices
    offsets: Floats


class Matrix(ABC):
    """A linear map with known column norms."""

    precision = 8 * EPS  # of a product, relative to the sizes that go into it
    is_rough = False  # good enough to steer by, but not to certify with
    in_memory = True
    centres_products = False  # even for columns with a large offset
    n_tasks = 1  # the columns come in runs of this length, one run to a feature

    means: Floats
    norms: Floats  # of the centred and weighted columns, before scaling
    correlation: Floats  # Aᵀb before scaling, for the b given at construction

    def __init__(self, shape: tuple[int, int], rows: Rows) -> None:
        self.shape = shape
        self.rows = rows
        self.offsets: Floats | None = None
        self.scales: Floats | None = None
        self.products = ProductCount()

    @abstractmethod
    def _times(self, x: Floats) -> Floats:
        """X x."""

    @abstractmethod
    def _transposed_times(self, r: Floats) -> Floats:
        """Xᵀ r, as a new array."""

    def matvec(self, x: Floats) -> Floats:
        """A x."""
        self.products.total += self._count(x, self.shape[1])
        return self._apply(x)

    @staticmethod
    def _count(vectors: Floats, length: int) -> int:
        """Every product passes here, as the kernels trust the lengths of vectors."""
        if vectors.shape[-1] != length:
            raise ValueError(f"Expected length {length}, got shape {vectors.shape}.")
        return 1 if vectors.ndim == 1 else len(vectors)

    def _apply(self, x: Floats) -> Floats:
        if self.scales is not None:
            x = x * self.scales
        product = self._times(x)
        if self.offsets is not None:
            product -= (x @ self.offsets)[..., None]
        if self.rows.is_weighted:
            product *= self.rows.roots
        return product

    def correlations(self, b: Floats) -> Floats:
        """Aᵀb before scaling for each row b. The first is the one of construction."""
        if len(b) == 1:
            return self.correlation[None]
        self.products.total += self._count(b, self.shape[0]) - 1
        rest = b[1:] * self.rows.roots if self.rows.is_weighted else b[1:]
        product = self._transposed_times(rest)
        if self.offsets is not None:  # b is centred, so this only mends rounding error
            product -= np.outer(b[1:] @ self.rows.roots, self.offsets)
        return np.vstack([self.correlation, product])

    def rmatvec(self, r: Floats) -> Floats:
        """Aᵀ r."""
        self.products.total += self._count(r, self.shape[0])
        if self.rows.is_weighted:
            r = r * self.rows.roots
        if self.offsets is not None:
            # (X - 1μᵀ)ᵀr = Xᵀ(r - s Σr / Σs), which needs no pass over the columns.
            r = r - r.sum(axis=-1, keepdims=True) / self.rows.total * self.rows.weights
        product = self._transposed_times(r)
        if self.scales is not None:
            product *= self.scales
        return product

    def curvature(self, d: Floats) -> tuple[float, Callable[[], Floats]]:
        """‖Ad‖², and a function that gives AᵀAd."""
        image = self.matvec(d)
        return float(image.dot(image)), lambda: self.rmatvec(image)

    def misfit_and_gradient(
        self, b: Floats, block: "Matrix | None", columns: Indices, x: Floats
    ) -> tuple[Floats, Floats]:
        """‖r‖² and Aᵀr for r = A[:, columns] x - b. `block` may hold those columns."""
        if block is None:
            block, x = self, widen(x, columns, self.shape[1])
        residual = block.matvec(x) - b
        return squared_norms(residual), self.rmatvec(residual)

    @property
    def explicit(self) -> "ExplicitMatrix | None":
        """Itself, if its columns can be had."""
        return None

    def subset(self, columns: Indices) -> "Matrix":
        """A[:, columns], in full precision."""
        return _Subset(self, columns)

    def of_one_task(self) -> "Matrix":
        """With a column for each feature."""
        return self

    def task_places(self) -> Indices:
        """Column j is task k of feature i of `of_one_task`, if this is i * n_tasks + k."""
        return positions(self.shape[1])

    def entries(self) -> Floats:
        """Aᵀ as an array, which must not be changed."""
        return self.matvec(np.eye(self.shape[1]))

    @property
    def is_tall(self) -> bool:
        """Whether the whole Gram matrix is within budget and smaller than the data."""
        return self.shape[1] <= min(self.shape[0], tuning.MAX_GRAM_ORDER)

    def centred_rows(self, chosen: Indices) -> RowProducts:
        """Products with these rows of X - 1μᵀ, whatever their sample weight."""

        def times(columns: Indices, coefs: Floats) -> Floats:
            x = widen(coefs, columns, self.shape[1])
            product = np.atleast_2d(self._times(x))[:, chosen]
            if self.offsets is not None:
                product -= (x @ self.offsets)[:, None]
            return product

        return times

    def in_single_precision(self, factor: float) -> SingleColumns | None:
        """A copy, times this factor; None if the columns are not in memory."""
        return None

    def over_panels(self, work: Callable[[slice], Any], add: Callable[..., Any]) -> Any:
        """On workers: what `work(rows)` makes of those rows and the means, added up."""
        raise NotImplementedError

    def drop_columns(self, is_dropped: Mask) -> None:
        """Count these as empty."""
        self.norms = np.where(is_dropped, 0.0, self.norms)

    def prepare_to_share(self) -> None:
        """Make now whatever `share_with` hands on."""
        return

    def share_with(self, other: "Matrix") -> None:
        """Reuse the memory of a matrix of the same X, under other sample weights."""
        return

    def __copy__(self) -> Self:
        """Several times as fast as the default, and each round makes some."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def scaled(self, scales: Floats) -> Self:
        """The same data, with column j multiplied by scales[j]."""
        twin = copy.copy(self)
        twin.scales = scales if self.scales is None else self.scales * scales
        return twin

    @property
    def magnitudes(self) -> Floats:
        """The column norms to which the rounding error of a product is proportional."""
        if not self.centres_products:
            return self.norms
        offsets = np.sqrt(self.rows.total) * np.abs(self.means) / LARGE_OFFSET
        magnitudes: Floats = np.maximum(self.norms, offsets)
        return magnitudes

    def _refuse_unusable_columns(self) -> None:
        """The column statistics double as the check for NaN and infinity."""
        norms = self.norms
        if not norms.max() < LARGEST_NORM:
            column = int(np.argmin(norms < LARGEST_NORM))
            raise UnusableColumn(
                "Input X contains NaN, infinity or a value too large to square, in "
                "column {}. Remove, impute or rescale such values.",
                column,
            )
        if norms.min() < 1 / LARGEST_NORM:
            vanished = (norms < 1 / LARGEST_NORM) & (self.correlation != 0)
            if vanished.any():
                raise UnusableColumn(
                    "Input X has values too small to square, in column {}. Rescale it.",
                    int(vanished.argmax()),
                )


class _Subset(Matrix):
    def __init__(self, A: Matrix, columns: Indices) -> None:
        super().__init__((A.shape[0], len(columns)), plain_rows(A.shape[0]))
        self._A, self._columns, self.precision = A, columns, A.precision

    def _times(self, x: Floats) -> Floats:
        if x.ndim == 2:  # one at a time, as A may be very wide
            return np.array([self._times(each) for each in x])
        return self._A.matvec(widen(x, self._columns, self._A.shape[1]))

    def _transposed_times(self, r: Floats) -> Floats:
        return self._A.rmatvec(r)[..., self._columns]


class Columns(Matrix):
    """Columns on which the iteration can run."""

    # Whether some lie on so few rows that new weights change their lengths much.
    has_rare_columns = False

    def gram_diagonal(self) -> Floats:
        """The squared lengths of the columns."""
        return squared_norms(self.entries())

    @abstractmethod
    def product_work(self) -> float:
        """The cost of one product, in the units of `tuning`."""

    def curvature_work(self) -> float:
        """The cost of `curvature`."""
        return 2 * self.product_work()


class Sketch(Matrix):
    """A matrix in so few bits that it serves only to rank columns and to steer."""

    is_rough = True

    @abstractmethod
    def take(self, columns: Indices) -> Self:
        """These columns, without a copy."""

    @abstractmethod
    def curvature_work(self) -> float:
        """The cost of `curvature`."""

    @abstractmethod
    def gram_work(self, start: int) -> float:
        """The cost of gathering the true columns instead, and of their Gram matrix."""

    @abstractmethod
    def saves_time(self, block: Matrix | None, columns: Indices) -> bool:
        """Whether `estimate` is faster than a true pass."""

    @abstractmethod
    def estimate(
        self, b: Floats, block: Matrix | None, columns: Indices, x: Floats
    ) -> tuple[Floats, Floats]:
        """r as in `misfit_and_gradient`, and an Aᵀr that is exact on the columns."""

    @abstractmethod
    def exact_products(self, columns: Indices, r: Floats) -> Floats:
        """The true Aᵀr on these columns, for each row r."""

    @abstractmethod
    def typical_errors(self) -> Floats:
        """Of each entry of `rmatvec(r)`, for an r of unit norm and no special direction."""

    @abstractmethod
    def error_bounds(self, r: Floats) -> Floats:
        """How far each entry of `rmatvec(r)` can be from the true one, in any row."""


class ExplicitMatrix(Columns):
    """A matrix whose columns can be had, so that it can have a working set."""

    @abstractmethod
    def take(
        self, columns: Indices, previous: "Previous" = None, rough: bool = False
    ) -> "ExplicitMatrix":
        """A[:, columns].

        `previous` is an earlier result, which this call may use up, and the increasing
        positions in it of the leading `columns`. `rough` allows single precision.
        """

    @abstractmethod
    def gram(self, start: int = 0) -> Floats:
        """A[:, start:]ᵀ A; of several tasks, the part that belongs to one."""

    def gram_work(self, start: int) -> float:
        """The cost of `gram(start)`, in the same units."""
        m, n = self.shape
        return m * (n * n - start * start) / 2

    def subset(self, columns: Indices) -> "ExplicitMatrix":
        return self.take(columns)

    def reweighted(self, factors: Floats, rows: Rows) -> "ExplicitMatrix":
        """With the sample weights of `rows`, its own, times these positive factors.

        If `rows` is centred, so is the result, by the new weights.
        """
        return self.take(positions(self.shape[1])).reweighted(factors, rows)

    def copied_entries(self, width: float) -> float:
        """For a block of this width."""
        return width * self.shape[0]

    def whole(self, rough: bool) -> "ExplicitMatrix":
        """All columns as a block. `rough` allows a Gram matrix in lower precision."""
        return self

    def column(self, index: int) -> Floats:
        """A[:, index]."""
        return self.take(np.array([index], dtype=np.intp))._apply(np.ones(1))

    @property
    def explicit(self) -> Self:
        return self

    def sketch(self, width: int, may_take_a_pass: bool) -> Sketch | None:
        """A sketch, if one pays beside a working set of this width."""
        return None

    def _scale_gram(self, gram: Floats, start: int) -> Floats:
        """In place."""
        if self.scales is not None:
            gram *= self.scales
            gram *= self.scales[start:, None]
        return gram


Previous = tuple[ExplicitMatrix, Indices] | None
