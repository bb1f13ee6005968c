"""Grids that cover the useful part of the Pareto curve, with no held-out error to follow.

A loose pilot path halves the penalty until it reaches least squares or interpolation.
The grid is then even in a length along that path to which three things add equally,
because each alone misses the best model on some data:

- tau, which serves when the best model is a fair part of the largest;
- log tau, for when least squares is huge (collinear columns) or the signal is weak;
- the fall of log ‖r‖, under a square root, for when the signal is strong and the last
  few features hardly move tau.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import log, sqrt

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..design import Design
from ..duality import budgets, penalties
from ..engine import Workload
from ..options import Options
from ..problem import Problem
from ..result import Status
from .fits import Fits
from .path import Path

SMALLEST_PENALTY = 1e-60  # as a share of the first
UNCORRELATED = 1e-4  # the cosine of residual and columns that counts as least squares
EXACT_FIT = 1e-7  # of the first residual
SETTLED = 1e-4  # the share of tau and of the misfit that the rest of a path may change
SAME_FACE = 0.01  # of log ‖r‖
MARGIN = 1e-6  # by which the least sigma of a grid exceeds what a fold can reach


def falling_penalties(problem: Problem, tol: float, factor: float) -> Iterator[Fits]:
    """A path from the empty model, whose penalty falls by this factor at each point.

    It comes in pieces, and ends at least squares or at an exact fit.
    """
    options = Options(False, problem.mu, "auto", tol, None, 0)
    path = Path(problem, options, None, Workload(100, only_ranks=True))
    yield (start := path.advance(budgets(0.0, problem.mu)))
    first = start.multipliers[0] * (start.statuses[0] is not Status.SEPARABLE)
    largest_weight = problem.norm.weights.max(where=problem.magnitudes > 0, initial=0)
    count = int(log(SMALLEST_PENALTY) / log(factor)) if first > 0 else 0
    targets = penalties(first * factor ** np.arange(1.0, count), problem.mu)
    while len(targets):
        fits = path.advance(targets[: 2 * tuning.MAX_BATCH])
        (levels, _), targets = targets[: len(fits), 1:].T, targets[len(fits) :]
        is_last = (fits.multipliers == 0) | (
            fits.misfits <= EXACT_FIT**2 * start.misfits
        )
        is_last |= fits.statuses[0] not in (Status.CONVERGED, Status.STALLED)
        # Collinear columns can gain much at a tiny pull, but only a factor finds it.
        if problem.mu or not (path.engine.is_factored and path.engine.has_exact_faces):
            is_last |= levels * largest_weight <= UNCORRELATED * np.sqrt(fits.misfits)
        if is_last.any():
            yield fits[: is_last.argmax() + 1]
            return
        yield fits


def _pilot_path(problem: Problem, negligible_loss: float) -> tuple[Floats, Floats]:
    """The one-norm and the residual norm at each point."""
    norms: list[float] = []
    residuals: list[float] = []
    rows = (
        row
        for fits in falling_penalties(problem, tuning.PILOT_TOL, 0.5)
        for row in zip(
            fits.norms.tolist(), np.sqrt(fits.misfits), fits.coefs, strict=True
        )
    )
    for index, (norm, residual, coef) in enumerate(rows):
        if not norms or norm > norms[-1]:
            norms.append(norm)
            residuals.append(residual)
        if residual**2 < negligible_loss * residuals[0] ** 2 or (
            0.5**index <= tuning.WIDE_PENALTY
            and residual <= tuning.WIDE_RESIDUAL * residuals[0]
            and np.count_nonzero(coef)
            > max(tuning.MAX_TIED_SUPPORT, 0.8 * problem.A.rows.count)
        ):
            break
    # Of the points that differ little from the last, keep only that.
    is_kept = np.less(norms, (1 - SETTLED) * norms[-1])
    is_kept |= np.square(residuals) > residuals[-1] ** 2 * (1 + SETTLED)
    is_kept[[0, -1]] = True
    floored = np.maximum(residuals, EXACT_FIT * residuals[0])
    return np.array(norms)[is_kept], floored[is_kept]


def default_grid(design: Design, index: int, count: int) -> tuple[Floats, Floats]:
    """Increasing budgets from zero, and about the residual norm that each leaves."""
    problem = design.problem(index, precondition=True)
    norms, residuals = _pilot_path(problem, design.sample.family.negligible_loss)
    if len(norms) == 1:  # every budget gives the same model
        return np.linspace(0, 1, count), np.full(count, residuals[0])
    falls = np.maximum(-np.diff(np.log(residuals)), 0)
    if residuals[-1] <= EXACT_FIT * residuals[0]:
        # On the last face ‖r‖ halves with the penalty, and shows nothing new.
        (unlike,) = np.nonzero(np.abs(falls[:-1] - log(2)) > SAME_FACE)
        falls[unlike.max(initial=0) + 2 :] = 0
    parts = np.diff(norms), np.diff(np.log(norms + norms[1] / 2)), np.sqrt(falls)
    length = np.zeros(len(norms))
    for part in parts:
        length[1:] += np.cumsum(part) / (part.sum() or 1.0)
    even = np.linspace(length[-1], 0, count)[::-1]
    return np.interp(even, length, norms), np.interp(even, length, residuals)


def least_sigmas(
    design: Design, folds: Iterable[Floats], floor: float
) -> Iterator[float]:
    """The relative ones that all rows and these weights of them reach, or the floor."""
    sample, options = design.sample, replace(design.options, solver="auto", tol=MARGIN)
    for weights in [None, *folds]:
        if weights is not None:
            design = Design(replace(sample, sample_weight=weights), options)
        for target in range(design.n_problems):
            path = Path(design.problem(target, precondition=True), options)
            at_zero = sqrt(path.problem.origin.misfit)
            fit = path.at_residual(floor * at_zero, path.monitor())
            least = sqrt(fit.misfits[0]) / (at_zero or 1) * (1 + MARGIN)
            yield floor if fit.statuses[0] is Status.CONVERGED else min(least, 1.0)


def largest_alpha(design: Design, index: int) -> float:
    """The least at which every coefficient is zero, if none is free."""
    problem = design.problem(index)
    pulls, weights = problem.norm.pulls(problem.origin.gradient), problem.norm.weights
    ratios = pulls / np.where(weights > 0, weights, np.inf)
    return max(float(ratios.max()), 0.0) / design.total


def alpha_grid(design: Design, count: int, eps: float, l1_ratio: float = 1.0) -> Floats:
    """scikit-learn's grid: geometric, down from the least alpha that gives zeros."""
    largest = max(largest_alpha(design, k) for k in range(design.n_problems)) / l1_ratio
    if largest == 0:
        return np.full(count, np.finfo(np.float64).resolution)
    return np.geomspace(largest, largest * eps, count)
