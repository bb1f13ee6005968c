"""The columns of a working set, gathered when a method first asks for them."""

import enum

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, positions
from ..losses.family import Curvature
from ..matrices.base import Columns, ExplicitMatrix, Sketch
from ..norms.base import Norm
from ..point import Point


class Precision(enum.IntEnum):
    """The roughest columns that are still of use. It only ever rises."""

    SKETCH = enum.auto()
    SINGLE = enum.auto()
    DOUBLE = enum.auto()


class Block:
    """Groups keep their order, and new ones come last.

    A column gets a new, higher serial number whenever it enters. So whoever keeps
    something for each column can tell from those which of them are still there.
    """

    def __init__(self, A: ExplicitMatrix, norm: Norm) -> None:
        self._A, self._norm = A, norm
        self.groups = self.columns = self.serials = np.empty(0, dtype=np.intp)
        self.n_entered = 0
        self.is_whole = False  # the matrix itself, with nothing gathered
        self.sketch: Sketch | None = None  # of all columns
        self._precision = Precision.SINGLE
        self._gathered: ExplicitMatrix | None = None
        self.curvature: Curvature | None = None
        self._curved: Columns | None = None
        self._gathered_serials, self._n_serials = self.serials, 0

    @property
    def is_complete(self) -> bool:
        """Whether it holds every column."""
        return len(self.columns) == self._A.shape[1]

    def change(self, kept: Indices, entering: Indices) -> Indices:
        """Keep the groups at these positions, and add more. Return the columns kept."""
        has_large_groups = len(self.groups) < len(self.columns)
        self.groups = self.groups[kept]
        if has_large_groups:
            staying = self._norm.columns_of(self.groups)
            kept = np.flatnonzero(np.isin(self.columns, staying, kind="table"))
        new = self._norm.columns_of(entering)
        self.n_entered, first = len(new), self._n_serials
        self._n_serials += len(new)
        self.groups = np.concatenate([self.groups, entering])
        self.columns = np.concatenate([self.columns[kept], new])
        self.serials = np.concatenate(
            [self.serials[kept], np.arange(first, self._n_serials, dtype=np.intp)]
        )
        return kept

    def hold_everything(self) -> None:
        """Work on the matrix itself, with its columns in their own order."""
        self.change(self.groups[:0], positions(len(self._norm.weights)))
        self.columns, self.is_whole = positions(self._A.shape[1]), True
        self._gathered = None

    def survivors(self, serials: Indices) -> Indices:
        """The positions among earlier serials of the columns that lead the block."""
        count = self.serials.searchsorted(serials[-1], "right") if len(serials) else 0
        return serials.searchsorted(self.serials[:count])

    def adopt(self, sketch: Sketch) -> None:
        """Offer the methods this sketch."""
        self.sketch = sketch

    def sharpen(self) -> None:
        """Gather in double precision from now on."""
        self._precision = Precision.DOUBLE
        if self._gathered is not None and self._gathered.is_rough:
            self._gathered = None

    def release(self) -> None:
        """Let go of the gathered columns."""
        self._gathered = None

    @property
    def is_gathered(self) -> bool:
        """Whether `matrix` has nothing to copy."""
        return self._gathered is not None and self._gathered_serials is self.serials

    @property
    def exact(self) -> ExplicitMatrix | None:
        """The columns in full precision, if they are at hand."""
        return self.matrix if self.is_gathered and not self.matrix.is_rough else None

    @property
    def matrix(self) -> ExplicitMatrix:
        """The columns, in the lowest precision that is allowed and gains."""
        if self._gathered is None or not self.is_gathered:
            rough, previous = self._precision < Precision.DOUBLE, None
            rough &= len(self.columns) > tuning.ROUGH_COLUMNS
            if len(self._gathered_serials) > tuning.ROUGH_COLUMNS and self._gathered:
                previous = self._gathered, self.survivors(self._gathered_serials)
            if self.is_whole:
                self._gathered = self._A.whole(rough)
            else:
                self._gathered = self._A.take(self.columns, previous, rough)
            self._gathered_serials, self._curved = self.serials, None
        return self._gathered

    def weigh(self, curvature: Curvature) -> None:
        """Have the methods see this curvature of a loss that is not quadratic."""
        self.curvature, self._curved = curvature, None

    @property
    def curved(self) -> Columns:
        """The matrix whose Gram matrix is the Hessian on these columns."""
        matrix = self.matrix
        if self.curvature is None:
            return matrix
        self._curved = self._curved or self.curvature(matrix)
        return self._curved

    def gradient(self, at: Point) -> Floats:
        """On these columns, with estimates replaced by products with `matrix`."""
        gradient = at.gradient[self.columns]
        if at.is_exact is not None and at.residual is not None:
            is_estimated = ~at.is_exact[self.columns]
            if is_estimated.any():
                gradient[is_estimated] = self.matrix.rmatvec(at.residual)[is_estimated]
        return gradient
