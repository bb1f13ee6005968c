"""Selection on one half of the rows, and tests of that selection on the other.

The tests are Wald's, with an F distribution where the variance is estimated, which for
least squares is exact. They are joined as by Meinshausen, Meier and Bühlmann (2009).

A *unit* is a row, or the rows that share a group. If units have several rows, or uneven
weights that are no trials, a test must also pass with the sandwich covariance,
which sums the gradients by unit.
"""

from dataclasses import dataclass, replace
from math import inf, log, sqrt
from typing import cast

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, fdtrc

from . import tuning
from .arrays import Floats, Indices, positions
from .design import Design, Sample
from .drivers.fits import by_feature
from .drivers.path import Path
from .duality import TIE_BREAK, Budget, budgets, penalties
from .engine import Workload
from .matrices.base import widen
from .native.threads import pieces_of
from .problem import UserNorm
from .result import Status
from .search.folds import Penalisation, Workers
from .search.lanes import LaneFolds, copy_for_lanes
from .search.splits import Split
from .search.sweeps import N_LANES

FALL, STRIDE = 0.88, 4  # of the penalty in a step, and the steps that are asked at once
# A half that misses a true feature credits its neighbours, so a few halves prove nothing.
LEAST_QUANTILE = 1 / 3
DEPENDENT = 1e-7


@dataclass
class Entries:
    """Finds the first `count` constrained groups of a path, in order."""

    labels: Indices
    is_free: Floats
    count: int

    def _note(self, found: dict[int, None], features: Indices, squares: Floats) -> None:
        """Of the groups that enter within a step, the larger leads."""
        if len(found) < self.count:
            groups = self.labels[features[squares > 0]]
            groups = groups[np.argsort(-squares[squares > 0], kind="stable")]
            found |= dict.fromkeys(groups[self.is_free[groups] == 0].tolist())

    def _first(self, found: dict[int, None]) -> Indices:
        return np.array(list(found)[: self.count], dtype=np.intp)

    def in_lanes(self, design: Design, halves: list[Floats]) -> list[Indices | None]:
        """For each half, given by its weights; None where sweeps do not serve."""
        columns = copy_for_lanes(design, len(halves))
        if columns is None or design.options.tol < tuning.TIGHT_TOL:
            return [None] * len(halves)
        splits = [Split(rows, rows) for rows in map(np.flatnonzero, halves)]
        ridge = Penalisation(design.options.mu)
        lanes = LaneFolds(design, 0, columns, splits, ridge, Workers())
        found: list[dict[int, None]] = [{} for _ in halves]
        pieces = pieces_of(len(halves), N_LANES)
        for piece, path in zip(pieces, lanes.paths(FALL), strict=False):
            for features, squares in path:
                for own, row in zip(found[piece], squares, strict=False):
                    self._note(own, features, row)
                if min(map(len, found[piece])) >= self.count:
                    break
        return [self._first(own) if len(own) >= self.count else None for own in found]

    def exactly(self, design: Design) -> Indices:
        """Fewer, if the path ends."""
        problem, mu = design.problem(precondition=True), design.options.mu
        options = replace(design.options, tol=tuning.NOISE_TOL)
        path = Path(problem, options, None, Workload(STRIDE, only_ranks=True))
        start, spreads = path.advance(budgets(0.0, mu)), design.spreads()
        level, fall, found = float(start.multipliers[0]), FALL, dict[int, None]()
        has_start = start.statuses[0] is Status.CONVERGED
        lowest = TIE_BREAK**0.5 * level if has_start else inf
        while level > lowest and (before := len(found)) < self.count:
            levels = level * fall ** np.arange(1.0, STRIDE + 1)
            fits = path.advance(penalties(levels, mu))
            features, coefs = by_feature(fits.columns, fits.coefs, design.n_tasks)
            for row in (coefs**2).sum(axis=2) * spreads[features] ** 2:
                self._note(found, features, row)
            level = levels[len(fits) - 1]
            fall = FALL if len(found) > before else max(fall**1.5, tuning.LONGEST_FALL)
        return self._first(found)


