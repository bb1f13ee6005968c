"""Data that coefficients can separate, so that the loss has no least value."""

from dataclasses import replace
from math import inf
from typing import cast

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..duality import Budget, Target
from ..matrices.base import widen
from ..point import EXACT, Certificate
from ..problem import Problem
from ..result import Monitor, Status
from .fit import make_engine

PATIENCE = 500  # iterations, for a fit that is known to have no end


def free_columns_separate(problem: Problem) -> bool:
    """Whether those of weight zero do, for some rows at least. Then no budget helps."""
    if problem.loss.has_minimum or problem.mu or problem.norm.weights.all():
        return False
    free = problem.restricted(np.flatnonzero(problem.norm.weights == 0))
    end = make_engine(free).solve(Budget(inf), EXACT, Monitor(10 * PATIENCE))
    return if_separated(free, end, Budget(inf)).status is Status.SEPARABLE


def if_separated(problem: Problem, end: Certificate, target: Target) -> Certificate:
    """Separating coefficients only gain by growing, long after the loss has no digits."""
    at, tau = end.point, target.tau
    is_held = target.mu or target.penalty or 0 < (1 - tuning.SLACK) * tau <= end.norm
    if is_held or problem.loss.margins(at).min() <= 0:
        return end
    x = widen(at.x, at.columns, problem.norm.n_columns)
    if target.allows(problem.norm, x):
        return replace(end, status=Status.SEPARABLE)
    if not Budget(inf).allows(problem.norm, x):
        return end
    factor = tau / end.norm
    at = replace(at, x=at.x * factor, intercepts=cast(Floats, at.intercepts) * factor)
    return replace(end, point=at, norm=tau, multiplier=0.0)
