"""The width of a robust loss, from the residuals of a first fit.

That fit is Huber's, on standardised columns, under the penalty that noise alone would
reach. It is repeated with the width that its residuals give, for as long as that shrinks.
It does not depend on the budget, so every fold and every point of a path has one loss.
"""

from dataclasses import replace
from math import log, sqrt

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..design import Design, FamilyDesign, Sample
from ..duality import Penalty
from ..engine import Workload
from ..families.huber import Huber
from ..matrices.base import widen
from ..options import Options
from ..problem import UserNorm
from .criteria import effective_rows
from .fits import Fits
from .outliers import Taming, despite_outliers, scores_of
from .path import Path

EFFICIENT = 1.345 / 0.6745  # median deviations, for 95% efficiency under normal noise
GAP = 10  # times the spacing on one side of a quantile, that the other's may count
MOST_FITS, SETTLED = 12, 0.7
# If this share of the rows are equal, a width is at least so much of the rest's distance.
TIED, OF_OTHERS = 0.1, 0.005


def quantiles(values: Floats, weights: Floats, shares: Floats | float) -> Floats:
    """The least values up to which so much of the weight lies."""
    sums = weights[order := values.argsort()].cumsum()
    levels = np.clip(shares, 1e-12, 1) * sums[-1] * (1 - 1e-12)
    return np.asarray(values[order[sums.searchsorted(levels)]])


def huber_width(residuals: Floats, weights: Floats) -> float:
    """If most are equal, a share of the others' deviation; if all are, next to nothing."""
    sizes = abs(residuals - (centre := quantiles(residuals, weights, 0.5)))
    others = quantiles(sizes, weights * (sizes > 0), 0.5)
    least = OF_OTHERS * others or 1e-9 * abs(centre) or 1e-30
    return float(EFFICIENT * quantiles(sizes, weights, 0.5) or least)


def least_width(y: Floats, weights: Floats) -> float:
    """Well above rounding. Many equal targets leave residuals that say nothing of it."""
    values, places = np.unique(y, return_inverse=True)
    totals, least = np.bincount(places, weights), 1e-12 * float(np.median(abs(y)))
    if totals.max() < max(TIED * totals.sum(), 3 * weights.max()):
        return least
    sizes = abs(y - values[totals.argmax()])
    return max(least, OF_OTHERS * float(quantiles(sizes, weights * (sizes > 0), 0.5)))


def quantile_width(
    residuals: Floats, weights: Floats, quantile: float, n: int
) -> float:
    """Within it lies a part of the tail: a few rows, and more beside many columns.

    A corner that holds fewer rows than the model has coefficients is slow, and overfits.
    """
    tail, m = min(quantile, 1 - quantile, 0.25), effective_rows(weights)
    share = max(tail / 6, 2 / m, min(0.75 * tail, 2 * n / m))
    levels = quantile + np.array([-share, 0, share])
    sides = np.diff(quantiles(residuals, weights, levels))
    spacing = min(sides.mean(), GAP * sides.min())
    return float(max(spacing, 0.003 * huber_width(residuals, weights)))


def first_fit(sample: Sample, fit_intercept: bool) -> tuple[Floats, Floats]:
    """Each row's score and weight. A width for a noiseless target stays above rounding."""
    y = sample.y - sample.shifts
    weights = np.ones(len(y)) if sample.sample_weight is None else sample.sample_weight
    options = Options(fit_intercept, 0.0, "auto", tuning.PILOT_TOL / 10, None, 0)
    options = replace(options, standardize=True)
    n, total = sample.n_features, float(weights.sum())
    level = sqrt(2 * log(2 * n) * total**2 / effective_rows(weights)) / 2
    width, coef = huber_width(y, weights), None

    def solve(design: Design) -> Fits:
        path = Path(design.problem(), options, coef, Workload(1, only_ranks=True))
        return path.solve(Penalty(level * width), path.monitor())

    for _ in range(MOST_FITS):
        plain = replace(sample, norm=UserNorm(), family=Huber(width))
        fit = despite_outliers(design := FamilyDesign(plain, options), solve)
        coef, scores = widen(fit.coefs[0], fit.columns, n), scores_of(design, fit, 0)
        before, width = width, huber_width(sample.y - scores, weights)
        if not 1e-4 * huber_width(y, weights) < width < SETTLED * before:
            break
    return scores, weights


def taming_for(sample: Sample, fit_intercept: bool, reach: float) -> Taming:
    """It draws targets in to so many spreads from that fit, for many rough solves."""
    if not sample.family.is_robust:
        return Taming(sample)
    y = sample.y - sample.shifts
    if (sizes := abs(y - np.median(y))).max() <= reach * np.median(sizes):
        return Taming(sample)
    scores, weights = first_fit(sample, fit_intercept)
    fitted = scores - sample.shifts
    spread = huber_width(y, weights) + sample.family.scale
    limits = reach * (spread + abs(fitted - np.median(fitted)))
    return Taming(sample, scores, limits)
