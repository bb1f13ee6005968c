"""Budgets that follow the held-out error.

1. *Descend.* All folds take the same falling penalties, until `stopping` says so.
2. *Refine.* Where a blend of two knots is doubtful and could matter, a knot is added.
3. *Fill.* The grid is placed in that range, densest where either rule chooses. Its models
   are blends; on tiny problems they are solved.
4. *Check.* Every fold is solved at both rules' choices. If that belies the blends, the
   search goes back to step 2, with the new knots.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from math import inf
from typing import TypeVar, cast

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, Mask
from . import choice
from .blends import Blends
from .choice import RULES, choose, error_band, is_clearly_above
from .folds import Folds
from .held_out import Measure
from .knots import Table
from .stopping import EXACT_FIT, Stopping

Found = TypeVar("Found")
# Is told the largest budget that all folds have reached, the best one, and its loss.
Reporter = Callable[[float, float, float], None]


class BadProposals(Exception):
    """The search has to be made again, without the ways that only propose."""


def retried(search: Callable[[bool], Found]) -> Found:
    """Its argument says whether it may take a way that only proposes."""
    with suppress(BadProposals):
        return search(True)
    return search(False)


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
    """Errors by budget and fold, for the best share of relaxation; and their table."""

    taus: Floats
    losses: Floats
    errors: Floats  # by the measure, if there is one; else the losses
    share: float
    table: Blends


class BudgetSearch:
    """On the empty table of `stopping`. `alpha` is about the largest multiplier."""

    def __init__(
        self,
        ways: list[Folds],
        stopping: Stopping,
        alpha: float,
        shares: list[float],
        report: Reporter | None,
    ) -> None:
        self._ways, self._stopping, self.table = ways, stopping, stopping.table
        self._measure, self._report, self._alpha = stopping.measure, report, alpha
        self._only_proposes, self._shares = ways[0].only_proposes, shares
        is_small = stopping.n_rows < tuning.TELLING_ROWS or stopping.remainder.is_short
        is_small &= self._measure is not None  # which may jump at a lane's error
        self._solvers = ways[-1:] if is_small and ways[0].nears_budgets else ways
        relaxed = {share: Blends(self.table.held_out) for share in shares if share}
        self._tables = {0.0: self.table} | relaxed

    def chosen(self, n_taus: int) -> Curve:
        """On so many increasing budgets."""
        reach, surprises, curve = self._descend(None), iter(tuning.SURPRISES), None
        while curve is None:
            taus = self._grid(*self._refined(reach), n_taus)
            way, step = self._ways[0], max(n_taus // tuning.N_REFITS, 1)
            if any(self._shares) and way.only_proposes:
                self._solve(np.append(taus[:-1:step], taus[-1]))
            elif any(self._shares) or way.solves_grid:
                self._solve(taus)
            elif self._measure:  # a blend with nothing ranks as its other end
                self._solve(taus[1:2])
            curve = self._checked(taus, next(surprises, inf))
        return curve

    def given(self, taus: Floats) -> Curve:
        """On these budgets, in any order."""
        if self._ways[0].only_proposes:
            self._descend(taus.max())
        self._solve(taus)
        self._tell(taus.max(), taus, self.table.reported_losses(taus))
        return cast(Curve, self._checked(taus, inf))

    def _solve(self, taus: Floats) -> None:
        if len(taus := np.unique(taus[~self.table.are_solved(taus)])):
            asked = taus, self.table, any(self._shares)
            plain, *refits = ask(self._solvers, lambda way: way.at_budgets(*asked))
            for share, table in self._tables.items():
                table.add(plain.towards(refits[0], share) if share else plain, taus)

    def _add_near(self, taus: Floats) -> None:
        table = self.table
        table.add(ask(self._solvers, lambda way: way.near_budgets(taus, table)))

    def _read(self, taus: Floats, measure: Measure | None) -> Floats:
        """The losses, and then any errors by the measure: by share, budget and fold."""
        tables = [self._tables[share] for share in self._shares]
        found = [[table.reported_losses(taus) for table in tables]]
        if measure is not None:
            found.append([table.measured(taus, measure) for table in tables])
        return np.array(found)

    def _checked(self, taus: Floats, surprise: float) -> Curve | None:
        """None if a blend is off by so many times what is usual, or the grid is."""
        found = self._read(taus, self._measure)
        floor = max(EXACT_FIT, self.table.held_out.family.negligible_loss)
        steps = [0]  # from each choice; to its neighbours too, once a blend was off
        for turn in count():
            is_solved = self.table.are_solved(taus)
            rivals = choice.handicapped(found[-1], is_solved) if turn else found[-1]
            best = int(rivals.mean(axis=2).min(axis=1).argmin())
            choices = [choose(taus, rivals[best], rule) for rule in RULES]
            places = np.add.outer(steps, choices).ravel().clip(0, len(taus) - 1)
            if not (place := [k for k in places if not is_solved[k]][:1]):
                break
            self._solve(taus[place])
            means, spreads = error_band(found[:, best, place[0]])
            found[:, :, place] = self._read(taus[place], self._measure)
            found[:1] = self._read(taus, None)  # as the blends beside it changed too
            allowed = tuning.CHECK_ACCURACY * abs(means)
            allowed[0] += floor * self.table.errors[0].mean()
            allowed[1:] += spreads[1:]
            moves = found[:, best, place[0]].mean(axis=1) - means
            if (abs(moves) / surprise > allowed).any():
                return None
            steps = [0, -1, 1] if abs(moves[0]) > allowed[0] else steps
        curves, share = list(found[:, best]), self._shares[best]
        if surprise < max(tuning.SURPRISES) / 2 and choice.is_coarse(taus, curves[-1]):
            return None
        choice.lift_blends(taus, curves[-1], is_solved)
        return Curve(taus, curves[0], curves[-1], share, self._tables[share])

    def _tell(self, reach: float, taus: Floats, losses: Floats) -> None:
        if self._report:
            best = choose(taus, losses, "min")
            self._report(reach, float(taus[best]), float(losses[best].mean()))

    def _descend(self, tau: float | None) -> float:
        """To this budget, or else as far as the error asks. Return the reach."""
        table, fall, lead = self.table, tuning.FALL, [inf]
        measured: list[Floats] = []
        while True:
            falls = np.full(self._ways[0].stride, fall)
            falls[tuning.N_CLOSE :] = tuning.LONGEST_FALL
            alphas = np.append(lead, self._alpha * falls.cumprod())
            knots = ask(self._ways, lambda way: way.descend(alphas, table))  # noqa: B023
            table.add(knots)
            if self._measure is not None and tau is None:
                measured.extend(self._measure(knots.scores, knots.models))
            # Free columns can leave the multiplier far below the first estimate.
            asked, lead = float(alphas[len(knots.norms) - 1]), []
            self._alpha = min(asked or inf, float(table.alphas[-1].max()))
            at = self._stopping.standing(way := self._ways[0], asked)
            if self._report:
                self._tell(at.reach, *table.fine_curve(at.reach))
            if at.reach == inf and at.is_close and self._stopping.remainder.has_ridge:
                # It leads on among the exact fits, at penalties that rounding hides.
                self._solve(table.norms.max() * tuning.RIDGE_GROWTH ** np.arange(1, 9))
            if (
                at.reach >= (inf if tau is None else tau)
                or len(table) >= tuning.MAX_KNOTS
            ):
                return at.reach
            if tau is None and self._stopping.is_over(at, measured, way.reaches_end):
                return at.reach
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
        has_many_rows = self._stopping.n_rows > tuning.MANY_ROWS
        if has_many_rows and gain > tuning.CARRIED_OVER * fitted > 0:
            return tuning.FALL**2
        return tuning.FALL if growth > 2 * tuning.SLOW_GROWTH else fall

    def _are_past(self, taus: Floats, errors: Floats) -> Mask:
        """Whether the error is clearly past its least at each budget."""
        best = choose(taus, errors, "min")
        alphas = self.table.alphas_at(taus).mean(axis=1)
        is_far = (tuning.PAST * alphas <= alphas[best]) & (taus > taus[best])
        return np.asarray(is_clearly_above(errors, errors[best]) & is_far)

    def _inside_leaps(self, reach: float) -> Floats:
        """Budgets where the norm leaps from or to a best knot, as no blend holds there."""
        norms, means = self.table.norms.max(axis=1), self.table.errors.mean(axis=1)
        is_good = means <= (1 + tuning.CHECK_ACCURACY) * means.min()
        taus = norms[1:, None] / tuning.LEAP_STEPS
        is_inside = (taus > 1.5 * norms[:-1, None]) & (taus < reach)
        return np.asarray(taus[is_inside & (is_good[:-1] | is_good[1:])[:, None]])

    def _refined(self, reach: float) -> tuple[Floats, Floats]:
        """The fine curve, once its blends are good enough."""
        self._solve(self._inside_leaps(reach))
        fine, errors = self.table.fine_curve(reach)
        for rounds in range(tuning.MAX_REFINEMENTS):
            means, sparser = errors.mean(axis=1), fine[choose(fine, errors, "1se")]
            growth = 1 + tuning.LEEWAY_GROWTH * rounds
            leeway = growth if self._only_proposes else 1
            leeway = tuning.SOLVED_LEEWAY if self._ways[0].solves_grid else leeway
            is_near = (tuning.NEAR * fine >= sparser) & (fine <= tuning.NEAR * sparser)
            share = tuning.SCORER_EXCESS if self._measure else ~is_near
            allowed = tuning.CURVE_ACCURACY * leeway * means
            allowed += tuning.EXCESS_ACCURACY * (means - means.min()) * share
            negligible = self.table.held_out.family.negligible_loss * (1 + rounds) / 2
            allowed += max(EXACT_FIT, negligible) * means[0]
            excess = self.table.doubts_at(fine) / allowed.clip(np.finfo(float).tiny)
            is_early = rounds < tuning.EARLY_ROUNDS
            if excess.max() <= (1 if is_early else tuning.LATE_LEEWAY):
                break
            # Doubts that outlast a few more knots come from the knots themselves.
            if self._only_proposes and rounds >= tuning.DOUBTED_ROUNDS:
                raise BadProposals
            taus = fine[_peaks(excess, max(tuning.N_FINE // len(self.table) // 2, 1))]
            (self._add_near if is_early else self._solve)(taus)
            fine, errors = self.table.fine_curve(reach)
        return fine, errors

    def _grid(self, fine: Floats, errors: Floats, n_taus: int) -> Floats:
        table, is_relaxed = self.table, any(self._shares)
        last = fine[self._are_past(fine, errors)].min(initial=fine[-1])
        taus = fine
        if self._measure is not None:
            places = np.linspace(0, 1, tuning.N_MEASURED)
            taus = np.unique(np.quantile(fine, places, method="lower"))
            errors = table.measured(taus, self._measure)
            around = taus[max(choose(taus, errors, "min") - 1, 0) :][:3]
            taus = np.append(
                taus, more := np.linspace(around[0], around[-1], tuning.N_CLOSER)
            )
            errors = np.vstack([errors, table.measured(more, self._measure)])
            last = max(last, taus[self._are_past(taus, errors)].min(initial=fine[-1]))
        best, sparser = (taus[choose(taus, errors, rule)] for rule in RULES)
        anchors = list(dict.fromkeys([best, sparser, last, 0.0]))[:n_taus]

        near = np.outer([best, sparser], [1 / tuning.NEAR, tuning.NEAR]).ravel()
        fine = np.unique(np.minimum(np.append(fine, near), last))
        middles = (fine[:-1] + fine[1:]) / 2
        is_between = (sparser * (not is_relaxed) < middles) & (middles < best)
        density = np.where(is_between, tuning.BETWEEN, tuning.ELSEWHERE)
        for low, high in near.reshape(2, 2):
            density[(low < middles) & (middles < high)] = 1
        lengths = density * np.diff(fine) / fine[1:]
        # A share follows the knots, for where the error moves and the budget hardly does.
        lengths = np.append(0, np.cumsum(lengths + lengths.mean() / 4))
        n_more = n_taus - len(anchors)
        places = (np.arange(n_more) + 0.5) / max(n_more, 1) * lengths[-1]
        return np.sort(np.append(anchors, np.interp(places, lengths, fine)))


def _peaks(values: Floats, distance: int) -> Indices:
    """The increasing positions of the largest values above one, so far apart."""
    found: list[int] = []
    values = values.copy()
    while len(found) < tuning.N_REFINED and values.max() > 1:
        found.append(place := int(values.argmax()))
        values[max(place - distance, 0) : place + distance + 1] = 0
    return np.sort(found)
