"""Budgets that follow the held-out error.

1. *Sweep.* All folds advance by the same budgets, spaced so that the multiplier falls
   by a steady factor, until the mean error is clearly past its least or no model
   changes any more.
2. *Refine.* The solution is piecewise linear in tau, so the line between two solved
   models, or *knots*, is close to the path. Leaving a knot out shows how close. Where
   that is not well inside the differences that matter, the midpoint is solved too.
3. *Fill.* The remaining points go between the knots, most of them where either rule
   chooses. They are models on those lines; on tiny problems they are solved.
"""

from collections.abc import Callable
from itertools import pairwise
from math import log
from operator import methodcaller
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from .folds import Fold, Readings

TIE = 1e-9  # errors that differ by less, relatively, are equal but for rounding
MAX_STEP, MAX_FLAT_STEP = log(2), log(100)  # of log tau
MAX_KNOTS = 400
EXACT_FIT = 1e-14  # of the first error, below which errors are rounding

# Calls a function on every fold, and returns the results in order.
EachFold = Callable[[Callable[[Fold], Any]], list[Any]]
# Is told the last budget, the number of folds that it binds, and the best so far.
Reporter = Callable[[float, int, float, float], None]


def error_band(errors: Floats) -> tuple[Floats, Floats]:
    """The mean over the folds, and its standard error."""
    n_folds = errors.shape[1]
    return errors.mean(axis=1), errors.std(axis=1) / np.sqrt(max(n_folds - 1, 1))


def choose(complexities: Floats, errors: Floats, rule: str) -> int:
    """The position of the simplest model that the rule counts among the best."""
    means, standard_errors = error_band(errors)
    best = means.argmin()
    limit = means[best] + TIE * abs(means[best])
    limit += standard_errors[best] if rule == "1se" else 0
    among = np.flatnonzero(means <= limit)
    return int(among[complexities[among].argmin()])