def wald_tests(
    design: Design, weights: Floats, units: Indices, labels: Indices, groups: Indices
) -> Floats:
    """Their p-values, fitted freely on rows of these weights; NaN if those are too few."""
    features = np.flatnonzero(np.isin(labels, groups))
    X, options = design.sample.X[:, features], replace(design.options, mu=0.0, tol=1e-8)
    sample = replace(design.sample, X=X, sample_weight=weights, norm=UserNorm())
    own = type(design)(sample, replace(options, multi_task=design.has_moments))
    K, n_rows = design.n_tasks, own.rows.count
    if n_rows - len(features) - options.fit_intercept < 1:
        return np.full(len(groups), np.nan)
    problem = own.problem()
    path = Path(problem, own.options, None, Workload(1, only_ranks=True))
    fit, columns = path.solve(Budget(inf), path.monitor()), positions(K * len(features))
    if fit.statuses[0] not in (Status.CONVERGED, Status.SEPARABLE):
        return np.ones(len(groups))
    x = widen(fit.coefs[0], fit.columns, len(columns))
    x /= np.where(problem.scales > 0, problem.scales, 1)
    at = problem.loss.passes(None, columns, x)[0]
    A = problem.loss.as_least_squares(columns, at)[0]
    values, vectors = np.linalg.eigh(A.T @ A)
    is_seen = values > DEPENDENT**2 * 1e3 * values[-1]
    root, null = vectors[:, is_seen] / np.sqrt(values[is_seen]), vectors[:, ~is_seen]
    coefs, intercepts = fit.whole(own.means, np.dtype(np.float64))
    scores = coefs[0] @ X.T + (intercepts[0] + own.y_means)[:, None]
    scores += sample.shifts
    pearson = sample.family.dispersion(sample.targets, scores, weights)
    owners, rank = labels[features].repeat(K), int(is_seen.sum())
    statistics, ranks = _statistics(x, root, null, owners, groups)
    totals = np.bincount(units, weights)
    n_units = totals.sum() ** 2 / (totals @ totals)
    is_share = pearson is None and ((sample.y > 0) & (sample.y < 1)).any()
    if pearson is not None:
        spare = K * (n_rows - options.fit_intercept) - rank
        found = fdtrc(ranks, spare, statistics / ranks * spare / (pearson or inf))
    else:  # each row is one draw, whatever its weight; but a share's weight is its trials
        found = chdtrc(ranks, statistics * (1 if is_share else n_rows / weights.sum()))
    is_even = is_share or np.ptp(weights[weights > 0]) == 0
    if is_even and np.count_nonzero(totals) == n_rows:
        return np.asarray(found)
    if (spare := n_units - rank / K - 1) < 1:
        return np.full(len(groups), np.nan if len(totals) < len(units) else 1.0)
    sums = _gradients(sample, scores, units) * problem.scales
    sandwich = root @ (root.T @ sums.T) * sqrt(n_units / spare)
    statistics = _statistics(x, sandwich, null, owners, groups)[0]
    return np.asarray(np.maximum(found, fdtrc(ranks, spare, statistics / ranks)))


def _gradients(sample: Sample, scores: Floats, units: Indices) -> Floats:
    """Of each unit, on columns that are centred under the curvature."""
    weights, X = cast(Floats, sample.sample_weight), sample.X
    slopes, bends = sample.family.expand(sample.targets, scores, weights)
    each, rows = [], positions(len(units))
    for slope, bend in zip(slopes * weights, bends * weights, strict=True):
        by_unit = sparse.csr_array((slope, (units, rows)))
        means = np.outer(by_unit.sum(axis=1), bend @ X / (bend.sum() or 1))
        each.append(np.asarray(by_unit @ X - means))
    return np.stack(each, axis=-1).reshape(len(each[0]), -1)


def _statistics(
    x: Floats, root: Floats, null: Floats, owners: Indices, groups: Indices
) -> tuple[Floats, Floats]:
    """Each group's and its rank, for the covariance root rootᵀ."""
    statistics, ranks = np.zeros(len(groups)), np.ones(len(groups))
    alone = x**2 / np.maximum((root**2).sum(axis=1), 1e-300)
    for k, group in enumerate(groups.tolist()):
        members = (owners == group).nonzero()[0]
        if len(members) == 1 and not null.size:
            statistics[k] = alone[members[0]]
            continue
        contrasts = np.eye(len(members))
        if null.size:  # only what the other columns cannot stand in for can be tested
            shares, contrasts = np.linalg.eigh(null[members] @ null[members].T)
            contrasts = contrasts[:, shares < DEPENDENT].T
        errors, estimates = contrasts @ root[members], contrasts @ x[members]
        whitened = np.linalg.lstsq(errors, estimates, rcond=None)[0]
        statistics[k], ranks[k] = whitened @ whitened, max(len(estimates), 1)
    return statistics, ranks


def joined(adjusted: Floats) -> Floats:
    """From a row of adjusted p-values for each half: the best of their quantiles."""
    shares = np.arange(1, len(adjusted) + 1) / len(adjusted)
    quantiles = np.sort(adjusted, axis=0) / shares[:, None]
    best = quantiles[shares >= LEAST_QUANTILE].min(axis=0)
    return np.asarray(np.minimum((1 - log(LEAST_QUANTILE)) * best, 1))
