"""The relaxed Lasso: from a fit towards the fit without a budget on its support.

Bounds and the ridge term still hold there.
"""

from dataclasses import replace
from math import inf

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, positions
from ..duality import Budget, budgets, relative_tolerance
from ..engine import Workload
from ..matrices.base import widen
from ..options import Options
from ..problem import Problem
from ..result import Status
from ..working_set.look_ahead import LookAhead
from .fits import Fits, side_by_side
from .path import Path


def _support(problem: Problem, columns: Indices, coef: Floats) -> Indices:
    n = len(problem.scales)
    return problem.norm.support(positions(n), widen(coef, columns, n))


def refits(problem: Problem, options: Options, fits: Fits) -> Fits:
    """Of each model, certified."""
    options, n = replace(options, solver="auto", callback=None), len(problem.scales)
    parts: list[Fits] = []
    last = None
    for row, coef in enumerate(fits.coefs):
        groups = _support(problem, fits.columns, coef)
        if len(groups) == 0:
            parts.append(fits[row : row + 1])
        elif last is not None and np.array_equal(groups, last):
            parts.append(parts[-1])
        else:
            columns = problem.norm.columns_of(groups)
            start = widen(coef, fits.columns, n)[columns]
            path = Path(problem.restricted(groups), options, start)
            found = path.solve(Budget(inf, problem.mu), path.monitor())
            parts.append(replace(found, columns=columns[found.columns]))
        last = groups
    return Fits.join(parts)


def ranking_refits(problem: Problem, options: Options, fits: Fits) -> Fits:
    """For models that are only compared: one factor goes from each support to the next.

    A refit is the fit under a budget of zero, with weights of zero on the support.
    """
    groups = _support(problem, fits.columns, np.abs(fits.coefs).sum(axis=0))
    columns, n = problem.norm.columns_of(groups), len(problem.scales)
    if not 0 < len(columns) <= tuning.MAX_GRAM_ORDER or problem.A.explicit is None:
        return refits(problem, options, fits)
    block = problem.restricted(groups)
    assert block.A.explicit is not None
    engine = LookAhead(block, block.A.explicit, None, Workload(len(fits), True))
    engine.hold_everything()
    targets = budgets(np.zeros(len(fits)), problem.mu)
    tolerance = relative_tolerance(options.tol, problem)
    trace = engine.tracer(targets, tolerance, (0.0, 0.0), options.monitor(n))
    if trace is None:
        return refits(problem, options, fits)
    places = widen(np.arange(1.0, len(fits.columns) + 1), fits.columns, n)[columns]
    coefs = np.pad(fits.coefs, [(0, 0), (1, 0)])[:, places.astype(np.intp)]
    rows = trace.on_supports(targets[0], coefs != 0)
    return Fits.of_rows(problem, columns, *rows, np.full(len(fits), inf))


def blend(fits: Fits, free: Fits, share: float) -> Fits:
    """Coefficients this share of the way to the refits. The rest describes the fits."""

    def between(start: Floats, end: Floats) -> Floats:
        return np.where(start == end, end, (1 - share) * start + share * end)

    columns, coefs = side_by_side([(each.columns, each.coefs) for each in (fits, free)])
    statuses = [
        other if own is Status.CONVERGED else own
        for own, other in zip(fits.statuses, free.statuses, strict=True)
    ]
    intercepts = between(fits.intercepts, free.intercepts)
    return Fits(columns, between(*np.split(coefs, 2)), intercepts, fits.facts, statuses)


def relaxed(problem: Problem, options: Options, fits: Fits, share: float) -> Fits:
    """The models, relaxed by this share."""
    return blend(fits, refits(problem, options, fits), share) if share else fits
