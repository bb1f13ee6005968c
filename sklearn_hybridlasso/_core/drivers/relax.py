"""The relaxed Lasso: from a fit towards the fit without a budget on its support."""

from dataclasses import replace
from math import inf

import numpy as np

from ..arrays import Floats, positions
from ..design import Regression
from ..matrices.base import widen
from ..options import Options
from ..result import Monitor, Status
from .curves import by_budget
from .fit import Answer


def refit(
    regression: Regression, options: Options, answer: Answer, monitor: Monitor
) -> Answer:
    """Bounds and the ridge term still hold."""
    problem, n = regression.problem, len(regression.problem.scales)
    coef = widen(answer.coefs, answer.columns, n)
    groups = problem.norm.support(positions(n), coef)
    if len(groups) == 0:
        return answer
    columns = problem.norm.columns_of(groups)
    on_support = replace(regression, problem=problem.restricted(groups))
    curve = by_budget(on_support, replace(options, solver="auto"), coef[columns])
    found = curve.solve(inf, monitor)
    return replace(found, columns=columns[found.columns])


def blend(answer: Answer, free: Answer, share: float) -> Answer:
    """Coefficients this share of the way to the refit. The rest describes the fit."""
    if share == 0:
        return answer

    def between(start: Floats, end: Floats) -> Floats:
        return np.where(start == end, end, (1 - share) * start + share * end)

    columns, intercepts = np.union1d(answer.columns, free.columns), answer.intercepts
    coefs = (
        widen(each.coefs, columns.searchsorted(each.columns), len(columns))
        for each in (answer, free)
    )
    if intercepts is not None and free.intercepts is not None:
        intercepts = between(intercepts, free.intercepts)
    status = free.status if answer.status is Status.CONVERGED else answer.status
    return replace(
        answer,
        columns=columns,
        coefs=between(*coefs),
        intercepts=intercepts,
        status=status,
    )
