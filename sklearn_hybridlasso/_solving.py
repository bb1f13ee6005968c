"""Solving a regression for one or many values of tau or alpha, or for sigma."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ._arguments import Options
from ._core.arrays import Floats
from ._core.duality import Budget, Certificate, Penalty, Tolerance, relative_tolerance
from ._core.engine import Engine, Solution
from ._core.pareto import solve_residual_bound
from ._core.path import follow
from ._core.result import Monitor, Status
from ._core.solver import Answer, make_engine, solve, to_answer
from ._data import Regression

# Coordinate descent often ends far below its tolerance. To be at least as accurate,
# the drop-in estimators aim at tol times this, or at tol² if that is larger.
EXTRA_ACCURACY = 1e-4


def solve_for_tau(engine: Engine, tau: float, tol: float, monitor: Monitor) -> Answer:
    """The solution under a one-norm budget."""
    tolerance = relative_tolerance(tol, engine.problem)
    solution = solve(engine, Budget(tau), tolerance, monitor)
    return to_answer(engine.problem, solution, monitor, tau)


def solve_for_sigma(
    engine: Engine, sigma: float, tol: float, monitor: Monitor
) -> Answer:
    """The solution under a residual bound."""
    solution = solve_residual_bound(engine, sigma, tol, monitor)
    answer = to_answer(engine.problem, solution, monitor)
    return replace(answer, objective=answer.norm)


def _alpha_tolerance(tol: float) -> Tolerance:
    aim = tol * min(max(tol, EXTRA_ACCURACY), 1.0)

    def tolerance(point: Certificate) -> float:
        return aim * point.objective

    return tolerance


def _alpha_answer(
    regression: Regression,
    alpha: float,
    tol: float,
    solution: Solution,
    monitor: Monitor,
) -> Answer:
    """In scikit-learn's units, and converged if scikit-learn would say so."""
    problem, total = regression.problem, regression.total_weight
    answer = to_answer(problem, solution, monitor)
    if answer.gap <= tol * problem.misfit_at_zero:
        answer.status = Status.CONVERGED
    elif monitor.halted is not None:
        answer.status = monitor.halted
    answer.gap /= total
    answer.objective /= total
    answer.multiplier = alpha * total
    return answer


def solve_for_alpha(
    regression: Regression,
    alpha: float,
    tol: float,
    start: Floats | None,
    monitor: Monitor,
) -> Answer:
    """The solution under scikit-learn's penalty."""
    engine = make_engine(regression.problem, coef=start)
    target = Penalty(alpha * regression.total_weight)
    solution = solve(engine, target, _alpha_tolerance(tol), monitor)
    return _alpha_answer(regression, alpha, tol, solution, monitor)


def along_taus(
    regression: Regression, taus: Floats, options: Options
) -> Iterator[Answer]:
    """The solution for each of some increasing budgets."""
    problem, budgets = regression.problem, taus.tolist()
    path = follow(
        make_engine(problem, options.solver),
        [Budget(tau) for tau in budgets],
        relative_tolerance(options.tol, problem),
        lambda: options.monitor(problem.A.shape[1]),
    )
    for tau, (solution, monitor) in zip(budgets, path, strict=True):
        yield to_answer(problem, solution, monitor, tau)


def along_alphas(
    regression: Regression,
    alphas: Floats,
    options: Options,
    start: Floats | None = None,
) -> Iterator[Answer]:
    """The solution for each of some decreasing penalties."""
    problem, penalties = regression.problem, alphas.tolist()
    path = follow(
        make_engine(problem, coef=start),
        [Penalty(alpha * regression.total_weight) for alpha in penalties],
        _alpha_tolerance(options.tol),
        lambda: options.monitor(problem.A.shape[1]),
    )
    for alpha, (solution, monitor) in zip(penalties, path, strict=True):
        yield _alpha_answer(regression, alpha, options.tol, solution, monitor)


def stack_models(
    regression: Regression, answers: list[Answer]
) -> tuple[Floats, Floats]:
    """The coefficients, with a column for each answer, and the intercepts."""
    coefs = np.zeros((len(answers), len(regression.x_means)), regression.dtype)
    intercepts = np.empty(len(answers), regression.dtype)
    for index, answer in enumerate(answers):
        coefs[index, answer.columns], intercepts[index] = regression.model(answer)
    return coefs.T, intercepts


def alpha_grid(regressions: list[Regression], count: int, eps: float) -> Floats:
    """scikit-learn's grid: geometric, down from the least alpha that gives zeros."""
    largest = 0.0
    for regression in regressions:
        problem = regression.problem
        pull = -problem.gradient_at_zero
        pull = pull if problem.positive else np.abs(pull)
        largest = max(largest, (pull / problem.weights).max() / regression.total_weight)
    if largest == 0:
        return np.full(count, np.finfo(np.float64).resolution)
    return np.geomspace(largest, largest * eps, count)
