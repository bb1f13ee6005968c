"""Where the user's arrays enter: every accepted form becomes one of a few.

A matrix leaves as a contiguous float array, a sparse matrix with sound indices, an
operator or a Dask array. Nothing is copied that is only read, and nothing is changed.
NaN in X is found later, by the pass that measures its columns.
"""

from functools import partial
from numbers import Integral, Number
from typing import Any

import numpy as np
from scipy import sparse

from .._core.arrays import Floats
from .._core.matrices.base import LARGEST_NORM
from .._core.matrices.forms import (
    FLOAT_TYPES,
    SparseColumns,
    dask_scheduler,
    in_memory,
    is_dask_array,
    is_dask_frame,
    is_instance,
    is_operator,
    output_dtype,
)
from .._core.matrices.storage import with_dtype
from .arguments import InvalidArgument, check_count, check_path_size

NEGLIGIBLE_WEIGHT = 1e-150
MAX_SPARSE_ROWS = int(np.iinfo(np.intc).max)


def _refuse_complex(dtype: Any, name: str) -> None:
    if getattr(dtype, "kind", "") == "c":
        raise ValueError(
            f"Complex data not supported: {name} has dtype {dtype}. The functions "
            "solve_lasso and solve_bpdn take a complex A and b."
        )


def _holds_text(values: Any) -> bool:
    return any(isinstance(value, str | bytes) for value in np.asarray(values).flat)


def _check_columns(frame: Any, name: str) -> None:
    """Refuse text and dates, which conversion to float could take for numbers."""
    is_polars = is_instance(frame, "polars", "DataFrame")
    dtypes = list(frame.dtypes)
    for position, dtype in enumerate(dtypes):
        if is_polars:
            is_numeric = dtype.is_numeric() or str(dtype) == "Boolean"
        else:
            _refuse_complex(dtype, f"column {frame.columns[position]!r} of {name}")
            is_numeric = dtype.kind in "biuf" or (
                dtype.kind == "O"
                and not is_dask_frame(frame)
                and not _holds_text(frame.iloc[:, position])
            )
        if not is_numeric:
            raise ValueError(
                f"{name} has a column that is not numeric: {frame.columns[position]!r} "
                f"holds text or dates, or is categorical ({dtype}). "
                "Encode it as numbers first, as table_pipeline does."
            )


def _from_pandas(frame: Any) -> Any:
    dtypes = set(frame.dtypes)
    # A fill value other than zero is data too, which a sparse matrix cannot hold.
    if dtypes and all(getattr(dtype, "fill_value", None) == 0 for dtype in dtypes):
        stored = [column.array for _, column in frame.items()]
        values = np.concatenate([each.sp_values for each in stored])
        rows = np.concatenate([each.sp_index.indices for each in stored])
        starts = np.cumsum([0, *(each.npoints for each in stored)])
        return sparse.csc_array((_real_array(values, "X"), rows, starts), frame.shape)
    is_single = all(
        getattr(dtype, "itemsize", 0) == 4 and dtype.kind == "f" for dtype in dtypes
    )
    dtype = FLOAT_TYPES[is_single]
    if all(isinstance(each, np.dtype) and each.kind != "O" for each in dtypes):
        return frame.to_numpy(dtype=dtype)
    return frame.astype(dtype).to_numpy()


def _real_array(values: Any, name: str) -> Any:
    """Any array-like as a float array, with any number of dimensions."""
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values. Remove or impute them.")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from error
    if array.dtype in FLOAT_TYPES:
        return array
    _refuse_complex(array.dtype, name)
    if array.dtype.kind not in "biufO" or (
        array.dtype.kind == "O" and _holds_text(array)
    ):
        kinds = "HybridLassoClassifierCV, or in a selector HybridLassoClassifier"
        cure = f" For classes, use {kinds}." * (name == "y")
        raise ValueError(f"{name} must be numeric, but it holds text or dates.{cure}")
    is_single = array.dtype.kind == "f" and array.dtype.itemsize == 4
    try:
        return array.astype(FLOAT_TYPES[is_single])
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold real numbers: {error}") from error


def check_indices(X: Any, name: str) -> Any:
    """SciPy trusts these, and so do the kernels. Other formats become CSR."""
    if X.format not in ("csc", "csr", "coo", "bsr"):
        X = X.tocsr()
    if X.format == "coo":
        spans = [(X.row, X.shape[0]), (X.col, X.shape[1])]
        is_sound = len(X.row) == len(X.col) == len(X.data)
    else:
        height, width = X.blocksize if X.format == "bsr" else (1, 1)
        major, minor = X.shape[0] // height, X.shape[1] // width
        major, minor = (minor, major) if X.format == "csc" else (major, minor)
        pointers = X.indptr
        is_sound = (
            len(pointers) == major + 1
            and pointers[0] == 0
            and pointers[-1] <= len(X.indices) == len(X.data)
            and (pointers[1:] >= pointers[:-1]).all()
        )
        spans = [(X.indices[: pointers[-1]], minor)] if is_sound else []
    if not is_sound or any(
        len(indices) and not 0 <= indices.min() <= indices.max() < size
        for indices, size in spans
    ):
        raise ValueError(
            f"{name} is a malformed sparse matrix: an index is out of range, or its "
            "arrays do not fit together."
        )
    return X


