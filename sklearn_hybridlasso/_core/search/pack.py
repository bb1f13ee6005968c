"""Up to eight fits of one problem under different sample weights, solved by sweeps.

All is in units in which the mean sample weight, the norm of a column and, for least
squares, the spread of the target are one; so single precision has the range for it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import tuning
from ..arrays import Floats, Indices
from ..families.base import Family
from ..matrices.base import SingleColumns
from ..native.threads import pieces_of
from .folds import Workers
from .sweeps import N_LANES, Sweeps

Singles = NDArray[Any]

MAX_ROUNDS = 30
PENALTY, RIDGE, ERROR, FLOOR = range(4)  # the rows of an aim; any budgets follow
NO_BUDGETS = np.empty((0, 0))
FEW_DIGITS = 1e-7  # the share of a square below which single precision does not serve
ROUNDING = 1e-6  # of an objective, and of a residual


@dataclass(frozen=True)
class Setting:
    """What all the packs of a problem share."""

    columns: SingleColumns
    family: Family
    targets: Singles
    offset: Singles | None
    intercepts: Floats  # at zero
    is_centred: bool
    norm: tuple[Indices, Indices, Singles, Singles, Singles]  # as `Sweeps` takes it
    bounds: Singles
    spreads: Floats | None  # of each column on all rows, if each lane has its own
    workers: Workers  # which share a pass

    def sweeps(self, is_centred: bool) -> Sweeps:
        """At zero, and without weights."""
        n_tasks, m = self.targets.shape
        return Sweeps(self.columns, m, n_tasks, is_centred, self.norm, self.bounds)


class Aims(NamedTuple):
    """Of one solve. The arrays are as `Sweeps` takes them, for sweeps and for checks."""

    strict: Singles
    lenient: Singles
    keeps_zeros: bool
    has_budgets: bool
    most_work: float


class _Knot(NamedTuple):
    penalty: float  # of the first lane
    near: Indices  # the groups that may be in use nearby
    columns: Indices
    coefs: Singles
    intercepts: Singles


class Pack:
    """For least squares. `weights` has a row for each lane."""

    def __init__(self, setting: Setting, weights: Floats) -> None:
        self._setting, self.n_lanes = setting, len(weights)
        self._weights: Singles = weights.astype(np.float32)
        self.totals = weights.sum(axis=1)
        n_tasks = len(setting.targets)
        self.sweeps = sweeps = setting.sweeps(setting.is_centred)
        self.members = np.empty(0, dtype=np.intp)  # the groups that may be in use
        self.losses = self.totals
        n, size = len(setting.columns.starts), n_tasks * len(setting.columns.values)
        n_fours = n * tuning.THREAD_ENTRIES // (16 * size + 1)  # which are read at once
        self._pieces = pieces_of(n, 4 * (1 + n_fours))
        self._is_measured = np.zeros(len(sweeps.ratios), dtype=bool)
        self._pulls = np.zeros_like(sweeps.ratios)  # the largest, at the knot before
        self._are_single = len(sweeps.ratios) == len(sweeps.coefs)
        self._knots: list[_Knot] = []
        self._saved: tuple[Indices, Singles, Singles] | None = None
        self._constant = np.repeat(self._weights[:, None], n_tasks, axis=1)
        if setting.spreads is not None:
            self._standardise(setting.spreads)
        sweeps.weigh(self._constant)
        sweeps.intercepts[:] = setting.intercepts[:, None]

    def _standardise(self, spreads: Floats) -> None:
        setting, sweeps = self._setting, self.sweeps
        if not setting.is_centred:
            sweeps = setting.sweeps(is_centred=True)
        sweeps.weigh(self._constant)
        sweeps.measure(np.arange(len(sweeps.ratios), dtype=np.intp))
        self._is_measured[:] = setting.is_centred
        shares = np.sqrt(sweeps.squares[:, : self.n_lanes] / self.totals)
        shares /= spreads[:, None]
        self.sweeps.units[:, : self.n_lanes] *= np.where(shares > 0, shares, 1)

    def columns_of(self, groups: Indices) -> Indices:
        """Group by group."""
        order, firsts = self._setting.norm[:2]
        if self._are_single:
            return order[groups]
        sizes = firsts[groups + 1] - firsts[groups]
        shifts = np.repeat(firsts[groups + 1] - sizes.cumsum(), sizes)
        return np.asarray(order[shifts + np.arange(len(shifts))])

    def saved(self) -> tuple[Indices, Singles, Singles]:
        """The columns that any lane uses, their coefficients, and the intercepts."""
        if self._saved is None:
            columns = self.columns_of(self.members)
            coefs = self.sweeps.coefs[columns]
            used = np.flatnonzero(np.abs(coefs) @ np.ones(N_LANES, np.float32))
            self._saved = columns[used], coefs[used], self.sweeps.intercepts.copy()
        return self._saved

    @property
    def has_knots(self) -> bool:
        """Whether it has been solved."""
        return bool(self._knots)

    def lacks_digits(self, errors: Floats) -> bool:
        """Whether the residuals, or these errors of the pulls, are down to rounding."""
        is_exact = self.losses <= FEW_DIGITS * self.totals
        return bool((is_exact | (errors**2 <= ROUNDING**2 * self.losses)).any())

    def remember(self, penalties: Floats) -> None:
        """Where it stands, as the next knot."""
        near = np.flatnonzero(self.sweeps.ratios > tuning.IDLE_PULL)
        self._knots.append(_Knot(float(penalties[0]), near, *self.saved()))

    def prepare(self, penalties: Floats) -> None:
        """For the next point: choose the members, and go on along the last line."""
        sweeps, level = self.sweeps, float(penalties[0])
        if not self._knots:
            self.members = np.flatnonzero(self._setting.norm[2] == 0)
            return
        first, _, old_columns, old_coefs, old_intercepts = self._knots[-2:][0]
        second, _, columns, coefs, intercepts = self._knots[-1]
        before, pulls = self._pulls, np.minimum(sweeps.ratios, 2) * second
        is_on_line = 0 < second - level < tuning.LONGEST_SECANT * (first - second)
        share = (second - level) / (first - second) if is_on_line else 0
        expected, self._pulls = pulls + share * (pulls - before), pulls
        is_member = (expected > tuning.NEARLY_VIOLATED * level) | (sweeps.ratios > 1)
        self.members = is_member.nonzero()[0]
        if is_on_line:
            sweeps.coefs[old_columns] -= share * old_coefs
            ahead = sweeps.coefs[columns] + share * coefs
            sweeps.coefs[old_columns] = 0
            ahead *= ahead * coefs > 0 if self._are_single else coefs != 0
            lower, upper = self._setting.bounds[:, columns, None]
            sweeps.coefs[columns] = np.minimum(np.maximum(ahead, lower), upper)
            sweeps.intercepts[:] += share * (intercepts - old_intercepts)

    def go_between(self, left: Indices, right: Indices, shares: Floats) -> None:
        """Take each lane this share of the way from one knot to another."""
        sweeps, lanes = self.sweeps, np.arange(self.n_lanes)
        sweeps.coefs[self.columns_of(self.members)] = sweeps.intercepts[:] = 0
        weights = np.zeros((len(self._knots), N_LANES), np.float32)
        weights[left, lanes] = 1 - shares
        weights[right, lanes] += shares
        is_member = np.zeros(len(sweeps.ratios), dtype=bool)
        for knot in np.union1d(left, right).tolist():
            _, members, columns, coefs, intercepts = self._knots[knot]
            sweeps.coefs[columns] += weights[knot] * coefs
            sweeps.intercepts[:] += weights[knot] * intercepts
            is_member[members] = True
        self.members = is_member.nonzero()[0]

    def scores(self, rows: Indices) -> Singles:
        """By lane, task and row, for the first lanes, each of which has a row of `rows`.

        The residuals' rounding error depends on the targets, and a ranking would read it.
        """
        self.sweeps.restart(np.zeros_like(self._setting.targets), self.members)
        lanes, offset = np.arange(len(rows))[:, None], self._setting.offset
        own = -self.sweeps.residuals[lanes, :, rows].swapaxes(1, 2)
        return np.asarray(own if offset is None else own + offset[rows[:, None]])

    def solve(
        self,
        penalties: Floats,
        ridges: Floats,
        accuracy: float,
        most_work: float,
        budgets: Floats = NO_BUDGETS,
        keeps_zeros: bool = False,
    ) -> bool:
        """Return whether that took at most this many entries.

        With `budgets` and their allowed misses, the penalties are only a first guess.
        """
        sweeps, count, is_open = self.sweeps, self.n_lanes, not keeps_zeros
        floors = ROUNDING**2 * self.totals + FEW_DIGITS / 100 * self.losses
        strict = np.zeros((4 + len(budgets), N_LANES), np.float32)
        strict[:, :count] = penalties, ridges, accuracy * penalties, floors, *budgets
        strict[PENALTY, count:] = penalties[0]
        aims = Aims(strict, strict.copy(), keeps_zeros, len(budgets) > 0, most_work)
        aims.lenient[ERROR] *= tuning.LENIENCE
        self._saved, sweeps.work = None, 0
        with np.errstate(all="ignore"):
            self._start()
            for _ in range(MAX_ROUNDS):
                if not self._advance(aims):
                    break
                if is_open:
                    list(self._setting.workers.run(sweeps.correlate, self._pieces))
                checked = None if is_open else self.members
                is_done, largest = sweeps.check(checked, aims.lenient, keeps_zeros)
                if is_done:
                    self._finish()
                    largest = largest.clip(max=strict[PENALTY])
                    self.multipliers = largest[:count].astype(float)
                    return bool(np.isfinite(self.losses).all())
                # In case the sweeps overrated themselves.
                strict[ERROR] /= tuning.LENIENCE**2
                if is_open:
                    self.members = (sweeps.ratios > 1).nonzero()[0]
        return False

    def _start(self) -> None:
        """Have the residuals fit the coefficients."""
        self.sweeps.restart(self._setting.targets, self.members)
        self.sweeps.centre()

    def _advance(self, aims: Aims) -> bool:
        """Until the pulls on the members are right, or False."""
        new = self.members[~self._is_measured[self.members]]
        self.sweeps.measure(new)
        self._is_measured[new] = True
        stop, work = self._setting.workers.stop, aims.most_work
        is_done = self.sweeps.sweep(
            self.members, aims.strict, aims.keeps_zeros, work, stop
        )
        aims.lenient[PENALTY] = aims.strict[PENALTY]
        return is_done

    def _finish(self) -> None:
        self.losses = self.sweeps.losses()[: self.n_lanes]
        self.norms = self.sweeps.sizes(self.members)[0, : self.n_lanes]
