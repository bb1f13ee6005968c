"""The weekday, the month and the hour of dates, which are given as days since 1970."""

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats, Indices

DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"
MONTHS = "January February March April May June July August September October November"
LEVELS = {
    "weekday": DAYS.split(),
    "month": [*MONTHS.split(), "December"],
    "hour": [f"{hour:02}:00" for hour in range(24)],
}
LEAST_SPANS = {"weekday": 20, "month": 700, "hour": 2}  # in days, for several cycles


def as_moments(days: Floats) -> NDArray[np.datetime64]:
    """To the second."""
    return np.round(days * 86400).astype(np.int64).astype("datetime64[s]")


def phases(days: Floats, cycle: str) -> Indices:
    """Each date's place among the cycle's levels. 1970 began on a Thursday."""
    unit, shift = {"weekday": ("D", 3), "month": ("M", 0), "hour": ("h", 0)}[cycle]
    counts = as_moments(days).astype(f"datetime64[{unit}]").astype(np.intp)
    return (counts + shift) % len(LEVELS[cycle])


def cycles_of(days: Floats) -> list[str]:
    """Those that the dates span several times, and differ in."""
    spanned = (cycle for cycle, least in LEAST_SPANS.items() if np.ptp(days) >= least)
    return [cycle for cycle in spanned if np.ptp(phases(days, cycle))]
