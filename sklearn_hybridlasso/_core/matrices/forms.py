"""The forms in which X comes. Optional packages are recognised without importing them."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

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


def dask_scheduler() -> dict[str, Any]:
    """Arguments that keep `compute` from importing `distributed` to look for a cluster.

    That import would rewrite the user's `dask.config`.
    """
    if "distributed" in sys.modules:
        return {}
    import dask.base  # Dask is optional

    chosen = dask.config.get("scheduler", None) or "threads"
    return {"scheduler": dask.base.named_schedulers.get(chosen, chosen)}


def in_memory(values: Any) -> Any:
    """A Dask collection computed, and anything else as it is."""
    is_lazy = is_dask_array(values) or is_dask_frame(values)
    return values.compute(**dask_scheduler()) if is_lazy else values


class SparseColumns(sparse.csc_array):  # type: ignore[misc]
    """Checked CSC. If it was given as CSR, it remembers those arrays, at no cost."""

    given_rows: tuple[Any, Any, Any] | None = None
