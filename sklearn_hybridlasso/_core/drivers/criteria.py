"""Choosing a point of the least-squares path without folds, by its fit and its freedom.

The noise level is the residual norm of the point, on columns of unit norm, with the least

    ‖r‖² / (1 - df / n)²,    df = k + 1.5 √k + the intercept,

for k nonzeros. That is generalised cross-validation, whose least value is too often a
model that fits closely by chance. Chance grows as √k; a fixed factor on k would also
cure it, but underfits wide data. A group counts as one, and its other columns as far as
they have escaped shrinkage (Yuan and Lin, 2006).

An information criterion is minus twice the log likelihood, and a price for each degree of
freedom. Those are the trace of G (G + C)⁻¹ on the coefficients that can move, for their
Gram matrix G and the curvature C of the ridge term and the norm (Vaiter et al., 2017).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, log, pi, sqrt
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import lapack
from scipy.special import betaln

from .. import tuning
from ..arrays import EPS, Floats, positions
from ..duality import penalties
from ..engine import Workload
from ..matrices.base import ExplicitMatrix, widen
from ..options import Options
from ..problem import Problem
from .fits import Fits
from .grid import falling_penalties
from .path import Path

CAUTION = 1.5
ROUNDING = 1e-9
NOISELESS = 1e-5  # of ‖b‖: a smaller residual is within the tolerance of the path
PARTS, N_ROUNDS = 8, 10  # a stretch is cut into so many, so often, to find its end


def effective_rows(weights: Floats) -> float:
    """Whole weights count repeats of their rows. Others count only relatively."""
    used = weights[weights > 0]
    for unit in 1.0, *(used.min() / np.arange(1, 5)):
        repeats = used / unit
        if np.allclose(repeats, repeats.round(), 1e-9, 0) and repeats.max() < 1e7:
            return float(repeats.round().sum())
    return float(used.sum() ** 2 / (used @ used))


def n_dependent(problem: Problem) -> int:
    """The columns in use, less their rank; zero if that is dear. They have unit norm."""
    A = problem.A.of_one_task().explicit
    if A is None or A.shape[1] > tuning.MAX_GRAM_ORDER:
        return 0
    gram = A.gram()
    rank = lapack.dpstrf(gram, tol=1e3 * EPS * gram.diagonal().max())[2]
    return int(np.count_nonzero(gram.diagonal()) - rank) * problem.A.n_tasks


class Scored(NamedTuple):
    """A point of the path."""

    value: float
    penalty: float
    misfit: float
    support: frozenset[int]  # of groups
    fit: Fits


@dataclass
class Criterion(ABC):
    """Less is better. `n_rows` counts those of every task."""

    problem: Problem
    n_rows: float

    @abstractmethod
    def value(self, x: Floats, sizes: Floats, penalty: float, misfit: float) -> float:
        """Of a point with these lengths of its groups; infinite where the path must end."""

    @abstractmethod
    def has_risen(self, value: float, least: float) -> bool:
        """Clearly."""

    def score(self, fits: Fits, row: int) -> Scored:
        """One of these models."""
        problem, fit = self.problem, fits[row : row + 1]
        n, norm = len(problem.scales), problem.norm
        x = widen(fit.coefs[0] / problem.scales[fit.columns], fit.columns, n)
        sizes = norm.lengths(positions(n), x, positions(len(norm.weights)))
        facts = float(fit.multipliers[0]), float(fit.misfits[0])
        support = frozenset(np.flatnonzero(sizes).tolist())
        return Scored(self.value(x, sizes, *facts), *facts, support, fit)

    def scan(self, tol: float) -> list[Scored]:
        """Down the path, to its end if that is cheap."""
        problem, (m, n) = self.problem, self.problem.A.shape
        is_cheap, found = m * n * min(m, n) <= tuning.CHEAP_WORK, []
        least, best_penalty = inf, inf
        last, n_usable = problem.origin.misfit, np.count_nonzero(problem.magnitudes)
        path = falling_penalties(problem, tol, tuning.NOISE_FALL)
        for at in (self.score(part, row) for part in path for row in range(len(part))):
            found.append(at)
            if at.value < least:
                least, best_penalty = at.value, at.penalty
            is_full = len(at.support) == n_usable and last - at.misfit < tol * last
            is_far = not is_cheap and tuning.NOISE_PAST * at.penalty < best_penalty
            is_full |= at.misfit <= (NOISELESS / 10 * problem.data_size) ** 2
            is_past = is_far and self.has_risen(at.value, least)
            if at.value == inf or is_full or is_past:
                break
            last = at.misfit
        return found


@dataclass
class _Generalised(Criterion):
    widths: Floats  # of the groups
    n_intercepts: int

    def value(self, x: Floats, sizes: Floats, penalty: float, misfit: float) -> float:
        used = np.flatnonzero(sizes)
        shares = sizes[used] / (sizes[used] + penalty * self.problem.norm.weights[used])
        count = len(used) + float(shares @ (self.widths[used] - 1))
        room = 1 - (count + CAUTION * sqrt(count) + self.n_intercepts) / self.n_rows
        return misfit / room**2 if room > 0 else inf

    def has_risen(self, value: float, least: float) -> bool:
        return value > least * (1 + tuning.NOISE_RISE / self.n_rows)


def estimate_noise(problem: Problem, n_rows: float, has_intercept: bool) -> float:
    """The problem's columns must have unit norm."""
    norm, n, n_tasks = problem.norm, problem.A.shape[1], problem.A.n_tasks
    widths = norm.lengths(positions(n), np.ones(n), positions(len(norm.weights))) ** 2
    even = replace(
        problem, norm=norm.with_weights(np.sqrt(widths) * (norm.weights > 0))
    )
    criterion = _Generalised(even, n_rows * n_tasks, widths, has_intercept * n_tasks)
    least, best = inf, problem.origin.misfit
    for at in criterion.scan(tuning.NOISE_TOL):
        if at.value < least * (1 - ROUNDING):
            least, best = at.value, at.misfit
    return max(sqrt(best), NOISELESS * problem.data_size)


