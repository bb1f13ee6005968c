"""Single values as people write them: numbers, dates, marks and the names of levels."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

EPOCH, DAY = datetime(1970, 1, 1, tzinfo=UTC), timedelta(1)
# What read_csv, and others, take for a missing value.
BLANKS = {"", "na", "n/a", "nan", "-nan", "nat", "null", "none", "#n/a", "#na", "<na>"}
TRUTHS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d\S*( \S+)?)?")
CLOCK = re.compile(r"[ T:,]+(\d\d?:\d\d[:.\d]*( ?[AaPp][Mm])?)$")
CLOCK_FORMS = "%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M%p", "%I:%M:%S%p"
ORDERS = "dmY mdY Ymd dmy mdy ymd dbY dby bdY dBY BdY Ybd"
DATE_FORMS = ["%d%b%Y", "%d%b%y", "%b %d, %Y", "%B %d, %Y", "%A, %B %d, %Y"]
DATE_FORMS += ["%" + f"{gap}%".join(each) for each in ORDERS.split() for gap in "-/. "]


def is_missing(value: Any) -> bool:
    """None, NaN, NaT or pandas' NA."""
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def is_number(value: Any) -> bool:
    """Durations count."""
    return isinstance(value, Real | Decimal | timedelta) and not isinstance(value, bool)


def as_number(value: Any) -> float:
    """A duration counts days."""
    if isinstance(value, timedelta | np.timedelta64):
        return float(value / np.timedelta64(DAY))
    if isinstance(value, str) and "_" in value:  # which Python would skip
        raise ValueError(value)
    return float(value)


@lru_cache(maxsize=2**16)
def _parsed(text: str, forms: tuple[str, ...]) -> datetime:
    for form in forms:
        with suppress(ValueError):
            return datetime.strptime(text, form)
    raise ValueError(text)


def as_days(value: Any, form: str = "") -> float:
    """Since 1970, in UTC. Text is in ISO's form or in this one, with any time of day."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    elif hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    text = value.strip() if isinstance(value, str) else value.isoformat()
    if not form or ISO_DATE.fullmatch(text):
        moment = datetime.fromisoformat(text)
    elif clock := CLOCK.search(text):
        time = _parsed(clock[1].replace(" ", ""), CLOCK_FORMS).time()
        moment = datetime.combine(_parsed(text[: clock.start()], (form,)), time)
    else:
        moment = _parsed(text, (form,))
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) / DAY


def dates_in(values: Iterable[Any], form: str) -> dict[Any, float]:
    """The days of those that are dates in this form, or in ISO's."""
    found = {}
    for value in values:
        is_text = isinstance(value, str) and (form or ISO_DATE.fullmatch(value.strip()))
        if is_text or isinstance(value, date):
            with suppress(ValueError):
                found[value] = as_days(value, form)
    return found


def level_name(value: Any) -> str:
    """A missing value turns a column's integers into floats, which keep their names."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)


def likeness(name: str) -> Any:
    """What is left of a level's name by a trip through a file, or by another typist."""
    if (text := name.strip().casefold()) in BLANKS:
        return ""
    with suppress(ValueError):
        return int(TRUTHS.get(text, text).replace("_", "-"))
    with suppress(ValueError), np.errstate(over="ignore"):
        number = as_number(text)
        return number if number.is_integer() else float(np.float32(number))
    return next((("day", days) for days in dates_in([name], "").values()), text)
