"""The forms in which X comes, and the matrix for each."""

import sys
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Floats
from .base import Matrix, Rows
from .moments import Moments, in_memory_matrix, moments_by_group
from .operator import OperatorMatrix, read_whole

FLOAT_TYPES = (np.dtype(np.float64), np.dtype(np.float32))


def is_instance(value: Any, module: str, *classes: str) -> bool:
    """`isinstance` for an optional package, without importing it."""
    loaded = sys.modules.get(module)
    return loaded is not None and any(
        isinstance(value, getattr(loaded, name, ())) for name in classes
    )


def is_dask_array(value: Any) -> bool:
    """Whether the value is a Dask array."""
    return is_instance(value, "dask.array", "Array")


def is_dask_frame(value: Any) -> bool:
    """Whether the value is a Dask data frame or series."""
    return is_instance(value, "dask.dataframe", "DataFrame", "Series")


def is_operator(value: Any) -> bool:
    """Whether the value is known only by its products."""
    return hasattr(type(value), "matvec") or "matvec" in getattr(value, "__dict__", ())


def output_dtype(X: Any) -> np.dtype[Any]:
    """float32 for float32 data, else float64."""
    return FLOAT_TYPES[bool(getattr(X, "dtype", None) == np.float32)]


def is_in_memory(X: Any) -> bool:
    """Whether a checked X is an array or a sparse matrix."""
    return type(X) is np.ndarray or not (is_operator(X) or is_dask_array(X))


def make_matrix(X: Any, rows: Rows, b: Floats, will_sketch: bool) -> Matrix:
    """The core's view of a checked X. This makes the first pass over it."""
    if is_in_memory(X):
        return in_memory_matrix(X, rows, b, will_sketch)
    if is_operator(X):
        return OperatorMatrix(X, rows, b)
    from .dask import DaskMatrix  # Dask is optional

    return DaskMatrix(X, rows, b)


def for_many_solves(X: Any) -> Any:
    """X; or the entries of a small operator, which take fewer products than a path."""
    if is_operator(X) and X.shape[0] * X.shape[1] <= tuning.MAX_READ_ENTRIES:
        return read_whole(X)
    return X


def repays_moments(X: Any, n_folds: int) -> bool:
    """Whether folds are cheaper to solve from their moments than from their rows."""
    m, n = X.shape
    is_tall = m >= tuning.TALL_RATIO * n and (
        m * n >= tuning.TALL_ENTRIES or is_dask_array(X)
    )
    fits = (
        n <= tuning.MAX_GRAM_ORDER and 2 * n_folds * n * n <= tuning.MAX_MOMENT_ENTRIES
    )
    return bool(is_tall and fits and n_folds <= m // n and not is_operator(X))


def moments_of_groups(X: Any, y: Floats, groups: Any, centred: bool) -> list[Moments]:
    """In one pass. Each row of `groups`, a sparse matrix, holds weights, not all zero."""
    measure = moments_by_group
    if is_dask_array(X):
        from .dask import distributed_moments_by_group as measure  # Dask is optional
    return [each for each in measure(X, y, groups, centred) if each is not None]
