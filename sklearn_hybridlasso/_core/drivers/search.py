"""Budgets that follow the held-out error.

1. *Sweep.* All folds advance by the same budgets, spaced so that the multiplier falls
   by a steady factor, until the mean error is clearly past its least or no model
   changes any more.
2. *Refine.* The solution is piecewise linear in tau, so the line between two solved
   models, or *knots*, is close to the path. Leaving a knot out shows how close. Where
   that is not well inside the differences that matter, the midpoint is solved too.
3. *Fill.* The remaining points go between the knots, most of them where either rule
   chooses. They are models on those lines; on tiny problems they are solved.

Folds that can trace their whole paths at once need only the last step.
"""

from collections.abc import Callable
from itertools import pairwise
from math import log
from operator import methodcaller
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, Mask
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
        self._is_tiny = like.is_tiny
        self._is_cheap = like.is_tiny and like.is_quadratic
        self._is_traced = like.is_traced
        self._taus, self._multipliers = np.empty(0), np.empty(0)
        self._errors = np.empty((0, 0))
        self._left_out: dict[tuple[float, float, float], Floats] = {}

    def run(self, count: int) -> tuple[Floats, Floats]:
        """So many increasing budgets, and their errors."""
        if self._is_traced:
            self._read_paths(count)
            taus, errors = self._fill(count)
            if self._is_tiny:
                solved = self._each(methodcaller("refine", taus.tolist()))
                errors = np.transpose([each.errors for each in solved])
            return taus, errors
        self._sweep()
        while len(self._taus) < MAX_KNOTS and (more := self._doubtful_midpoints()):
            self._solve("refine", more)
        return self._fill(count)

    def spread(self, count: int) -> Floats:
        """So many budgets over the same range, for errors of another kind."""
        if self._is_traced:
            self._read_paths(3 * count)
        else:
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
        self._report(taus[-1], int(multipliers.any(axis=0).sum()), *best)

    def _read_paths(self, count: int) -> None:
        """The knots are the mean budgets of the folds at the same penalties."""
        paths = self._each(methodcaller("path"))
        norms = np.empty((len(paths), max(map(len, paths))))
        for row, path in zip(norms, paths, strict=True):
            row[: len(path)], row[len(path) :] = path, path[-1]
        last = float(norms.max()) * (1 + tuning.FALL) or 1.0
        ends = np.linspace(norms[:, -1].min(), norms[:, -1].max(), tuning.TRACE_ENDS)
        self._solve("advance", np.unique([*norms.mean(axis=0), *ends, last]).tolist())
        n_knots, best = self._last() + 1, self._best
        sparser = choose(self._taus[:n_knots], self._errors[:n_knots], "1se")
        near = [
            best,
            sparser,
            n_knots - 1,
            0,
            max(best - 1, 0),
            best + 1,
            max(sparser - 1, 0),
        ]
        even = np.linspace(0, n_knots - 1, count // 3).astype(np.intp)
        kept = np.union1d(np.minimum(near, n_knots - 1), even)
        self._taus, self._errors = self._taus[kept], self._errors[kept]
        self._means, self._multipliers = self._means[kept], self._multipliers[kept]
        self._best = int(kept.searchsorted(best))

    def _sweep(self) -> None:
        first = (
            tuning.FALL * float(np.median(self._each(methodcaller("first_budget"))))
            or 1.0
        )
        stretch = tuning.TINY_STRETCH if self._is_cheap else 1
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
        if self._is_cheap or not self._are_past()[-1]:
            return False
        error = self._means[-1]
        hidden = self._each(methodcaller("hidden_gain", error, self._n_rows))
        return bool(
            np.mean(hidden)
            <= error - (1 - tuning.CURVE_ACCURACY) * self._means[self._best]
        )

    def _are_past(self) -> Mask:
        """Whether the error is clearly above its least at each knot, and still rising."""
        best, multipliers, means = self._best, self._multipliers, self._means
        rise, spread = error_band(self._errors - self._errors[best])
        # One fold that runs away makes the spread as large as the rise.
        is_above = (rise > tuning.CLEARLY * spread) | (
            means > tuning.FAR**2 * means[best]
        )
        are_past: Mask = is_above & (tuning.PAST * multipliers <= multipliers[best])
        are_past[1:] &= (means[1:] > means[:-1]) & (means[:-1] > means[best])
        are_past[: best + 2] = False
        if not self._is_traced:  # the densest knots are the dearest
            is_sure = (rise > tuning.BEYOND_DOUBT * spread) & (
                rise > tuning.FLAT * means[best]
            )
            are_past[best + 1 :] |= is_sure[best + 1 :]
        return are_past

    def _last(self) -> int:
        """The knot at which the range ends."""
        ends = np.flatnonzero(self._are_past() | (self._multipliers == 0))
        return int(ends[ends > self._best].min(initial=len(self._taus) - 1))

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
        if self._is_cheap and not self._is_traced:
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
