"""What to learn a column of text or objects as. Any doubt gets a warning."""

import re
from contextlib import suppress
from datetime import time
from math import isfinite
from typing import Any

from .._validation.reporting import warn
from .cells import DATE_FORMS, as_number, dates_in, is_number

NUMBER, DATE, LEVEL = "number", "date", "level"
OTHER_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T]\d\d?:.*)?")
TWO_NUMBERS = re.compile(r"\d\D+\d")
DIGITS = r"[.,]?\d([\d.,'’_\s]*\d)?([eE][-+]?\d+)?"
NUMERIC = re.compile(rf"[-+−($€£¥ ]*{DIGITS}[\s)]*(%|[^\W\d]{{1,3}}|[$€£¥])?")
# These also name a few levels, or rows; so they need many values, and one unit.
MONEY = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|BRL|SEK|NOK|DKK|PLN|ZAR|MXN|Rs.?|kr"
MEASURE = re.compile(
    rf"(?:{MONEY}|[A-Z]{{0,2}}[$₹₩₽₺])\s*-?{DIGITS}|\d+:\d\d[:.\d]*(?: ?[AaPp][Mm])?"
    rf"|[-+−]?{DIGITS}\s*(?P<unit>(?:°\s?)?[^\W\d][\w/.]*|°)"
)
MOSTLY = 0.7  # of the distinct values; the others may be marks such as "?"
FEW_CODES = 10  # up to which whole numbers in text are taken for labels
N_TRIED = 30  # values, on which every form of a date is tried


def _as_dates(values: list[Any], texts: list[str]) -> tuple[str | None, Any]:
    """The form that reads most, or None if two do and disagree; and what it reads."""
    tried = [text for text in texts[:N_TRIED] if TWO_NUMBERS.search(text)]
    tried = [] if len(dates_in(tried, "")) == len(tried) else tried
    forms = ["", *(f for f in DATE_FORMS if 2 * len(dates_in(tried, f)) > len(tried))]
    readings = {form: dates_in(values, form) for form in forms}
    best = max(forms, key=lambda form: len(readings[form]))
    rivals = [each for each in readings.values() if len(each) == len(readings[best])]
    is_clear = all(each == readings[best] for each in rivals)
    return best if is_clear else None, readings[best]


def _reads_as_number(value: Any) -> bool:
    """A leading zero marks a code."""
    with suppress(ValueError):
        if isinstance(value, str) and not re.match(r"\s*0\d", value):
            return isfinite(as_number(value))
    return is_number(value)


def _numeric(texts: list[str]) -> list[str]:
    """Those that look like numbers, in any spelling."""
    measures = [found for text in texts if (found := MEASURE.fullmatch(text))]
    units = {(found["unit"] or "").rstrip("s") for found in measures}
    has_unit = len(measures) > FEW_CODES and len(units) <= 2
    others = {found[0] for found in measures if has_unit}
    return [text for text in texts if NUMERIC.fullmatch(text) or text in others]


def _with_marks(name: str, kind: str, marks: list[Any]) -> dict[str, Any]:
    taken = f", and these are taken for missing: {marks[:5]}" if marks else ""
    warn(
        f"Column {name!r} seems to hold {kind}s as text. It is read as such{taken}. "
        "Convert it; or make it categorical, if levels are meant.",
        UserWarning,
    )
    return {"kind": kind, "marks": [str(mark) for mark in marks[:100]]}


def kind_of(name: str, values: list[Any]) -> dict[str, Any]:
    """From its distinct values: the kind, and any form of its dates and any marks."""
    if all(map(is_number, values)):
        return {"kind": NUMBER}
    texts = [str(value).strip() for value in values if isinstance(value, str | time)]
    enough = max(2, MOSTLY * len(values))
    form, dates = _as_dates(values, texts)
    marks = [value for value in values if value not in dates and str(value).strip()]
    if dates and form is not None and not marks:
        return {"kind": DATE, "form": form}
    n_like = sum(bool(TWO_NUMBERS.search(str(mark))) for mark in marks)
    if len(dates) >= enough and form is not None and not n_like:
        return _with_marks(name, DATE, marks) | {"form": form}

    alike = [text for text in texts if text in dates or OTHER_DATE.fullmatch(text)]
    title, cure = "dates", "Parse them, as with to_datetime"
    if len(alike) < enough:
        alike, n_typed = _numeric(texts), sum(map(is_number, values))
        count, are_whole = len(alike) + n_typed, all(map(str.isalnum, alike))
        if count < enough or (count <= FEW_CODES and are_whole):
            return {"kind": LEVEL}
        marks = [value for value in values if not _reads_as_number(value)]
        # Whole numbers that are all text were probably made so, as codes.
        if len(values) - len(marks) == count and (marks or n_typed or not are_whole):
            return _with_marks(name, NUMBER, marks)
        title, cure = "numbers", "Convert them, as with read_csv's decimal"
    warn(
        f"Column {name!r} seems to hold {title} as text, such as "
        f"{(alike or texts)[0]!r}, and is taken for {len(values)} unrelated levels. "
        f"{cure}; or make it categorical, if levels are meant.",
        UserWarning,
    )
    return {"kind": LEVEL}
