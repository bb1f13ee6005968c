"""The residual norm of a model that predicts well, chosen without folds.

Along one path on columns of unit norm, it is that of the point with the least

    ‖r‖² / (1 - df / n)²,    df = k + 1.5 √k + the intercept,

for k nonzeros. That is generalised cross-validation, whose least value is too often a
model that fits closely by chance. Chance grows as √k; a fixed factor on k would also
cure it, but underfits wide data. A group counts as one, and its other columns as far as
they have escaped shrinkage (Yuan and Lin, 2006).
"""

from dataclasses import replace
from math import inf, sqrt

import numpy as np

from .. import tuning
from ..arrays import Floats, positions
from ..matrices.base import widen
from ..problem import Problem
from .grid import falling_penalties

CAUTION = 1.5
ROUNDING = 1e-9
NOISELESS = 1e-5  # of ‖b‖: a smaller residual is within the tolerance of the path


def effective_rows(weights: Floats) -> float:
    """Whole weights count repeats of their rows. Others count only relatively."""
    used = weights[weights > 0]
    for unit in 1.0, *(used.min() / np.arange(1, 5)):
        repeats = used / unit
        if np.allclose(repeats, repeats.round(), 1e-9, 0) and repeats.max() < 1e7:
            return float(repeats.round().sum())
    return float(used.sum() ** 2 / (used @ used))


def estimate_noise(problem: Problem, n_rows: float, has_intercept: bool) -> float:
    """The problem's columns must have unit norm."""
    norm, (m, n), n_tasks = problem.norm, problem.A.shape, problem.A.n_tasks
    widths = norm.lengths(positions(n), np.ones(n), positions(len(norm.weights))) ** 2
    norm = norm.with_weights(np.sqrt(widths) * (norm.weights > 0))
    n_rows *= n_tasks
    is_cheap = m * n * min(m, n) <= tuning.CHEAP_WORK
    least, best, best_penalty = inf, problem.origin.misfit, inf
    last, n_usable = best, np.count_nonzero(problem.magnitudes)
    path = falling_penalties(
        replace(problem, norm=norm), tuning.NOISE_TOL, tuning.NOISE_FALL
    )
    for fits, row in ((part, row) for part in path for row in range(len(part))):
        misfit, penalty = fits.misfits[row], fits.multipliers[row]
        x = widen(fits.coefs[row] / problem.scales[fits.columns], fits.columns, n)
        groups = positions(len(widths))
        sizes = norm.lengths(positions(n), x, groups)
        groups, sizes = groups[sizes > 0], sizes[sizes > 0]
        shares = sizes / (sizes + penalty * norm.weights[groups])
        count = len(groups) + float(shares @ (widths[groups] - 1))
        freedom = count + CAUTION * sqrt(count) + has_intercept * n_tasks
        if (room := 1 - freedom / n_rows) <= 0:
            break
        if (criterion := misfit / room**2) < least * (1 - ROUNDING):
            least, best, best_penalty = criterion, misfit, penalty
        if len(groups) == n_usable and last - misfit < tuning.NOISE_TOL * last:
            break  # close to least squares, with nothing left to enter
        last = misfit
        has_risen = criterion > least * (1 + tuning.NOISE_RISE / n_rows)
        if has_risen and tuning.NOISE_PAST * penalty < best_penalty and not is_cheap:
            break
    return max(sqrt(best), NOISELESS * problem.data_size)