def _check_sparse(X: Any, name: str, by_columns: bool) -> Any:
    _refuse_complex(X.dtype, name)
    _check_shape(X.shape, name)
    if X.shape[0] > MAX_SPARSE_ROWS:
        raise ValueError(f"Sparse {name} may have at most {MAX_SPARSE_ROWS:,} rows.")
    X = check_indices(X, name)
    if X.format in ("csc", "csr") and X.indptr[-1] < len(X.data):  # the rest is junk
        end = X.indptr[-1]
        X = type(X)((X.data[:end], X.indices[:end], X.indptr), shape=X.shape)
    if X.dtype not in FLOAT_TYPES:
        X = X.tocoo().tocsr()  # which sums repeated entries in their own type
        X = sparse.csr_array((X.data.astype(np.float64), X.indices, X.indptr), X.shape)
    if not by_columns:
        return X
    given, X = X, X.tocsc()
    # A new object, as the user's may have cached a flag that no longer holds.
    X = SparseColumns((X.data, X.indices, X.indptr), shape=X.shape)
    if not _has_increasing_indices(X):
        X = X.copy()
        X.sum_duplicates()
    if given.format == "csr":
        arrays = given.data, given.indices, given.indptr
        is_native = [each.dtype for each in arrays] == ["f8", np.intc, np.intc]
        if is_native and all(each.flags.c_contiguous for each in arrays):
            X.given_rows = arrays
    return X


def _has_increasing_indices(X: Any) -> bool:
    """Within each column. This is several times as fast as `has_canonical_format`."""
    indices = X.indices[: X.indptr[-1]]
    is_in_order = np.ones(len(indices) + 1, dtype=bool)
    np.greater(indices[1:], indices[:-1], out=is_in_order[1:-1])
    is_in_order[X.indptr] = True
    return bool(is_in_order.all())


def _check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"Expected a 2D array for {name}, got shape {shape}. Reshape your data with "
            "reshape(-1, 1) for a single feature, or reshape(1, -1) for a single sample."
        )
    for size, what in zip(shape, ("sample", "feature"), strict=True):
        if size == 0:
            raise ValueError(
                f"{name} has 0 {what}(s) (shape={shape}) while a minimum of 1 is required."
            )


def _check_block(block: Any, name: str, chunks: Any, block_id: Any = None) -> Any:
    shape = tuple(sizes[k] for sizes, k in zip(chunks, block_id, strict=True))
    if np.shape(block) != shape:
        raise ValueError(
            f"A block of the Dask array {name} has shape {np.shape(block)}, but its "
            f"chunks declare {shape}. Correct them, or call compute_chunk_sizes()."
        )
    return block if 0 in shape else check_matrix(block, name)


def _check_dask(X: Any, name: str, for_fitting: bool) -> Any:
    if is_dask_frame(X):
        if X.ndim == 2:
            _check_columns(X, name)
        is_single = X.ndim == 2 and all(dtype == np.float32 for dtype in X.dtypes)
        X = X.astype(FLOAT_TYPES[is_single]).to_dask_array()
    _refuse_complex(X.dtype, name)
    if X.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be numeric, but its dtype is {X.dtype}.")
    if np.isnan(X.shape[for_fitting ^ 1 :]).any():
        X = _with_known_chunks(X)
    _check_shape(X.shape, name)
    dtype = output_dtype(X)
    if for_fitting:
        meta = np.empty((0, 0), dtype)
        X = X.map_blocks(
            partial(_check_block, name=name, chunks=X.chunks), dtype=dtype, meta=meta
        )
    for axis, sizes in enumerate(X.chunks):
        if 0 in sizes and (axis or for_fitting):
            X = X.blocks[(*[slice(None)] * axis, np.flatnonzero(sizes))]
    return X


def _with_known_chunks(X: Any) -> Any:
    import dask  # Dask is optional

    with dask.config.set(dask_scheduler()):
        return X.copy().compute_chunk_sizes()


