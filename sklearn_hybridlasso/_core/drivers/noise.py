"""The noise level by the scaled Lasso (Sun and Zhang, Biometrika 99, 2012).

With columns of unit norm, n rows and p columns, it is the residual norm at the point
of the Pareto curve whose slope λ / ‖r‖ is √(2 log p / n). On each face ‖r‖² is linear
in λ², so root finding in the squares ends exactly.
"""

from dataclasses import replace
from functools import cache
from math import log, sqrt

import numpy as np
from scipy.optimize import brentq

from ..duality import Budget, Penalty, relative_tolerance
from ..problem import Problem
from ..result import Monitor
from .fit import make_engine

NOISELESS = 1e-6  # a penalty this far below the first finds no noise to measure


def estimate_noise(
    problem: Problem, n_rows: float, tol: float, monitor: Monitor
) -> float:
    """The norm of the noise in b. The problem's columns must have unit norm."""
    is_penalised = problem.norm.weights > 0
    units = 1 / np.where(is_penalised, problem.norm.weights, 1)
    problem = replace(problem, norm=problem.norm.rescaled(units))
    n_columns = int(np.count_nonzero(is_penalised & (problem.scales > 0)))
    squared_slope = 2 * log(max(n_columns, 2)) / n_rows
    # A point's gap is only second order in a change of the penalty.
    engine, tolerance = make_engine(problem), relative_tolerance(tol**2, problem)
    start = engine.solve(Budget(0.0), lambda _: 0.0, monitor).certificate

    @cache
    def misfit(squared_penalty: float) -> float:
        target = Penalty(sqrt(squared_penalty))
        return engine.solve(target, tolerance, monitor).certificate.misfit

    def excess(squared_penalty: float) -> float:
        return squared_slope * misfit(squared_penalty) - squared_penalty

    upper = start.multiplier**2
    if squared_slope * start.misfit >= upper or excess(upper) >= 0:
        return sqrt(start.misfit)
    while True:
        lower = squared_slope * misfit(upper) / 2
        if excess(lower) >= 0:
            break
        if lower < (NOISELESS * start.multiplier) ** 2:
            return sqrt(misfit(lower))
        upper = lower
    root = brentq(
        excess, lower, upper, xtol=1e-300, rtol=max(tol**2, 1e-12), disp=False
    )
    return sqrt(misfit(root))