class BudgetSearch:
    """The knots so far, in order, with a column of errors for each fold."""

    def __init__(
        self, each: EachFold, like: Fold, n_rows: float, report: Reporter
    ) -> None:
        self._each, self._n_rows, self._report = each, n_rows, report
        self._is_tiny, self._is_cheap = like.is_tiny, like.is_cheap
        self._taus, self._multipliers = np.empty(0), np.empty(0)
        self._errors = np.empty((0, 0))
        self._left_out: dict[tuple[float, float, float], Floats] = {}

    def run(self, count: int) -> tuple[Floats, Floats]:
        """So many increasing budgets, and their errors."""
        self._sweep()
        while len(self._taus) < MAX_KNOTS and (taus := self._doubtful_midpoints()):
            self._solve("refine", taus)
        return self._fill(count)

    def spread(self, count: int) -> Floats:
        """So many budgets over the same range, for errors of another kind."""
        self._sweep()
        knots = self._taus[: self._last() + 1]
        places = np.linspace(len(knots) - 1, 0, count)[::-1]
        return np.asarray(np.interp(places, np.arange(len(knots)), knots))

    def _solve(self, method: str, taus: list[float]) -> None:
        readings: list[Readings] = self._each(methodcaller(method, taus))
        errors, multipliers = np.transpose(readings, (1, 2, 0))
        merged = np.append(self._taus, taus)
        order = merged.argsort()
        self._taus = merged[order]
        self._errors = np.append(self._errors, errors).reshape(len(order), -1)[order]
        self._multipliers = np.append(self._multipliers, multipliers.mean(1))[order]
        self._means = self._errors.mean(axis=1)
        self._best = int((self._means <= self._means.min() * (1 + TIE)).argmax())
        best = self._taus[self._best], self._means[self._best]
        self._report(taus[-1], int(np.count_nonzero(multipliers[-1])), *best)

    def _sweep(self) -> None:
        first = (
            tuning.FALL * float(np.median(self._each(methodcaller("first_budget"))))
            or 1.0
        )
        stretch = tuning.CHEAP_STRETCH if self._is_cheap else 1
        step, fall = MAX_STEP, tuning.FALL
        self._solve(
            "advance", [0.0, *(first * np.exp(step * np.arange(stretch))).tolist()]
        )
        while len(self._taus) < MAX_KNOTS and not self._is_over():
            before, after = self._means[-2:]
            is_flat = abs(after - before) <= tuning.FLAT * after
            is_far = after > tuning.FAR * self._means[self._best]
            fall = min(2 * fall, 4 * tuning.FALL) if is_flat or is_far else tuning.FALL
            fallen = log(self._multipliers[-2] / self._multipliers[-1])
            step *= min(max(fall / max(fallen, 1e-9), 0.25), 2)
            step = min(step, MAX_FLAT_STEP if is_flat else MAX_STEP)
            taus = self._taus[-1] * np.exp(step * np.arange(1, stretch + 1))
            self._solve("advance", taus.tolist())
        if self._best == len(self._taus) - 1:  # show that the error stays there
            self._solve("advance", [float(self._taus[-1] * (1 + tuning.FALL))])

    def _is_over(self) -> bool:
        if self._multipliers[-1] == 0:
            return True
        # Only the end of the path rules out a second dip, so go there if that is cheap.
        if self._is_cheap or not self._is_past(len(self._taus) - 1):
            return False
        error = self._means[-1]
        hidden = self._each(methodcaller("hidden_gain", error, self._n_rows))
        return bool(
            np.mean(hidden)
            <= error - (1 - tuning.CURVE_ACCURACY) * self._means[self._best]
        )

    def _is_past(self, knot: int) -> bool:
        """Whether the error is clearly above its least here, and still rising."""
        best, multipliers = self._best, self._multipliers
        if knot < best + 2 or tuning.PAST * multipliers[knot] > multipliers[best]:
            return False
        rise, spread = error_band(self._errors[[knot]] - self._errors[best])
        is_rising = self._means[knot] > self._means[knot - 1] > self._means[best]
        return bool(is_rising and rise[0] > tuning.CLEARLY * spread[0])

    def _last(self) -> int:
        """The knot at which the range ends."""
        later = range(self._best + 1, len(self._taus))
        ends = (k for k in later if self._multipliers[k] == 0 or self._is_past(k))
        return next(ends, len(self._taus) - 1)

    def _doubtful_midpoints(self) -> list[float]:
        taus, means, multipliers = self._taus, self._means, self._multipliers
        if len(taus) < 3:
            return []
        knots = taus.tolist()
        triples = list(zip(knots, knots[1:], knots[2:], strict=False))
        if new := [triple for triple in triples if triple not in self._left_out]:
            found = np.transpose(self._each(methodcaller("interpolate", new)))
            self._left_out.update(zip(new, found, strict=True))
        misses = np.array([self._left_out[t] for t in triples]) - self._errors[1:-1]
        bias, spread = error_band(misses)
        # A line's error grows with the product of the distances to its ends.
        widths = np.diff(taus)
        bends = np.pad(np.hypot(bias, spread) / (widths[:-1] * widths[1:]), 1)
        doubts = np.maximum(bends[:-1], bends[1:]) * widths**2 / 4
        least = means[self._best]
        excess = np.minimum(means[:-1], means[1:]) - least
        allowed = (
            tuning.CURVE_ACCURACY * least
            + tuning.EXCESS_ACCURACY * excess
            + EXACT_FIT * means[0]
        )
        is_wide = multipliers[:-1] > tuning.CLOSEST * multipliers[1:]
        is_wide &= widths > TIE * taus[1:]
        midpoints: list[float] = (taus[1:] - widths / 2)[
            (doubts > allowed) & is_wide
        ].tolist()
        return midpoints

    def _fill(self, count: int) -> tuple[Floats, Floats]:
        n_knots = self._last() + 1
        taus, errors = self._taus[:n_knots], self._errors[:n_knots]
        best, sparser = self._best, choose(taus, errors, "1se")
        if count <= n_knots:
            kept = _thinned(n_knots, count, [best, sparser, n_knots - 1, 0])
            return taus[kept], errors[kept]

        density = np.full(n_knots - 1, tuning.ELSEWHERE)
        density[sparser : best + 2] = tuning.BETWEEN
        density[max(best - 1, 0) : best + 1] = density[max(sparser - 1, 0)] = 1
        length = np.cumsum(density * np.diff(taus) / taus[1:])
        counts = np.diff(np.round(length / length[-1] * (count - n_knots)), prepend=0)
        triples = [
            (a, a + (b - a) * (k + 1) / (n_new + 1), b)
            for (a, b), n_new in zip(
                pairwise(taus.tolist()), counts.tolist(), strict=True
            )
            for k in range(int(n_new))
        ]
        added = [tau for _, tau, _ in triples]
        if self._is_tiny:
            found = [each.errors for each in self._each(methodcaller("refine", added))]
        else:
            found = self._each(methodcaller("interpolate", triples))
        merged = np.append(taus, added)
        order = merged.argsort()
        return merged[order], np.vstack([errors, np.transpose(found)])[order]


def _thinned(n: int, count: int, favourites: list[int]) -> Indices:
    """`count` of the first n positions: the favourites, then each the most isolated."""
    kept = list(dict.fromkeys(favourites))[:count]
    while len(kept) < count:
        kept.append(int(np.abs(np.arange(n)[:, None] - kept).min(axis=1).argmax()))
    return np.sort(kept)
