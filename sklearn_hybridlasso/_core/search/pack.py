"""Up to eight fits of one problem under different sample weights, solved by sweeps.

All is in units in which the mean sample weight, the norm of a column and, for least
squares, the spread of the target are one; so single precision has the range for it.

A family is linearised at the scores, and the sweeps solve that weighted least squares.
For least squares the weights never change, and once is enough.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import tuning
from ..arrays import Floats, Indices
from ..families.base import Family
from ..matrices.base import SingleColumns
from .sweeps import N_LANES, Sweeps

Singles = NDArray[Any]

MAX_ROUNDS, MAX_HALVINGS = 30, 8
LEAST_CURVATURE = 1e-7
LONGEST_STEP = 20  # in a row's score, that its own gradient and curvature may ask for
LENIENCE = 1.5  # of a check, beside the sweeps that went before it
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
    is_linear: bool  # whether the curvature is constant
    norm: tuple[Indices, Indices, Singles, Singles]  # as `Sweeps` takes it
    bounds: Singles
    units: Floats  # of each column in the norm, on all rows
    spreads: Floats | None  # of each column on all rows, if each lane has its own
    damping: float  # times the curvatures, a bound on those of coupled tasks


class Pack:
    """`weights` has a row for each lane."""

    def __init__(self, setting: Setting, weights: Floats) -> None:
        self._setting, self.n_lanes = setting, len(weights)
        self._weights: Singles = weights.astype(np.float32)
        self.totals = weights.sum(axis=1)
        n_tasks, m = setting.targets.shape
        rest = setting.is_centred, setting.norm, setting.bounds
        self.sweeps = sweeps = Sweeps(setting.columns, m, n_tasks, *rest)
        self.members = np.empty(0, dtype=np.intp)  # the groups that may be in use
        self.losses = self.totals
        self._is_measured = np.zeros(len(sweeps.ratios), dtype=bool)
        self._are_single = len(sweeps.ratios) == len(sweeps.coefs)
        self._knots: list[tuple[float, Indices, Indices, Singles, Singles]] = []
        self._saved: tuple[Indices, Singles, Singles] | None = None
        self._constant = np.repeat(self._weights[:, None], n_tasks, axis=1)
        sweeps.units[:] = setting.units[:, None]
        if setting.spreads is not None:
            self._standardise(setting.spreads)
        sweeps.weigh(self._constant)
        sweeps.intercepts[:] = setting.intercepts[:, None]

    def _standardise(self, spreads: Floats) -> None:
        setting, sweeps = self._setting, self.sweeps
        if not setting.is_centred:
            n_tasks, m = setting.targets.shape
            sweeps = Sweeps(
                setting.columns, m, n_tasks, True, setting.norm, setting.bounds
            )
        sweeps.weigh(self._constant)
        sweeps.measure(np.arange(len(sweeps.ratios), dtype=np.intp))
        self._is_measured[:] = setting.is_centred
        shares = (
            np.sqrt(sweeps.squares[:, : self.n_lanes] / self.totals) / spreads[:, None]
        )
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

    def lacks_digits(self, penalties: Floats) -> bool:
        """Whether residuals or pulls are down to the error of single precision."""
        losses, squares = self.losses, penalties**2
        return bool(
            (
                (losses <= FEW_DIGITS * self.totals) | (squares <= FEW_DIGITS * losses)
            ).any()
        )

    def remember(self, penalties: Floats) -> None:
        """Where it stands, as the next knot."""
        self._knots.append((float(penalties[0]), self.members, *self.saved()))

    def prepare(self, penalties: Floats) -> None:
        """For the next point: choose the members, and go on along the last line."""
        sweeps, level = self.sweeps, float(penalties[0])
        if not self._knots:
            self.members = np.flatnonzero(self._setting.norm[2] == 0)
            return
        first, _, old_columns, old_coefs, old_intercepts = self._knots[-2:][0]
        second, _, columns, coefs, intercepts = self._knots[-1]
        self.members = (
            sweeps.ratios > tuning.NEARLY_VIOLATED * level / second
        ).nonzero()[0]
        if 0 < second - level < tuning.LONGEST_SECANT * (first - second):
            share = (second - level) / (first - second)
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

    def _predict(self) -> None:
        self.scores = self.sweeps.predict(self.members, self.n_lanes)
        if self._setting.offset is not None:
            self.scores += self._setting.offset

    def _objectives(self, aims: Singles, keeps_zeros: bool) -> Floats:
        """This sets the losses and the norms too."""
        setting, count = self._setting, self.n_lanes
        self.losses = setting.family.total(setting.targets, self.scores, self._weights)
        self.norms, ridges = self.sweeps.sizes(self.members)[:, :count]
        penalties = aims[0, :count] * (not keeps_zeros) * self.norms
        return np.asarray(self.losses + aims[1, :count] * ridges + penalties)

    def _linearise(self) -> None:
        setting, sweeps, weights = self._setting, self.sweeps, self._weights[:, None]
        slopes, curvatures = setting.family.expand(
            setting.targets, self.scores, self._weights
        )
        if not setting.is_linear:
            np.maximum(curvatures, np.abs(slopes) / LONGEST_STEP, out=curvatures)
            curvatures += LEAST_CURVATURE
            curvatures *= setting.damping * weights
            sweeps.weigh(curvatures)
            self._is_measured[:] = False
        slopes *= weights
        sweeps.load(slopes)

    def solve(
        self,
        penalties: Floats,
        ridges: Floats,
        accuracy: float,
        most_work: float,
        is_open: bool = True,
        keeps_zeros: bool = False,
    ) -> bool:
        """Return whether that took at most this many entries.

        Only if it `is_open` may groups enter that are no members.
        """
        sweeps, count = self.sweeps, self.n_lanes
        aims = np.zeros((4, N_LANES), np.float32)
        aims[:3, :count] = penalties, ridges, accuracy * penalties
        aims[0, count:] = aims[0, 0]
        aims[3, :count] = ROUNDING**2 * self.totals + FEW_DIGITS / 100 * self.losses
        lenient, self._saved = aims.copy(), None
        lenient[2] *= LENIENCE
        sweeps.take_work()
        advance = self._sweep if self._setting.is_linear else self._take_newton_steps
        with np.errstate(all="ignore"):
            self._predict()
            self._linearise()
            for _ in range(MAX_ROUNDS):
                if not advance(aims, lenient, keeps_zeros, most_work):
                    break
                checked = None if is_open else self.members
                is_done, largest = sweeps.check(checked, lenient, keeps_zeros)
                if is_done:
                    self._finish(aims, keeps_zeros)
                    self.multipliers = np.minimum(largest[:count], penalties)
                    return bool(np.isfinite(self.losses).all())
                if is_open:
                    self.members = (sweeps.ratios > 1).nonzero()[0]
        return False

    def _finish(self, aims: Singles, keeps_zeros: bool) -> None:
        if self._setting.is_linear:
            self._predict()
            self._objectives(aims, keeps_zeros)

    def _sweep(
        self, aims: Singles, lenient: Singles, keeps_zeros: bool, most_work: float
    ) -> bool:
        new = self.members[~self._is_measured[self.members]]
        self.sweeps.measure(new)
        self._is_measured[new] = True
        return self.sweeps.sweep(self.members, aims, keeps_zeros, most_work)

    def _take_newton_steps(
        self, aims: Singles, lenient: Singles, keeps_zeros: bool, most_work: float
    ) -> bool:
        """Until the pulls on the members are right."""
        sweeps, columns = self.sweeps, self.columns_of(self.members)
        objectives = self._objectives(aims, keeps_zeros)
        for _ in range(MAX_ROUNDS):
            coefs, intercepts = sweeps.coefs[columns], sweeps.intercepts.copy()
            if not self._sweep(aims, lenient, keeps_zeros, most_work):
                break
            limits = objectives * (1 + 100 * ROUNDING) + ROUNDING
            for _ in range(MAX_HALVINGS):  # in any lane whose objective has risen
                self._predict()
                objectives = self._objectives(aims, keeps_zeros)
                if (objectives <= limits).all():
                    break
                lanes = np.flatnonzero(~(objectives <= limits))
                places = np.ix_(columns, lanes)
                sweeps.coefs[places] = (sweeps.coefs[places] + coefs[:, lanes]) / 2
                sweeps.intercepts[:, lanes] += intercepts[:, lanes]
                sweeps.intercepts[:, lanes] /= 2
            self._linearise()
            if sweeps.check(self.members, lenient, keeps_zeros)[0]:
                return True
        return False
