"""Classes that coefficients can separate, so that the log loss has no least value."""

from dataclasses import replace
from math import inf
from typing import cast

import numpy as np

from ..arrays import Floats
from ..duality import Budget, relative_tolerance
from ..losses.logistic import LogLoss
from ..matrices.base import widen
from ..point import Solution
from ..problem import Problem
from ..result import Monitor, Status
from .fit import SLACK, make_engine

PATIENCE = 500  # iterations, for a fit that is known to have no end


def free_columns_separate(problem: Problem) -> bool:
    """Whether those of weight zero do, for some rows at least. Then no budget helps."""
    free = np.flatnonzero(problem.norm.weights == 0)
    if len(free) == 0 or problem.loss.terms.ridge is not None:
        return False
    problem, tolerance = problem.restricted(free), relative_tolerance(0.0, problem)
    solution = make_engine(problem).solve(
        Budget(inf), tolerance, Monitor(10 * PATIENCE)
    )
    return if_separated(problem, solution, inf).status is Status.SEPARABLE


def if_separated(problem: Problem, solution: Solution, tau: float) -> Solution:
    """Separating coefficients only gain by growing, long after the loss has no digits."""
    at, found = solution.point, solution.certificate
    if problem.loss.terms.ridge is not None or 0 < (1 - SLACK) * tau <= found.norm:
        return solution
    image, intercepts = cast(Floats, at.image), cast(Floats, at.intercepts)
    if cast(LogLoss, problem.loss).margins(image, intercepts).min() <= 0:
        return solution
    x = widen(at.x, at.columns, problem.norm.n_columns)
    if Budget(tau).allows(problem.norm, x):
        return replace(solution, status=Status.SEPARABLE)
    if not Budget(inf).allows(problem.norm, x):
        return solution
    factor = tau / found.norm
    return replace(
        solution,
        point=replace(at, x=at.x * factor, intercepts=intercepts * factor),
        certificate=replace(found, norm=tau, multiplier=0.0),
    )