def degrees_of_freedom(
    problem: Problem, x: Floats, sizes: Floats, penalty: float
) -> float:
    """Without those of the intercepts."""
    norm, n_tasks = problem.norm, problem.A.n_tasks
    columns = np.flatnonzero(x)
    lower, upper = norm.as_one_norm(columns)[1] * (1 - ROUNDING)
    columns = columns[(lower < x[columns]) & (x[columns] < upper)]
    numbers = norm.to_columns(np.arange(len(sizes), dtype=float))
    groups = numbers[columns].astype(np.intp)
    if not len(columns) or (len(set(groups)) == len(columns) and not problem.mu):
        return len(columns)
    features, places = np.unique(columns // n_tasks, return_inverse=True)
    block, tasks = problem.A.of_one_task().subset(features), columns % n_tasks
    if block.explicit is None:
        gram = (entries := block.entries()) @ entries.T
    else:
        gram = cast(ExplicitMatrix, block).gram()
    gram = gram[np.ix_(places, places)] * (tasks[:, None] == tasks)
    unit = x[columns] / sizes[groups]
    bends = penalty * norm.weights[groups] / sizes[groups]
    along = np.outer(unit, unit) * (groups[:, None] == groups)
    floor = ROUNDING * gram.diagonal().max()
    ridge = np.diag(problem.mu * problem.ridge_weights[columns] + floor)
    whole = gram + bends[:, None] * (np.eye(len(columns)) - along) + ridge
    return float(np.trace(np.linalg.solve(whole, gram)))


@dataclass
class Information(Criterion):
    """Without a `variance`, each model has its own."""

    price: float  # of a degree of freedom
    is_extended: bool  # whether the number of models of each size is paid for too
    row_weight: float
    variance: float | None
    most_freedom: float

    def _fit_term(self, misfit: float) -> float:
        n, floor = self.n_rows, (EPS * self.problem.data_size) ** 2 or 1e-300
        variance = max(misfit / n if self.variance is None else self.variance, floor)
        return n * log(2 * pi * variance / self.row_weight) + misfit / variance

    def value(self, x: Floats, sizes: Floats, penalty: float, misfit: float) -> float:
        freedom = degrees_of_freedom(self.problem, x, sizes, penalty)
        if freedom > self.most_freedom:
            return inf
        own = sizes[(self.problem.norm.weights > 0) & (self.problem.magnitudes > 0)]
        p, k = len(own), min(int(np.count_nonzero(own)), len(own) // 2)
        n_models = self.is_extended * (-float(betaln(p - k + 1, k + 1)) - log(p + 1))
        return self._fit_term(misfit) + self.price * freedom + 2 * n_models

    def has_risen(self, value: float, least: float) -> bool:
        return value > least + 3 * tuning.NOISE_RISE * self.price

    def curve(self, options: Options, end: Fits | None) -> list[Scored]:
        """From the sparsest point. `end` is least squares, if that may be chosen.

        Along one support the fit only improves, so the best point ends a stretch. Each gap
        between two points that could hide a better one is cut until it is rounding error.
        """
        found = self.scan(tol := min(options.tol, ROUNDING))
        if end is not None and found[-1].penalty > 0:
            found.append(self.score(end, 0))
        quiet = replace(options, solver="auto", tol=tol, max_iter=None, callback=None)
        path = Path(self.problem, quiet, None, Workload(100, only_ranks=True))
        for _ in range(N_ROUNDS):
            least, levels = min(at.value for at in found), []
            for a, b in pairwise(found):
                gain = self._fit_term(a.misfit) - self._fit_term(b.misfit)
                n_leaving = len(a.support - b.support)
                best = min(a.value - gain, b.value) - self.price * n_leaving
                if best <= least and a.support != b.support and gain > 1e3 * ROUNDING:
                    levels += list(np.linspace(a.penalty, b.penalty, PARTS + 1)[1:-1])
            if not levels:
                break
            fits = path.follow(penalties(np.array(levels), self.problem.mu))
            found += [self.score(fits, row) for row in range(len(fits))]
            found.sort(key=lambda at: -at.penalty)
        return [at for at in found if at.value < inf] or found[:1]
