"""Budgets that follow the held-out error.

1. *Descend.* All folds take the same falling penalties, until the mean error is clearly
   past its least and nothing is held back, or until no model changes any more.
2. *Refine.* Where a blend of two knots is doubtful and could matter, a knot is added.
3. *Fill.* The grid is placed in that range, densest where either rule chooses. Its models
   are blends; on tiny problems they are solved.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log, sqrt
from typing import TypeVar

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, Mask
from .blends import Blends
from .folds import Folds
from .held_out import Measure
from .knots import Knots, Table
from .remainder import Remainder

TIE = 1e-9  # errors that differ by less, relatively, are equal but for rounding
EXACT_FIT = 1e-14  # of the first loss, below which losses are rounding
UNPULLED = (
    1e-11  # a squared pull, over the misfit, that even collinear columns cannot use
)
STILL = 1e-3  # the share of its norm by which a path that has ended may still move
MAX_KNOTS, MAX_ROUNDS, N_FINE, N_REFINED = 400, 12, 400, 8
SAME = 1e-7  # the share by which two budgets may differ, and count as one
N_CLOSE = 26  # the steps of a long stride, after which it is past most choices
NEAR = 1.12  # the factor within which budgets are near a choice

Found = TypeVar("Found")
# Is told the largest budget that all folds have reached, the best one, and its loss.
Reporter = Callable[[float, float, float], None]


class TooRough(Exception):
    """The search has to be made again, without the folds that are only solved roughly."""


def error_band(errors: Floats) -> tuple[Floats, Floats]:
    """The mean over the folds, and its standard error."""
    n_folds = errors.shape[1]
    return errors.mean(axis=1), errors.std(axis=1) / np.sqrt(max(n_folds - 1, 1))


def choose(complexities: Floats, errors: Floats, rule: str) -> int:
    """The position of the simplest model that the rule counts among the best."""
    means = errors.mean(axis=1)
    best = means.argmin()
    limit = means[best] + TIE * abs(means[best])
    limit += error_band(errors[best, None])[1][0] if rule == "1se" else 0
    among = np.flatnonzero(means <= limit)
    return int(among[complexities[among].argmin()])


def ask(ways: list[Folds], question: Callable[[Folds], Found | None]) -> Found:
    """The answer of the first way to solve the folds. One that has none is dropped."""
    while (found := question(ways[0])) is None:
        del ways[0]
    return found


def follow_alphas(
    ways: list[Folds], table: Table, alphas: Floats, report: Callable[[int], None]
) -> None:
    """Add these falling alphas to an empty table."""
    most = max(tuning.MAX_BATCH_ENTRIES // table.held_out.targets.size, 1)
    while (done := len(table)) < len(alphas):
        table.add(ask(ways, lambda way: way.descend(alphas[done : done + most], table)))
        report(len(table))


@dataclass
class Curve:
    """Errors by budget and fold, for one share of relaxation."""

    taus: Floats
    losses: Floats
    errors: Floats  # by the measure, if there is one; else the losses
    scores_at: Callable[[int], Floats]


class BudgetSearch:
    """`alpha` is about the largest multiplier, and `n_rows` the effective rows."""

    def __init__(
        self,
        ways: list[Folds],
        table: Blends,
        alpha: float,
        n_rows: float,
        remainder: Remainder,
        measure: Measure | None,
        report: Reporter | None,
    ) -> None:
        self._ways, self.table, self._remainder = ways, table, remainder
        self._measure, self._report = measure, report
        self._alpha, self._n_rows = alpha, n_rows
        self._has_rough_knots = ways[0].is_rough
        self._reach = 0.0  # up to which the table knows every fold
        self._by_measure = np.empty((0, table.n_folds))  # at each knot of the descent

    def chosen(self, count: int, shares: list[float]) -> list[Curve]:
        """On so many increasing budgets."""
        self._descend_until(self._is_over)
        self._refine()
        taus = self._grid(count, any(shares))
        if self._ways[0].solves_grid and not any(shares):
            self._solve(taus)
        return self._curves(taus, shares)

    def given(self, taus: Floats, shares: list[float]) -> list[Curve]:
        """On these budgets, in any order."""
        if self._ways[0].is_rough:
            self._descend_until(lambda: self._reach >= taus.max())
        self._solve(np.unique(taus))
        if self._report:
            self._report(taus.max(), *self._best(taus, self.table.losses_at(taus)))
        return self._curves(taus, shares)

    def _solve(self, taus: Floats) -> None:
        was_rough = self._ways[0].is_rough
        self.table.add(ask(self._ways, lambda way: way.at_budgets(taus, self.table)))
        if was_rough and not self._ways[0].is_rough:
            raise TooRough

    def _curves(self, taus: Floats, shares: list[float]) -> list[Curve]:
        table, measure = self.table, self._measure
        if not any(shares):
            losses = table.reported_losses(taus)
            errors = losses if measure is None else table.measured(taus, measure)
            curve = Curve(taus, losses, errors, lambda k: table.scores_at(taus[[k]])[0])
            return [curve] * len(shares)
        levels, places = np.unique(taus, return_inverse=True)
        each = ask(self._ways, lambda way: way.relaxed(levels, table, shares))

        def curve_of(knots: Knots) -> Curve:
            errors = losses = table.held_out.losses(knots.scores)
            if measure is not None:
                errors = measure(knots.scores, knots.models)
            scores = knots.scores
            return Curve(
                taus, losses[places], errors[places], lambda k: scores[places[k]]
            )

        return list(map(curve_of, each))

    @staticmethod
    def _best(taus: Floats, errors: Floats) -> tuple[float, float]:
        best = choose(taus, errors, "min")
        return float(taus[best]), float(errors[best].mean())

    def _descend_until(self, is_done: Callable[[], bool]) -> None:
        table, fall, lead = self.table, tuning.FALL, [inf]
        while len(table) < MAX_KNOTS:
            falls = np.full(self._ways[0].stride, fall)
            falls[N_CLOSE:] = tuning.LONGEST_FALL
            alphas = np.append(lead, self._alpha * falls.cumprod())
            knots = ask(self._ways, lambda way: way.descend(alphas, table))  # noqa: B023
            table.add(knots)
            if self._measure is not None:
                measured = self._measure(knots.scores, knots.models)
                self._by_measure = np.vstack([self._by_measure, measured])
            # Free columns can leave the multiplier far below the first estimate.
            largest = float(table.alphas[-1].max())
            asked, lead = float(alphas[len(knots.norms) - 1]), []
            self._alpha = min(asked or inf, largest)
            if self._take_stock(knots, asked) or is_done():
                return
            fall = self._next_fall(falls[max(len(knots.norms) - 2, 0)])

    def _next_fall(self, fall: float) -> float:
        """Longer where models or errors hardly change, or are far from the best."""
        errors, norms = self.table.errors[-2:], self.table.norms[-2:]
        is_flat = np.abs(errors[-1] - errors[0]) <= tuning.FLAT * errors[-1]
        growth = float(norms[-1].sum() / (norms[0].sum() or -1)) - 1
        if is_flat.all() or 0 <= growth < tuning.SLOW_GROWTH:
            return float(max(fall**1.5, tuning.LONGEST_FALL))
        losses = self.table.losses[-2:, : self.table.n_folds]
        gain, fitted = (float((each[0] - each[-1]).sum()) for each in (errors, losses))
        if gain > tuning.CARRIED_OVER * fitted > 0 and self._n_rows > tuning.MANY_ROWS:
            return tuning.FALL**2
        return tuning.FALL if growth > 2 * tuning.SLOW_GROWTH else fall

    def _take_stock(self, knots: Knots, alpha: float) -> bool:
        """Set the reach. Return whether no fold can go any further."""
        table, count = self.table, self.table.n_folds
        errors, losses = table.errors[-1], knots.losses[-1, :count]
        norms, first = table.norms[:, :count], table.losses[0, :count]
        # Noise gives a unit column a squared pull of at most about 2 log n variances.
        by_chance = log(2 * self._remainder.n_columns) * errors / self._n_rows
        n_tasks = table.held_out.targets.shape[1]
        by_chance /= n_tasks * np.maximum(losses, np.finfo(float).tiny ** 0.5)
        excess, largest = self._ways[0].pulls(by_chance)
        self._hidden = float(np.mean(errors * np.minimum(2 * excess, 1)))
        self._largest_pull = float(largest.max())
        is_stuck = (largest <= UNPULLED) | (losses <= EXACT_FIT * first)
        is_stuck |= tuning.FALL * table.alphas[-1, :count] > (alpha or inf)
        # One far row can make a fold's error large, and its loss look small beside it.
        close = tuning.NEAR_INTERPOLATION * np.sort(errors)[count // 2]
        is_close = losses <= np.minimum(close, tuning.NEAR_INTERPOLATION * errors)
        self._is_nearly_close = bool(losses.max() <= 100 * close)
        growths = norms[-1] - norms[max(len(table) - 2, 0)]
        self._is_close = bool(is_close.all())
        has_ended = (is_stuck | is_close) & (growths <= STILL * norms[-1])
        has_ended |= table.alphas[-1, :count] == 0
        self._reach = float(norms[-1].min(where=~has_ended, initial=inf))
        if self._report:
            self._report(self._reach, *self._best(*self._fine_curve()))
        return bool((has_ended | is_stuck).all())

    def _fine_curve(self) -> tuple[Floats, Floats]:
        """Budgets up to the reach, evenly among all knots; and their losses."""
        norms = self.table.norms[:, : self.table.n_folds]
        end = self._reach if self._reach < inf else float(norms.max()) / tuning.FALL
        knots = np.sort(np.minimum(np.append(norms, end), end))
        knots = knots[np.diff(knots, prepend=-1) > SAME * knots]
        knots = knots if len(knots) > 1 else np.array([0.0, 1.0])
        places = np.linspace(0, len(knots) - 1, N_FINE)
        fine = np.unique(np.interp(places, np.arange(len(knots)), knots))
        self._fine = fine, self.table.losses_at(fine)
        return self._fine

    def _are_past(self, taus: Floats, errors: Floats, margin: float) -> Mask:
        """Whether the error is clearly above its least at each budget."""
        best, means = choose(taus, errors, "min"), errors.mean(axis=1)
        rise, spread = error_band(errors - errors[best])
        # One fold that runs away makes the spread as large as the rise.
        is_above = (rise > tuning.CLEARLY * spread) | (rise > abs(means[best]))
        alphas = self.table.alphas_at(taus).mean(axis=1)
        is_far = (tuning.PAST * alphas <= alphas[best]) & (taus > taus[best])
        return np.asarray(is_above & is_far & (rise > margin * abs(means[best])))

    def _is_over(self) -> bool:
        table, negligible = self.table, self.table.held_out.family.negligible_loss
        by_penalty, rise = table.errors.mean(axis=1), table.rise
        if by_penalty.min() <= negligible * by_penalty[0] / 2:
            return True  # held-out rows are separated too: their loss falls for ever
        if self._is_close and negligible:  # the path has no end
            return bool(rise > tuning.CURVE_ACCURACY) and self._holds_best()
        # Only the end of the path rules out a second dip, so go there if that is cheap.
        if self._ways[0].reaches_end:
            return False
        if self._remainder.is_negligible(table, self._largest_pull):
            self._reach = inf
            return True
        if rise <= tuning.CHANCE_DIP / sqrt(self._n_rows) / 2:
            return False
        if self._remainder.is_collinear(table, self._largest_pull, self._n_rows):
            return False
        measured = self._by_measure.mean(axis=1)
        is_improving = len(measured) > 1 and measured[-1] < measured[:-1].min()
        if self._is_nearly_close and not is_improving:  # little is left to change
            return self._holds_best()
        fine, errors = self._fine_curve()
        means = errors.mean(axis=1)
        margin = tuning.CHANCE_DIP / sqrt(min(self._n_rows, 2 * table.effective_rows()))
        is_rising = means[-1] >= means[-min(len(means), N_FINE // len(table))]
        if not (self._are_past(fine, errors, margin)[-1] and is_rising):
            return False
        if self._hidden > means[-1] - (1 - tuning.CURVE_ACCURACY) * means.min():
            return False
        return self._measure is None or self._has_measure_settled()

    def _holds_best(self) -> bool:
        """Folds that reach one penalty may be at very different budgets."""
        return NEAR * self._best(*self._fine_curve())[0] < self._reach

    def _has_measure_settled(self) -> bool:
        errors, alphas = self._by_measure, self.table.alphas.mean(axis=1)
        best = choose(-alphas, errors, "min")
        rise, spread = error_band(errors[-1:] - errors[best])
        fall = (
            tuning.PAST
            if rise[0] > tuning.CLEARLY * spread[0]
            else tuning.SCORER_PATIENCE
        )
        best = best if best else int(self.table.errors.mean(axis=1).argmin())
        return bool(fall * alphas[-1] <= alphas[best])

    def _refine(self) -> None:
        first = float(self.table.norms[:3].max())
        if self._best(*self._fine_curve())[0] < first:  # a far row can hide a dip there
            self._solve(first / 2.0 ** np.arange(8, 0, -1))
            self._fine_curve()
        for rounds in range(MAX_ROUNDS):
            fine, errors = self._fine
            means, sparser = errors.mean(axis=1), fine[choose(fine, errors, "1se")]
            allowed = (
                tuning.CURVE_ACCURACY * means * (1 + 3 * self._ways[0].solves_grid)
            )
            is_elsewhere = (NEAR * fine < sparser) | (fine > NEAR * sparser)
            share = (
                is_elsewhere if self._measure is None else 0.1
            )  # it may choose anywhere
            allowed *= 1 + self._has_rough_knots * rounds / 2
            allowed += tuning.EXCESS_ACCURACY * (means - means.min()) * share
            negligible = self.table.held_out.family.negligible_loss * (1 + rounds) / 2
            allowed += max(EXACT_FIT, negligible) * means[0]
            excess = self.table.doubts_at(fine) / np.maximum(
                allowed, np.finfo(float).tiny
            )
            if excess.max() <= 1:
                return
            # Doubts that outlast a few more knots come from the knots themselves.
            if self._has_rough_knots and rounds >= tuning.ROUGH_ROUNDS:
                raise TooRough
            self._solve(fine[_peaks(excess, max(N_FINE // len(self.table) // 2, 1))])
            self._fine_curve()

    def _grid(self, count: int, is_relaxed: bool) -> Floats:
        (fine, errors), table = self._fine, self.table
        last = fine[self._are_past(fine, errors, 0.0)].min(initial=fine[-1])
        taus = fine
        if self._measure is not None:
            taus = fine[
                np.unique(np.linspace(0, len(fine) - 1, N_FINE // 8).astype(int))
            ]
            errors = table.measured(taus, self._measure)
            last = max(
                last, taus[self._are_past(taus, errors, 0.0)].min(initial=fine[-1])
            )
        best, sparser = (taus[choose(taus, errors, rule)] for rule in ("min", "1se"))
        anchors = list(dict.fromkeys([best, sparser, last, 0.0]))[:count]

        near = np.outer([best, sparser], [1 / NEAR, NEAR]).ravel()
        fine = np.unique(np.minimum(np.append(fine, near), last))
        middles = (fine[:-1] + fine[1:]) / 2
        density = np.full(len(middles), tuning.ELSEWHERE)
        density[(sparser * (not is_relaxed) < middles) & (middles < best)] = (
            tuning.BETWEEN
        )
        for low, high in near.reshape(2, 2):
            density[(low < middles) & (middles < high)] = 1
        lengths = density * np.diff(fine) / fine[1:]
        # A share follows the knots, for where the error moves and the budget hardly does.
        lengths = np.append(0, np.cumsum(lengths + lengths.mean() / 4))
        n_more = count - len(anchors)
        places = (np.arange(n_more) + 0.5) / max(n_more, 1) * lengths[-1]
        return np.sort(np.append(anchors, np.interp(places, lengths, fine)))


def _peaks(values: Floats, distance: int) -> Indices:
    """The increasing positions of the largest values above one, so far apart."""
    found: list[int] = []
    values = values.copy()
    while len(found) < N_REFINED and values.max() > 1:
        found.append(place := int(values.argmax()))
        values[max(place - distance, 0) : place + distance + 1] = 0
    return np.sort(found)
