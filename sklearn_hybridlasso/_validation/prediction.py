"""X @ coefs + intercepts, for every form of X."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import assert_all_finite

from .._core.matrices.forms import is_dask_array, is_operator, output_dtype
from .inputs import check_matrix


def _predict_block(block: Any, coefs: NDArray[Any]) -> NDArray[Any]:
    assert_all_finite(block.data if sparse.issparse(block) else block, input_name="X")
    if coefs.ndim == 2 and (not sparse.issparse(block) or block.format == "csc"):
        used = np.flatnonzero(coefs.any(axis=1))
        if 4 * len(used) < len(coefs):  # a path uses few of the columns
            block, coefs = block[:, used], coefs[used]
    return np.asarray(block @ coefs)


def _predict_dask_block(block: Any, coefs: NDArray[Any]) -> NDArray[Any]:
    if block.shape[0] == 0:
        return np.empty((0, 1, coefs.shape[1]), coefs.dtype)
    if block.shape[1] != len(coefs):
        raise ValueError(
            f"A block of the Dask array X has shape {block.shape}, but its chunks "
            f"declare {len(coefs)} columns."
        )
    return _predict_block(check_matrix(block, for_fitting=False), coefs)[:, None]


def _predict_lazily(X: Any, coefs: NDArray[Any]) -> Any:
    import dask.array as da  # Dask is optional

    models = da.from_array(coefs.reshape(len(coefs), -1), chunks=(X.chunks[1], -1))
    dtype = np.result_type(output_dtype(X), coefs)
    parts = da.blockwise(
        _predict_dask_block,
        "ijk",
        X,
        "ij",
        models,
        "jk",
        adjust_chunks={"j": 1},
        meta=np.empty((0, 0, 0), dtype),
    )
    return parts.sum(axis=1) if coefs.ndim == 2 else parts.sum(axis=1)[:, 0]


def linear_prediction(X: Any, coefs: NDArray[Any], intercepts: Any) -> Any:
    """Predict from a checked X with one model, or one in each column of `coefs`."""
    if is_dask_array(X):
        return _predict_lazily(X, coefs) + intercepts
    if not is_operator(X):
        return _predict_block(X, coefs) + intercepts
    models = np.atleast_2d(coefs.T).astype(output_dtype(X), order="C")
    products = np.array([np.array(X.matvec(model)).ravel() for model in models]).T
    assert_all_finite(products, input_name="The operator's product")
    return (products if coefs.ndim == 2 else products[:, 0]) + intercepts


@contextmanager
def naming_columns(X: Any, checked: Any) -> Iterator[None]:
    """Add the name of the column to an error about NaN or infinity in a frame."""
    try:
        yield
    except ValueError as error:
        if not hasattr(X, "columns") or is_dask_array(checked):
            raise
        (columns,) = np.nonzero(~np.isfinite(np.ravel(checked.sum(axis=0))))
        where = f"Column {X.columns[int(columns[0])]!r}: " if len(columns) else ""
        raise ValueError(f"{where}{error}") from None
