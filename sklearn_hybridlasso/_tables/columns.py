"""The columns of a pandas or polars frame, of an array, or of some mappings."""

import sys
from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Floats, Indices
from .._core.matrices.forms import is_dask_frame, is_instance
from .cells import is_missing, level_name
from .kinds import DATE, LEVEL, NUMBER

DAY = np.timedelta64(1, "D")


class Column:
    """Of values that have no common type."""

    declared: Any = None  # the kind that its type has, if it has one

    def __init__(self, name: str, values: Any) -> None:
        self.name, self._values = name, values

    def __len__(self) -> int:
        return len(self._values)

    def floats(self) -> Floats:
        """Of a column whose type is for numbers or dates."""
        return _numpy_floats(self._values)

    @property
    def is_duration(self) -> bool:
        """By its type, or else by its values."""
        if self.declared is None:
            return isinstance(self.coded[1][0], timedelta)
        return str(self._values.dtype).lower().startswith(("timedelta", "duration"))

    @cached_property
    def coded(self) -> tuple[Indices, list[Any]]:
        """Each row's place among the distinct values, or -1 if it is missing."""
        try:
            return self._factorised()
        except (TypeError, ValueError, NotImplementedError):
            raise TypeError(
                f"Column {self.name!r} holds lists or records. Drop it, or give their "
                "parts columns of their own."
            ) from None

    def _factorised(self) -> tuple[Indices, list[Any]]:
        values, places = self._values, dict[Any, int]()
        values = values.tolist() if hasattr(values, "tolist") else values  # unmasks
        place = places.setdefault
        codes = [-1 if is_missing(v) else place(v, len(places)) for v in values]
        return np.array(codes, dtype=np.intp), list(places)

    def levels(self) -> tuple[Indices, list[str]]:
        """Each row's place among the distinct names, or -1."""
        codes, values = self.coded
        names = np.array([level_name(value) for value in values], object)
        names, places = np.unique(names, return_inverse=True)
        return np.append(places, -1)[codes], names.tolist()


class _Numpy(Column):
    @property
    def declared(self) -> str | None:
        kind = self._values.dtype.kind
        if kind == "c":
            raise ValueError(f"Complex data not supported, as in column {self.name!r}.")
        kinds = dict.fromkeys("iufm", NUMBER) | {"M": DATE, "b": LEVEL}
        return kinds.get(kind)


def _numpy_floats(values: Any) -> Floats:
    if values.dtype.kind == "M":
        values = values - np.datetime64(0, "D")
    floats = (values / DAY if values.dtype.kind == "m" else values).astype(float)
    return np.asarray(np.ma.filled(floats, np.nan))


class _Pandas(_Numpy):
    def __init__(self, name: str, values: Any) -> None:
        is_period = is_instance(values.dtype, "pandas", "PeriodDtype")
        super().__init__(name, values.dt.to_timestamp() if is_period else values)

    @property
    def declared(self) -> str | None:
        is_coded = self._values.dtype.name.startswith(("category", "dictionary"))
        return LEVEL if is_coded else super().declared

    def floats(self) -> Floats:
        values, pandas = self._values, sys.modules["pandas"]
        if values.dtype.kind == "M":
            values = pandas.to_datetime(values, utc=True).dt.tz_localize(None)
            return _numpy_floats(values.astype("datetime64[us]").to_numpy())
        if values.dtype.kind == "m":
            return _numpy_floats(values.astype("timedelta64[us]").to_numpy())
        return np.asarray(values.to_numpy(float, na_value=np.nan))

    def _factorised(self) -> tuple[Indices, list[Any]]:
        if str(self._values.dtype) == "null[pyarrow]":
            return np.full(len(self._values), -1), []
        codes, values = self._values.factorize()
        return codes, values.tolist()


class _Polars(Column):
    @property
    def declared(self) -> str | None:
        dtype = self._values.dtype
        kinds = {"Date": DATE, "Datetime": DATE, "Duration": NUMBER}
        kinds |= dict.fromkeys(["Boolean", "Categorical", "Enum"], LEVEL)
        return NUMBER if dtype.is_numeric() else kinds.get(dtype.base_type().__name__)

    def floats(self) -> Floats:
        values = self._values
        values = values.cast(float) if values.dtype.is_numeric() else values
        return _numpy_floats(values.to_numpy())


def distinct_names(names: Iterable[str]) -> list[str]:
    """Repeats get a number, as `read_csv` gives them."""
    found: dict[str, None] = {}
    for name in names:
        own, count = name, 0
        while own in found:
            count += 1
            own = f"{name}.{count}"
        found[own] = None
    return list(found)


def _named(kind: type[Column], names: Any, parts: Any) -> list[Column]:
    return list(map(kind, distinct_names(map(str, names)), parts))


def as_rows(X: Any) -> list[Column]:
    """Of one row or a list of them, in which what a row lacks is missing; else none."""
    rows = X if isinstance(X, list | tuple) else [X]
    rows = [r.to_dict() if is_instance(r, "pandas", "Series") else r for r in rows]
    if not all(isinstance(row, Mapping) for row in rows):
        return []
    names = dict.fromkeys(name for row in rows for name in row)
    return _named(Column, names, ([row.get(name) for row in rows] for name in names))


def read_columns(X: Any, few: int = 0) -> list[Column]:
    """Of a frame or a dense array. Of fewer rows than `few`, types are not worth it."""
    if is_dask_frame(X):
        raise TypeError(
            "A Dask frame cannot be encoded. Compute it, or encode it first."
        )
    if 0 in getattr(X, "shape", ()):
        raise ValueError(f"X has no rows or no columns: its shape is {X.shape}.")
    if is_instance(X, "pandas", "DataFrame"):
        if len(X) < few:
            return _named(Column, X.columns.tolist(), X.to_numpy(object).T.tolist())
        return _named(_Pandas, X.columns, [values for _, values in X.items()])
    if is_instance(X, "polars", "DataFrame"):
        if len(X) < few:
            return _named(Column, X.columns, zip(*X.rows(), strict=True))
        return _named(_Polars, X.columns, X.get_columns())
    if isinstance(X, np.ndarray) and X.ndim == 2:
        return _named(_Numpy, [f"x{j}" for j in range(X.shape[1])], X.T)
    raise TypeError(
        f"X must be a pandas or polars frame, or a 2-D array; got {type(X).__name__}. "
        "A sparse matrix needs no encoding, and goes straight to the estimator."
    )
