"""The matrix for each form of X."""

from typing import Any

import numpy as np
from scipy import sparse

from .. import tuning
from ..arrays import Floats
from .base import Matrix, Rows
from .forms import SparseColumns, is_dask_array, is_in_memory, is_operator
from .moments import Moments, in_memory_matrix, moments_by_group
from .operator import OperatorMatrix, Typed, read_whole
from .sparse.zeros import compress


def make_matrix(X: Any, rows: Rows, b: Floats, will_sketch: bool) -> Matrix:
    """The core's view of a checked X. This makes the first pass over it."""
    if is_in_memory(X):
        return in_memory_matrix(X, rows, b, will_sketch)
    if is_operator(X):
        return OperatorMatrix(X, rows, b)
    from .dask import DaskMatrix  # Dask is optional

    return DaskMatrix(X, rows, b)


def compressed(X: Any) -> Any:
    """X; or, if it is a large array that is mostly zeros, its sparse form."""
    if type(X) is not np.ndarray or X.size < tuning.ROUGH_ENTRIES:
        return X
    lines = X if X.flags.c_contiguous else X.T
    most = int(min(tuning.MOSTLY_ZEROS * X.size, 2**30))
    probes = lines.ravel()[np.arange(1000, dtype=np.int64) * 2654435761 % X.size]
    if np.mean(probes != 0) > tuning.MOSTLY_ZEROS or not (
        arrays := compress(lines, most)
    ):
        return X
    if lines is not X:
        return SparseColumns(arrays, shape=X.shape)
    by_columns = SparseColumns(sparse.csr_array(arrays, shape=X.shape).tocsc())
    by_columns.given_rows = arrays if X.dtype == np.float64 else None
    return by_columns


def with_dtype(operator: Any) -> Any:
    """The operator, with a dtype even if it declares none."""
    return Typed(operator) if getattr(operator, "dtype", None) is None else operator


def for_many_solves(X: Any) -> Any:
    """X; or the entries of a small operator, which take fewer products than a path."""
    if is_operator(X) and X.shape[0] * X.shape[1] <= tuning.MAX_READ_ENTRIES:
        return read_whole(X)
    return X


def repays_moments(X: Any, n_folds: int) -> bool:
    """Whether folds are cheaper to solve from their moments than from their rows."""
    m, n = X.shape
    is_large = m * n >= tuning.TALL_ENTRIES or is_dask_array(X)
    is_tall = is_large and m >= max(tuning.TALL_RATIO, n_folds) * n
    fits = 2 * n_folds * n * n <= tuning.MAX_MOMENT_ENTRIES
    return bool(is_tall and fits and n <= tuning.MAX_GRAM_ORDER and not is_operator(X))


def moments_of_groups(X: Any, y: Floats, groups: Any, centred: bool) -> list[Moments]:
    """In one pass. Each row of `groups`, a sparse matrix, holds weights, not all zero."""
    measure = moments_by_group
    if is_dask_array(X):
        from .dask import distributed_moments_by_group as measure  # Dask is optional
    return [each for each in measure(X, y, groups, centred) if each is not None]
