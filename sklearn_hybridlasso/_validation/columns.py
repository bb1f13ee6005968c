"""The columns of a pandas or polars frame, as numbers, dates or levels."""

import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .._core.arrays import Floats, Indices
from .._core.matrices.forms import is_instance
from .reporting import warn

NUMBER, DATE, LEVEL = "number", "date", "level"
DAY, EPOCH = np.timedelta64(1, "D"), datetime(1970, 1, 1, tzinfo=UTC)
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d\S*( \S+)?)?")
OTHER_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T]\d\d?:.*)?")
NUMERIC = re.compile(
    r"[-+−($€£¥ ]*[.,]?\d[\d.,'_ \xa0]*([eE][-+]?\d+)?[ )]*(%|[^\W\d]{1,3}|[$€£¥])?"
)
MOSTLY = 0.7  # of the distinct values; the others may be marks such as "?"
FEW_CODES = 10  # up to which whole numbers in text are taken for labels


class Column(ABC):
    """Dates and durations count days, the former from 1970 in UTC."""

    def __init__(self, name: str, values: Any) -> None:
        self.name, self._values = name, values

    @abstractmethod
    def _declared(self) -> str | None:
        """The kind that its type has, if it has one."""

    @abstractmethod
    def _floats(self) -> Floats:
        """Of a column whose type is for numbers or dates."""

    @cached_property
    def _coded(self) -> tuple[Indices, list[Any]]:
        """Each row's place among the distinct values, or -1 if it is missing."""
        try:
            return self._factorised()
        except (TypeError, NotImplementedError):
            raise TypeError(
                f"Column {self.name!r} holds lists or records. Drop it, or give their "
                "parts columns of their own."
            ) from None

    def _factorised(self) -> tuple[Indices, list[Any]]:
        values = self._values
        places: dict[Any, int] = {}
        codes = [
            -1
            if value is None or value != value
            else places.setdefault(value, len(places))
            for value in (
                values.tolist() if hasattr(values, "tolist") else values.to_list()
            )
        ]
        return np.array(codes, dtype=np.intp), list(places)

    def kind(self) -> str:
        """What to learn it as. Text that looks like something else gets a warning."""
        if (declared := self._declared()) is not None:
            return declared
        values = self._coded[1]
        if all(_is_number(value) for value in values):
            return NUMBER
        texts = [value.strip() for value in values if isinstance(value, str)]
        if all(isinstance(value, date | str) for value in values) and all(
            _is_iso(text) for text in texts if text
        ):
            return DATE if any(values) else LEVEL
        n_typed = sum(map(_is_number, values))
        for title, pattern, cure in [
            ("dates", OTHER_DATE, "Parse them, as with to_datetime"),
            (
                "numbers",
                NUMERIC,
                "Convert them, as with read_csv's decimal and na_values",
            ),
        ]:
            alike = [text for text in texts if pattern.fullmatch(text)]
            count = len(alike) + n_typed * (pattern is NUMERIC)
            are_codes = count <= FEW_CODES and all(map(str.isalnum, alike))
            if count >= max(2, MOSTLY * len(values)) and not are_codes:
                warn(
                    f"Column {self.name!r} seems to hold {title} as text, such as "
                    f"{(alike or texts)[0]!r}, and is taken for {len(values)} unrelated "
                    f"levels. {cure}; or make it categorical, if levels are meant.",
                    UserWarning,
                )
                break
        return LEVEL

    def numbers(self, kind: str) -> Floats:
        """With NaN where it is missing."""
        if self._declared() == kind:
            numbers = self._floats()
        else:
            convert: Callable[[Any], float] = _as_number if kind == NUMBER else _as_days
            codes, values = self._coded
            numbers = np.full(len(values) + 1, np.nan)
            for place, value in enumerate(values):
                try:
                    is_blank = isinstance(value, str) and not value.strip()
                    numbers[place] = np.nan if is_blank else convert(value)
                except (TypeError, ValueError, AttributeError):
                    raise ValueError(
                        f"Column {self.name!r} had {kind}s in training, but has {value!r}."
                    ) from None
            numbers = numbers[codes]
        if np.isinf(numbers).any():
            raise ValueError(f"Column {self.name!r} has infinite values.")
        return numbers

    def levels(self) -> tuple[Indices, list[str]]:
        """Each row's place among the distinct names, or -1."""
        codes, values = self._coded
        names, places = np.unique(
            np.array([_level_name(value) for value in values], object),
            return_inverse=True,
        )
        return np.append(places, -1)[codes], names.tolist()


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal | timedelta) and not isinstance(value, bool)


def _is_iso(text: str) -> bool:
    try:
        return bool(ISO_DATE.fullmatch(text) and datetime.fromisoformat(text))
    except ValueError:
        return False


def _as_number(value: Any) -> float:
    return value / timedelta(1) if isinstance(value, timedelta) else float(value)


def _as_days(value: Any) -> float:
    moment = datetime.fromisoformat(
        value.strip() if isinstance(value, str) else value.isoformat()
    )
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) / timedelta(1)


def _level_name(value: Any) -> str:
    """A missing value turns a column's integers into floats, which keep their names."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)


class _Numpy(Column):
    def _declared(self) -> str | None:
        kind = self._values.dtype.kind
        if kind == "c":
            raise ValueError(f"Complex data not supported, as in column {self.name!r}.")
        return dict.fromkeys("iufm", NUMBER).get(
            kind, {"M": DATE, "b": LEVEL}.get(kind)
        )

    def _floats(self) -> Floats:
        return _numpy_floats(self._values)


def _numpy_floats(values: Any) -> Floats:
    if values.dtype.kind == "M":
        values = values - np.datetime64(0, "D")
    return np.asarray(values / DAY if values.dtype.kind == "m" else values, dtype=float)


class _Pandas(_Numpy):
    def __init__(self, name: str, values: Any) -> None:
        is_period = is_instance(values.dtype, "pandas", "PeriodDtype")
        super().__init__(name, values.dt.to_timestamp() if is_period else values)

    def _declared(self) -> str | None:
        return LEVEL if self._values.dtype.name == "category" else super()._declared()

    def _floats(self) -> Floats:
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
    def _declared(self) -> str | None:
        dtype = self._values.dtype
        kinds = {"Date": DATE, "Datetime": DATE, "Duration": NUMBER}
        kinds |= dict.fromkeys(["Boolean", "Categorical", "Enum"], LEVEL)
        return NUMBER if dtype.is_numeric() else kinds.get(dtype.base_type().__name__)

    def _floats(self) -> Floats:
        values = self._values
        return _numpy_floats(
            (values.cast(float) if values.dtype.is_numeric() else values).to_numpy()
        )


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


def read_columns(X: Any) -> list[Column]:
    """Of a frame, or of a dense array."""
    kind: type[Column]
    if is_instance(X, "pandas", "DataFrame"):
        kind, names, parts = _Pandas, X.columns, [values for _, values in X.items()]
    elif is_instance(X, "polars", "DataFrame"):
        kind, names, parts = _Polars, X.columns, X.get_columns()
    elif isinstance(X, np.ndarray) and X.ndim == 2:
        kind, names, parts = _Numpy, [f"x{j}" for j in range(X.shape[1])], list(X.T)
    else:
        raise TypeError(
            f"X must be a pandas or polars frame, or a 2-D array; got {type(X).__name__}. "
            "A sparse matrix needs no encoding, and goes straight to the estimator."
        )
    if 0 in X.shape:
        raise ValueError(f"X has no rows or no columns: its shape is {X.shape}.")
    return list(map(kind, distinct_names(map(str, names)), parts))
