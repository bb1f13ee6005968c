"""A grid of budgets that covers the useful part of the Pareto curve.

A rough pilot path halves the penalty until it reaches about least squares, or about
interpolation on wide data. The grid is then even in a length along that path to which
three things add equally, because each alone misses the best model on some data:

- tau, which serves when the best model is a fair part of the largest;
- log tau, for when least squares is huge (collinear columns) or the signal is weak;
- the fall of log ‖r‖, under a square root, for when the signal is strong and the last
  few features hardly move tau.
"""

from math import inf, sqrt

import numpy as np

from .arrays import Floats
from .duality import Budget, Penalty, relative_tolerance
from .path import follow
from .problem import Problem
from .result import Monitor, default_max_iter
from .solver import MAX_TIED_SUPPORT, make_engine

PILOT_TOL = 1e-2
MAX_HALVINGS = 200
UNCORRELATED = 1e-4  # the cosine of residual and columns that counts as least squares
EXACT_FIT = 1e-7  # of the first residual
# Wide data is interpolated once both have fallen to these shares of their start.
WIDE_RESIDUAL, WIDE_PENALTY = 0.03, 1e-3
FOLD_SHARE = 0.95  # a support this share of a fold's rows is about to interpolate it


def _pilot_path(
    problem: Problem, is_wide: bool, max_support: float
) -> tuple[Floats, Floats]:
    """The one-norm and the residual norm at each point."""

    def new_monitor() -> Monitor:
        return Monitor(default_max_iter(problem.A.shape[1]))

    engine = make_engine(problem)
    start = engine.solve(Budget(0.0), lambda _: 0.0, new_monitor()).certificate
    norms, residuals = [0.0], [sqrt(start.misfit)]
    largest_weight = problem.weights.max(where=problem.scales > 0, initial=0)
    shares = 0.5 ** np.arange(1, MAX_HALVINGS if start.multiplier > 0 else 0)
    targets = [Penalty(share * start.multiplier) for share in shares]
    path = follow(engine, targets, relative_tolerance(PILOT_TOL, problem), new_monitor)
    for share, (solution, _) in zip(shares, path, strict=True):
        point = solution.certificate
        residual = sqrt(point.misfit)
        if np.count_nonzero(solution.values) > max_support and len(norms) > 1:
            break
        if point.norm > norms[-1]:
            norms.append(point.norm)
            residuals.append(residual)
        is_least_squares = point.multiplier == 0 or (
            share * start.multiplier * largest_weight <= UNCORRELATED * residual
        )
        is_interpolation = residual <= EXACT_FIT * residuals[0] or (
            is_wide
            and share <= WIDE_PENALTY
            and residual <= WIDE_RESIDUAL * residuals[0]
        )
        if is_least_squares or is_interpolation:
            break
    return np.array(norms), np.maximum(residuals, EXACT_FIT * residuals[0])


def default_grid(
    problem: Problem, count: int, is_wide: bool, fold_size: float = inf
) -> tuple[Floats, Floats]:
    """Increasing budgets from zero, and about the residual norm that each leaves.

    A grid for training folds of `fold_size` rows stops before they interpolate, if
    they are too large for that to have a well-defined answer.
    """
    max_support = FOLD_SHARE * fold_size if fold_size > MAX_TIED_SUPPORT else inf
    norms, residuals = _pilot_path(problem, is_wide, max_support if is_wide else inf)
    if len(norms) == 1:  # every budget gives the same model
        return np.linspace(0, 1, count), np.full(count, residuals[0])
    parts = (
        np.diff(norms),
        np.diff(np.log(norms + norms[1] / 2)),
        np.sqrt(np.maximum(-np.diff(np.log(residuals)), 0)),
    )
    length = np.zeros(len(norms))
    for part in parts:
        length[1:] += np.cumsum(part) / (part.sum() or 1.0)
    even = np.linspace(length[-1], 0, count)[::-1]
    return np.interp(even, length, norms), np.interp(even, length, residuals)
