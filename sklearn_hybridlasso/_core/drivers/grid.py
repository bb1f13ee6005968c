"""Grids that cover the useful part of the Pareto curve, with no held-out error to follow.

A rough pilot path halves the penalty until it reaches least squares or interpolation.
The grid is then even in a length along that path to which three things add equally,
because each alone misses the best model on some data:

- tau, which serves when the best model is a fair part of the largest;
- log tau, for when least squares is huge (collinear columns) or the signal is weak;
- the fall of log ‖r‖, under a square root, for when the signal is strong and the last
  few features hardly move tau.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import log, sqrt

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..design import Design, Regression
from ..duality import Budget, Penalty, relative_tolerance
from ..engine import Outlook
from ..point import Solution
from ..problem import Problem
from ..result import Monitor, Status, default_max_iter
from .curves import SigmaCurve
from .fit import follow, make_engine
from .splits import Split

SMALLEST_PENALTY = 1e-60  # as a share of the first
UNCORRELATED = 1e-4  # the cosine of residual and columns that counts as least squares
EXACT_FIT = 1e-7  # of the first residual
SETTLED = 1e-4  # the share of tau and of the misfit that the rest of a path may change
SAME_FACE = 0.01  # of log ‖r‖
MARGIN = 1e-6  # by which the least sigma of a grid exceeds what a fold can reach


def falling_penalties(
    problem: Problem, tol: float, factor: float
) -> Iterator[Solution]:
    """A path from the empty model, whose penalty falls by this factor at each point.

    It ends at least squares or at an exact fit.
    """
    engine = make_engine(problem, outlook=Outlook(100))

    def new_monitor() -> Monitor:
        return Monitor(default_max_iter(problem.A.shape[1]))

    start = engine.solve(Budget(0.0), lambda _: 0.0, new_monitor())
    yield start
    first = start.certificate.multiplier * (start.status is not Status.SEPARABLE)
    largest_weight = problem.norm.weights.max(where=problem.magnitudes > 0, initial=0)
    count = int(log(SMALLEST_PENALTY) / log(factor)) if first > 0 else 0
    penalties = (first * factor ** np.arange(1.0, count)).tolist()
    targets = [Penalty(each) for each in penalties]
    solved = follow(engine, targets, relative_tolerance(tol, problem), new_monitor)
    for penalty, (solution, monitor) in zip(penalties, solved, strict=True):
        yield solution
        point = solution.certificate
        # Collinear columns can gain much at a tiny pull, but only a factor finds it.
        is_uncorrelated = not (engine.is_factored and engine.has_exact_faces) and (
            penalty * largest_weight <= UNCORRELATED * sqrt(point.misfit)
        )
        is_exact = point.misfit <= EXACT_FIT**2 * start.certificate.misfit
        if point.multiplier == 0 or is_uncorrelated or is_exact or monitor.halted:
            return


def _pilot_path(problem: Problem) -> tuple[Floats, Floats]:
    """The one-norm and the residual norm at each point."""
    norms: list[float] = []
    residuals: list[float] = []
    path = falling_penalties(problem, tuning.PILOT_TOL, 0.5)
    for index, solution in enumerate(path):
        if (
            not problem.loss.is_quadratic
            and residuals[1:]
            and residuals[-1] <= tuning.WIDE_RESIDUAL * residuals[0]
        ):
            break  # the classes are separated
        norm, residual = solution.certificate.norm, sqrt(solution.certificate.misfit)
        if not norms or norm > norms[-1]:
            norms.append(norm)
            residuals.append(residual)
        if (
            0.5**index <= tuning.WIDE_PENALTY
            and residual <= tuning.WIDE_RESIDUAL * residuals[0]
            and np.count_nonzero(solution.point.x)
            > max(tuning.MAX_TIED_SUPPORT, 0.8 * problem.A.rows.count)
        ):
            break
    # Of the points that differ little from the last, keep only that.
    is_kept = np.less(norms, (1 - SETTLED) * norms[-1])
    is_kept |= np.square(residuals) > residuals[-1] ** 2 * (1 + SETTLED)
    is_kept[[0, -1]] = True
    floored = np.maximum(residuals, EXACT_FIT * residuals[0])
    return np.array(norms)[is_kept], floored[is_kept]


def default_grid(problem: Problem, count: int) -> tuple[Floats, Floats]:
    """Increasing budgets from zero, and about the residual norm that each leaves."""
    norms, residuals = _pilot_path(problem)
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


def reachable_sigma(design: Design, splits: list[Split], wanted: float) -> float:
    """This relative sigma, or the least that all rows and each fold can reach."""
    sample, options = design.sample, replace(design.options, solver="auto", tol=MARGIN)
    for split in [None, *splits]:
        if split is not None:
            train = replace(sample, sample_weight=split.weights(sample)[0])
            design = Design(train, options)
        for target in range(design.n_problems):
            curve = SigmaCurve(design.regression(target, precondition=True), options)
            at_zero = sqrt(curve.problem.origin.misfit)
            answer = curve.solve(wanted * at_zero, options.monitor(sample.n_features))
            if answer.status is not Status.CONVERGED:
                wanted = max(
                    wanted, min(answer.residual_norm / at_zero * (1 + MARGIN), 1.0)
                )
    return wanted


def alpha_grid(
    regressions: list[Regression], count: int, eps: float, l1_ratio: float = 1.0
) -> Floats:
    """scikit-learn's grid: geometric, down from the least alpha that gives zeros."""
    largest = 0.0
    for regression in regressions:
        problem = regression.problem
        ratios = problem.norm.pulls(problem.origin.gradient) / problem.norm.weights
        largest = max(largest, ratios.max() / regression.total_weight / l1_ratio)
    if largest == 0:
        return np.full(count, np.finfo(np.float64).resolution)
    return np.geomspace(largest, largest * eps, count)
