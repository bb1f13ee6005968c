"""When the descent of a search is over.

Lower the penalty until the rest of the path cannot matter, or until the held-out error is
clearly past its least and what is left looks like noise.
"""

from dataclasses import dataclass
from math import inf, log, sqrt

import numpy as np

from .. import tuning
from ..arrays import Floats
from .blends import Blends
from .choice import choose, is_clearly_above
from .folds import Folds
from .held_out import Measure
from .remainder import Remainder

EXACT_FIT = 1e-14  # of the first loss, below which losses are rounding
UNPULLED = 1e-11  # a squared pull, over the misfit, of no use even to collinear columns


@dataclass(frozen=True)
class Standing:
    """Where the last knot has left the folds."""

    reach: float  # up to which the table knows every fold; infinite if it knows enough
    is_close: bool  # whether all of them nearly interpolate
    largest_pull: float  # as in `Folds.pulls`
    hidden: float  # what the pulls beyond chance could take off the held-out error


@dataclass
class Stopping:
    """`n_rows` are the effective rows."""

    table: Blends
    remainder: Remainder
    n_rows: float
    measure: Measure | None

    def standing(self, way: Folds, alpha: float) -> Standing:
        """After this way was asked for this alpha."""
        table, count = self.table, self.table.n_folds
        errors, norms = table.errors[-1], table.norms[-2:, :count]
        first, losses = table.losses[[0, -1], :count]
        alphas = table.alphas[-1, :count]
        # Noise gives a unit column a squared pull of at most about 2 log n variances.
        by_chance = log(2 * self.remainder.n_columns) * errors / self.n_rows
        n_tasks = table.held_out.targets.shape[1]
        by_chance /= n_tasks * np.maximum(losses, np.finfo(float).tiny ** 0.5)
        excess, largest = way.pulls(by_chance)
        is_stuck = (largest <= UNPULLED) | (losses <= EXACT_FIT * first)
        is_stuck |= (tuning.FALL * alphas > (alpha or inf)) | (alphas == 0)
        # One far row can make a fold's error large, and its loss look small beside it.
        usual = np.minimum(errors, np.sort(errors)[count // 2])
        is_close = losses <= tuning.NEAR_INTERPOLATION * usual
        is_stuck |= is_close & (norms[-1] - norms[0] <= tuning.STILL * norms[-1])
        reach = float(norms[-1].min(where=~is_stuck, initial=inf))
        pull = largest.max()
        if not way.reaches_end and self.remainder.is_negligible(table, pull, way):
            reach = inf
        hidden = float(np.mean(errors * np.minimum(2 * excess, 1)))
        return Standing(reach, bool(is_close.all()), pull, hidden)

    def is_over(self, at: Standing, measured: list[Floats], reaches_end: bool) -> bool:
        """`measured` has any scorer's errors at the knots."""
        table, negligible = self.table, self.table.held_out.family.negligible_loss
        means, alphas = table.errors.mean(axis=1), table.alphas.mean(axis=1)
        best = int(means.argmin())
        if means[best] <= negligible * means[0] / 2:
            return True  # held-out rows are separated too: their loss falls for ever
        if at.is_close and negligible:  # the path has no end
            return table.rise > tuning.CURVE_ACCURACY and self._holds_best(at)
        # Only the end of the path rules out a second dip, so go there if that is cheap.
        # On wide data a ridge term makes the end a model of its own, and perhaps the best.
        is_cheap = reaches_end or self.remainder.is_short
        is_cheap |= self.remainder.has_ridge and self.n_rows < tuning.TELLING_ROWS
        if is_cheap or tuning.PAST * alphas[-1] > alphas[best]:
            return False
        n_rows = min(self.n_rows, 2 * table.rows_behind_error())
        is_at_end = table.losses[-1].max() < tuning.NEAR_END * table.errors[-1].min()
        is_at_end &= not self.remainder.has_ridge  # which leads on among the exact fits
        return bool(
            table.rise > tuning.CHANCE_DIP / sqrt(n_rows)
            and (is_at_end or is_clearly_above(table.errors[-1], table.errors[best]))
            and (not measured or _has_settled(np.array(measured), alphas))
            and at.hidden <= means[-1] - (1 - tuning.CURVE_ACCURACY) * means[best]
            and not self.remainder.is_collinear(table, at.largest_pull, self.n_rows)
            and self._holds_best(at)
            and not self.remainder.hides_column(table)
            and not self.remainder.end_is_better(table, best)
        )

    def _holds_best(self, at: Standing) -> bool:
        """Folds that reach one penalty may be at very different budgets."""
        curves = [self.table.fine_curve(at.reach)]
        if self.measure is not None:
            taus = curves[0][0][:: -tuning.N_SKIPPED]
            curves.append((taus, self.table.measured(taus, self.measure)))
        bests = (curve[0][choose(*curve, "min")] for curve in curves)
        return bool(tuning.NEAR * max(bests) < at.reach)


def _has_settled(errors: Floats, alphas: Floats) -> bool:
    """A scorer that has found nothing yet has not."""
    best = choose(-alphas, errors, "min")
    has_gained, is_past = is_clearly_above(errors[[0, -1]], errors[best])
    fall = tuning.PAST if is_past else tuning.SCORER_PATIENCE
    return bool(has_gained and fall * alphas[-1] <= alphas[best])