def check_matrix(X: Any, name: str = "X", *, for_fitting: bool = True) -> Any:
    """The matrix in one of the four forms. For fitting, a sparse one is CSC."""
    if type(X) is not np.ndarray:
        if is_dask_array(X) or is_dask_frame(X):
            return _check_dask(X, name, for_fitting)
        if is_instance(X, "pandas", "DataFrame"):
            _check_columns(X, name)
            X = _from_pandas(X)
        elif is_instance(X, "polars", "DataFrame"):
            _check_columns(X, name)
        elif is_instance(X, "sparse", "SparseArray"):  # of the package of that name
            X = X.todense() if X.fill_value else X.asformat("coo").to_scipy_sparse()
        if sparse.issparse(X):
            return _check_sparse(X, name, for_fitting)
        if is_operator(X):
            _check_shape(tuple(getattr(X, "shape", ())), name)
            X = with_dtype(X)
            _refuse_complex(np.dtype(X.dtype), name)
            return X
    X = _real_array(X, name)
    _check_shape(X.shape, name)
    is_usable = X.flags.aligned and (X.flags.c_contiguous or X.flags.f_contiguous)
    return X if is_usable else np.array(X, order="K")


def check_values(values: Any, name: str, *, allow_inf: bool = False) -> Floats:
    """An array-like in memory as float64, free of NaN."""
    if type(values) is not np.ndarray:
        values = in_memory(values)
        if sparse.issparse(values):
            raise TypeError(f"{name} must be dense, but it is a sparse matrix.")
    array: Floats = np.asarray(_real_array(values, name), dtype=np.float64)
    if not np.isfinite(array).all():
        if np.isnan(array).any():
            raise ValueError(f"Input {name} contains NaN.")
        if not allow_inf:
            raise ValueError(f"Input {name} contains infinity.")
    return array


def check_vector(
    values: Any, name: str, length: int, *, allow_inf: bool = False
) -> Floats:
    """A contiguous vector of the given length."""
    vector = check_values(values, name, allow_inf=allow_inf)
    if vector.shape != (length,):
        raise ValueError(f"{name} must have shape ({length},), got {vector.shape}.")
    return np.require(vector, requirements=["C", "A"])


def check_weights(
    values: Any, name: str, length: int, *, allow_inf: bool = False
) -> Floats | None:
    """Non-negative weights, or None."""
    if values is None:
        return None
    if isinstance(values, Number):
        values = np.full(length, values)
    weights = check_vector(values, name, length, allow_inf=allow_inf)
    if weights.min() < 0:
        raise ValueError(f"{name} must be non-negative, but has {weights.min()}.")
    return weights + 0.0  # a copy, and without negative zeros


def check_sample_weight(values: Any, n_rows: int) -> Floats | None:
    """Sample weights that are not all zero, or None."""
    weights = check_weights(values, "sample_weight", n_rows)
    if weights is not None and not weights.any():
        raise ValueError("sample_weight is all zero: it needs a non-zero number.")
    if weights is not None:  # such a row changes no digit, and its squares underflow
        weights[weights < NEGLIGIBLE_WEIGHT * weights.max()] = 0
    return weights


def check_targets(y: Any, n_rows: int, name: str = "y") -> Floats:
    """One target as a vector, or several as the columns of a matrix."""
    if y is None:
        raise ValueError(
            f"The fit requires {name} to be passed, but the target {name} is None."
        )
    targets = check_values(y, name)
    if targets.ndim not in (1, 2) or targets.size == 0:
        raise ValueError(
            f"{name} must be a vector or a matrix, got shape {targets.shape}."
        )
    if len(targets) != n_rows:
        raise ValueError(
            "Found input variables with inconsistent numbers of samples: the matrix "
            f"has {n_rows} rows and {name} has {len(targets)}."
        )
    largest = max(targets.max(), -targets.min())
    if largest > LARGEST_NORM or 0 < largest < 1 / LARGEST_NORM:
        raise ValueError(f"{name} has values too large or small to square. Rescale it.")
    return targets


def check_grid(
    values: Any, name: str, n_features: int, *, allow_inf: bool = False
) -> int | Floats:
    """A number of points, or the non-negative points themselves."""
    if isinstance(values, Integral):
        return check_path_size(check_count(values, name), name, n_features)
    if hasattr(values, "__len__") and getattr(values, "ndim", None) != 0:
        check_path_size(len(values), name, n_features)
    for index, value in enumerate(values if isinstance(values, list | tuple) else ()):
        if isinstance(value, str):
            raise TypeError(f"{name}[{index}] must be an instance of float, not str.")
    points = check_values(values, name, allow_inf=allow_inf)
    if points.ndim != 1 or len(points) == 0:
        raise InvalidArgument(
            f"{name} must be an integer or a non-empty list, got {values!r}."
        )
    if points.min() < 0:
        index = int((points < 0).argmax())
        raise ValueError(f"{name}[{index}] == {points[index]:g}, must be >= 0.0.")
    return points.copy()
