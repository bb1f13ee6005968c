"""Folds that share the lanes of a vector, with the fit on all rows in one more.

Sweeps only rank and propose. They give up where the path driver would cost less: on
collinear columns, near interpolation, and where single precision runs out of digits.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import takewhile
from math import inf, sqrt
from typing import cast

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, positions
from ..design import Design
from ..drivers.criteria import effective_rows
from ..drivers.fits import by_feature
from ..matrices.base import SingleColumns
from ..native.threads import pieces_of
from .driven import DrivenFolds
from .folds import Folds, Penalisation, Workers
from .held_out import HeldRows, Models
from .knots import Knots, Table
from .newton_pack import NewtonPack
from .pack import NO_BUDGETS, Pack, Setting
from .splits import Split
from .sweeps import N_LANES

HUGE = 1e15  # stands for infinity, and has a square in single precision


def copy_for_lanes(design: Design, n_folds: int) -> SingleColumns | None:
    """None if it, or the state of so many lanes, would be too large."""
    A, (m, n) = design.A.explicit, design.A.shape
    if A is None or not A.in_memory:
        return None
    state = (n_folds + N_LANES) * design.n_tasks * (6 * m + 5 * n)
    if max(A.product_work() / tuning.DENSE_WORK, state) <= tuning.MAX_SINGLE_ENTRIES:
        with suppress(MemoryError):
            return A.in_single_precision(sqrt(design.total / m))
    return None


def _accuracy(n_rows: float) -> float:
    accuracy = tuning.SWEEP_ACCURACY * sqrt(n_rows)
    return min(max(accuracy, tuning.FINEST_SWEEPS), tuning.COARSEST_SWEEPS)


class LaneFolds(Folds):
    """For one problem of the design. `driven` takes the folds that miss a budget."""

    only_proposes = nears_budgets = True

    def __init__(
        self,
        design: Design,
        index: int,
        columns: SingleColumns,
        splits: list[Split],
        penalisation: Penalisation,
        workers: Workers,
        driven: DrivenFolds | None = None,
    ) -> None:
        self._driven = driven
        # Threads take a pack each; or, if there is only one, a part of its passes.
        self._run, self._workers = Workers().run, workers.in_threads
        if len(splits) >= N_LANES:
            self._run, self._workers = self._workers.run, Workers(map, workers.stop)
        self._design, self._index, self._columns = design, index, columns
        self._splits, self._penalisation, self.failures = splits, penalisation, []
        self._problem, m = design.problem(index), len(design.rows.weights)
        self._weight = design.total / m
        self._lanes = pieces_of(len(splits) + 1, N_LANES)  # of each pack
        family, origin = design.sample.family, self._problem.origin
        self._spread, self._centres = family.scale, design.y_means[design.tasks(index)]
        if design.has_moments:
            self._spread = sqrt(origin.misfit / design.total) or 1.0
        elif family.is_location:
            self._centres = cast(Floats, origin.intercepts)
        # From a coefficient in the lanes to the user's, and from a norm to the user's.
        self._norm_unit = self._spread * sqrt(self._weight)
        norms = design.A.norms
        self._to_user = self._norm_unit / np.where(norms > 0, norms, inf)
        self._n_rows = effective_rows(design.rows.weights)
        norm, is_used = self._problem.norm, self._problem.magnitudes > 0
        self._heaviest = float(norm.weights.max(where=is_used, initial=0)) or 1.0
        self._budget_unit = self._norm_unit * self._heaviest
        self._alpha_unit = self._norm_unit / self._heaviest / self._weight
        units = 1.0 if design.units is None else design.units.repeat(design.n_tasks)
        self._ridge_weights = (self._problem.scales * units) ** 2
        self._ridge_unit = float(self._ridge_weights.max()) or 1.0

    @cached_property
    def _setting(self) -> Setting:
        design, problem, K = self._design, self._problem, self._design.n_tasks
        sample, norm, n = design.sample, problem.norm, len(problem.scales)
        groups = positions(len(norm.weights))
        sizes = norm.lengths(positions(n), np.ones(n), groups) ** 2
        order, firsts = norm.columns_of(groups), np.append(0, sizes.round().cumsum())
        firsts = firsts.astype(np.intp)
        # The lanes' columns have unit norm, and those of the problem this one.
        stretches = problem.scales * design.A.norms.repeat(K)
        units = 1 / np.where(stretches > 0, stretches, 1)
        bounds = norm.as_one_norm(positions(n))[1] * stretches.clip(1 / HUGE)
        bounds = (bounds / self._norm_unit).clip(-HUGE, HUGE) * (stretches > 0)
        weights = np.minimum(norm.weights / self._heaviest, 1)
        ridge_weights = self._ridge_weights / self._ridge_unit
        spreads = None
        if design.units is not None:
            spreads = design.units * self._to_user / self._spread
            spreads = np.where(spreads > 0, spreads, 1).repeat(K)
        targets = sample.targets[design.tasks(self._index)] - self._centres[:, None]
        start = problem.origin.intercepts
        single = partial(np.ascontiguousarray, dtype=np.float32)
        return Setting(
            self._columns,
            sample.family.in_own_unit(),
            single(targets / self._spread),
            None if sample.offset is None else single(sample.offset / self._spread),
            np.zeros(K) if start is None else start - self._centres,
            design.rows.centred,
            (order, firsts, single(weights), single(ridge_weights), single(units)),
            single(bounds),
            spreads,
            self._workers,
        )

    @cached_property
    def _packs(self) -> list[Pack]:
        sample, every = self._design.sample, self._design.rows.weights
        packs, kind = [], Pack if self._design.has_moments else NewtonPack
        for piece in self._lanes:
            weights = [split.weights(sample)[0] for split in self._splits[piece]]
            weights += [every] * (piece.stop > len(self._splits))
            packs.append(kind(self._setting, np.array(weights) / self._weight))
        return packs

    def _aims(self, pack: Pack, alphas: Floats) -> tuple[Floats, Floats]:
        """Each lane's penalty and ridge term, in the units of the lanes."""
        targets = self._penalisation.targets(alphas * pack.totals * self._weight, 1.0)
        penalties = targets[:, 1] * self._heaviest / self._norm_unit
        ridges = targets[:, 2] * self._ridge_unit
        return np.where(targets[:, 0] > 0, penalties, HUGE), ridges

    def _allowance(self, pack: Pack) -> float:
        """The entries that sweeps may read, for what the path driver would cost."""
        columns, n_tasks = self._columns, self._design.n_tasks
        features = (members := pack.columns_of(pack.members)) // n_tasks
        length = float((columns.stops[features] - columns.starts[features]).sum())
        length /= max(len(features), 1)
        width = np.count_nonzero(pack.sweeps.coefs[members, 0]) + 1.0
        work = tuning.LANE_WORK if columns.places is None else tuning.SPARSE_LANE_WORK
        n_models = 1 if self._design.has_moments else tuning.NEWTON_STEPS
        factoring = width**2 * (length / 2 + width)
        iterating = tuning.DRIVER_STEPS * (tuning.STEP_WORK + width * length * work)
        each = n_models * (tuning.DRIVER_WORK + min(factoring, iterating))
        n_entries = n_tasks * (len(columns.values) + N_LANES * len(columns.starts))
        return float(
            pack.n_lanes * each / work
            + (pack.n_lanes + tuning.SPARE_PASSES) * n_entries
        )

    def _rows_behind_error(self, table: Table) -> float:
        return min(
            self._n_rows, 2 * table.rows_behind_error() if len(table) > 1 else inf
        )

    def descend(self, alphas: Floats, table: Table) -> Knots | None:
        if (alpha := float(alphas[0])) * self._penalisation.l1_ratio == 0:
            return None
        n_rows = self._rows_behind_error(table)
        if n_rows < min(tuning.FEWEST_ROWS, self._n_rows / 4):
            return None
        # Far past the least error little depends on it, and too few knots are left to
        # repay setting up another way.
        rise = max(table.rise, 0)
        accuracy = _accuracy(n_rows) * min(1 + tuning.HASTE * rise, tuning.MOST_HASTE)
        patience = tuning.LAST_PATIENCE if rise > 0 and table.is_overfitted else 1
        step = partial(self._step, alpha=alpha, accuracy=accuracy, patience=patience)
        if all(self._run(step, self._packs)):
            return self._knots(table)
        return None

    def _step(self, pack: Pack, alpha: float, accuracy: float, patience: float) -> bool:
        """Down to this alpha. Return whether sweeps still serve."""
        weights = self._setting.norm[2]
        if weights.min(where=weights > 0, initial=1) < 1 / HUGE**0.5:
            return False
        penalties, ridges = self._aims(pack, np.full(pack.n_lanes, alpha))
        if alpha < inf and pack.has_knots and pack.lacks_digits(accuracy * penalties):
            return False
        pack.prepare(penalties)
        if is_solved := pack.solve(
            penalties, ridges, accuracy, patience * self._allowance(pack)
        ):
            pack.remember(penalties)
        return is_solved

    def paths(self, fall: float) -> Iterator[Iterator[tuple[Indices, Floats]]]:
        """For each pack, for as long as sweeps serve: features, and their sizes by lane."""

        def path(pack: Pack) -> Iterator[tuple[Indices, Floats]]:
            alpha, unit = inf, self._alpha_unit
            while alpha > 0 and self._step(pack, alpha, _accuracy(self._n_rows), 1):
                columns, coefs, _ = pack.saved()
                own = coefs.T[: pack.n_lanes].astype(float)
                features, values = by_feature(columns, own, self._design.n_tasks)
                yield features, (values**2).sum(axis=2)
                alpha = fall * min(alpha, unit * (pack.multipliers / pack.totals).max())

        return map(path, self._packs)

    def _knots(self, table: Table) -> Knots:
        """Where the packs stand."""
        packs, K = self._packs, self._design.n_tasks
        rows = cast(HeldRows, table.held_out).rows
        y_means = self._centres
        scores = np.empty((1, len(rows), K, rows.shape[1]))
        for pack, own in zip(packs, pieces_of(len(rows), N_LANES), strict=False):
            scores[0, own] = pack.scores(rows[own])
        scores *= self._spread
        scores += y_means[:, None]
        saved = [pack.saved() for pack in packs]
        to_user, offsets, spread = self._to_user, self._columns.offsets, self._spread

        def models(fold: int) -> Models:
            (columns, coefs, intercepts), lane = saved[fold // N_LANES], fold % N_LANES
            features, values = by_feature(columns, coefs[None, :, lane], K)
            shifts = intercepts[:, lane] + offsets[features] @ values
            values = values * to_user[features, None]
            return Models(features, values, y_means + spread * shifts)

        norms, multipliers, losses, totals = np.hstack(
            [(pack.norms, pack.multipliers, pack.losses, pack.totals) for pack in packs]
        )[:, None]
        alphas = multipliers * self._alpha_unit / totals
        losses = losses * self._spread**2 / totals
        return Knots(norms * self._budget_unit, alphas, losses, scores, models)

    def _go_to(self, tau: float, table: Table) -> Floats:
        """To the table's blend. Return its multipliers."""
        taus = np.array([tau])
        ends = [each[0] for each in table.ends(taus)]
        for pack, own in zip(self._packs, self._lanes, strict=True):
            pack.go_between(*(each[own] for each in ends))
        return np.asarray(table.alphas_at(taus)[0] + (0 if tau else inf))

    def _settle(
        self, table: Table, alphas: Floats, budgets: Floats, keeps_zeros: bool = False
    ) -> Knots | None:
        """`budgets` has no rows, or each lane's and its allowed miss."""
        accuracy = _accuracy(self._n_rows) / 2

        def solve(pack: Pack, own: slice) -> bool:
            penalties, ridges = self._aims(pack, alphas[own])
            most = tuning.LAST_PATIENCE * self._allowance(pack)
            is_solved = pack.solve(
                penalties, ridges, accuracy, most, budgets[:, own], keeps_zeros
            )
            if not keeps_zeros:
                pack.remember(penalties)
            return is_solved

        are_solved = all(self._run(solve, self._packs, self._lanes))
        return self._knots(table) if are_solved else None

    def near_budgets(self, taus: Floats, table: Table) -> Knots | None:
        each = (
            self._settle(table, self._go_to(tau, table), NO_BUDGETS) for tau in taus
        )
        found = cast(list[Knots], list(takewhile(bool, each)))
        return Knots.join(found) if len(found) == len(taus) else None

    def _visit(self, tau: float, table: Table, refits: bool) -> list[Knots] | None:
        alphas, taus = self._go_to(tau, table), np.array([tau])
        # Nor may a miss change the loss, which near an exact fit is the more sensitive.
        losses = table.losses[table.ends(taus)[1][0], positions(len(alphas))]
        allowed = tuning.LANDING * np.minimum(tau, losses / alphas.clip(HUGE**-10))
        budgets = np.stack(np.broadcast_arrays(tau, allowed)) / self._budget_unit
        if not (plain := self._settle(table, alphas, budgets)):
            return None
        found = [plain]
        if refits:
            if not (free := self._settle(table, alphas, NO_BUDGETS, keeps_zeros=True)):
                return None
            found.append(free)
        is_off = np.abs(plain.norms[0] - tau) > 2 * allowed
        is_off |= plain.losses[0] < tuning.NEARLY_EXACT * table.errors.mean(1).min()
        # A budget that gains so little is spent on whichever of the near ties.
        gains = table.losses[0, : len(is_off)] - plain.losses[0]
        is_off |= (gains < tuning.TELLING_GAIN * plain.losses[0]) & (tau > 0)
        if self._n_rows < tuning.TELLING_ROWS and not self._design.has_moments:
            is_off |= self._setting.norm[2].min() < 1 / tuning.TOLERABLE_SPREAD
        if missed := np.flatnonzero(is_off[:-1]).tolist():
            assert self._driven is not None
            exact = self._driven.at_budgets(taus, table, refits, missed)
            found = [a.with_folds(missed, b) for a, b in zip(found, exact, strict=True)]
        return found

    def at_budgets(
        self, taus: Floats, table: Table, refits: bool
    ) -> list[Knots] | None:
        if refits and self._n_rows < tuning.MANY_ROWS:
            return None
        each = (self._visit(tau, table, refits) for tau in taus.tolist())
        visits = cast(list[list[Knots]], list(takewhile(bool, each)))
        parts = zip(*visits, strict=True)
        return list(map(Knots.join, parts)) if len(visits) == len(taus) else None

    def pulls(self, by_chance: Floats) -> tuple[Floats, Floats]:
        found, levels = [], np.append(by_chance, np.zeros(N_LANES))
        for number, pack in enumerate(self._packs):
            misfits, m = np.ones(N_LANES), len(self._design.rows.weights)
            misfits[: pack.n_lanes] = 2 * pack.losses * pack.totals / m
            own = (levels[N_LANES * number :][:N_LANES] * misfits).clip(max=HUGE)
            found.append(pack.sweeps.pulls(own.astype("f4")) / misfits.clip(1 / HUGE))
        excesses, largest = np.hstack(found)[:, : len(by_chance)]
        return excesses, largest
