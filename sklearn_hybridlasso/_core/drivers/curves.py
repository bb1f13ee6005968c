"""The Pareto curve of a regression, with its points named by tau, alpha or sigma."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from threading import Event

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..design import Regression
from ..duality import Budget, Penalty, Target, relative_tolerance
from ..engine import Outlook
from ..options import Options
from ..point import Certificate, Solution, Tolerance
from ..result import Monitor, Status
from .fit import ONE_FIT, Answer, follow, make_engine, solve, to_answer
from .pareto import solve_residual_bound

# Coordinate descent often ends far below its tolerance. To be at least as accurate,
# the drop-in estimators aim at tol times this, or at tol² if that is larger.
EXTRA_ACCURACY = 1e-4


class _Solver:
    """Each solve starts where the last one ended, and the first at `start`."""

    def __init__(
        self,
        regression: Regression,
        options: Options,
        start: Floats | None = None,
        outlook: Outlook = ONE_FIT,
        line_search: str = "backtracking",
    ) -> None:
        self.regression, self.options, self._outlook = regression, options, outlook
        self.problem = problem = regression.problem
        self.engine = make_engine(problem, options.solver, start, outlook, line_search)


class Curve(_Solver, ABC):
    """Levels that fix the multiplier or the norm, and so can be followed as a path."""

    @abstractmethod
    def _target(self, level: float) -> Target: ...

    @abstractmethod
    def _answer(self, level: float, solution: Solution, monitor: Monitor) -> Answer: ...

    @abstractmethod
    def _certifying_tolerance(self) -> Tolerance: ...

    @abstractmethod
    def _loosest_gap(self, point: Certificate) -> float: ...

    def _tolerance(self) -> Tolerance:
        certifying = self._certifying_tolerance()

        def ranking(point: Certificate) -> float:
            enough = tuning.RANKING_ACCURACY * min(point.alignment, point.misfit / 2)
            return max(certifying(point), min(enough, self._loosest_gap(point)))

        return ranking if self._outlook.only_ranks else certifying

    def solve(self, level: float, monitor: Monitor) -> Answer:
        """One point."""
        solution = solve(self.engine, self._target(level), self._tolerance(), monitor)
        return self._answer(level, solution, monitor)

    def follow(
        self, levels: Sequence[float], stop: Event | None = None
    ) -> Iterator[Answer]:
        """The points of a path, from the sparsest."""
        targets, n = [self._target(level) for level in levels], len(self.problem.scales)
        solved = follow(
            self.engine,
            targets,
            self._tolerance(),
            lambda: self.options.monitor(n, stop=stop),
        )
        for level, (solution, monitor) in zip(levels, solved, strict=True):
            yield self._answer(level, solution, monitor)


class TauCurve(Curve):
    """By the budget."""

    def _target(self, level: float) -> Target:
        return Budget(level)

    def _answer(self, level: float, solution: Solution, monitor: Monitor) -> Answer:
        return to_answer(self.problem, solution, monitor, level)

    def _certifying_tolerance(self) -> Tolerance:
        return relative_tolerance(self.options.tol, self.problem)

    def _loosest_gap(self, point: Certificate) -> float:
        return tuning.RANKING_RELIEF * self.options.tol * point.objective


class AlphaCurve(Curve):
    """By scikit-learn's penalty, in its units and with its test of convergence."""

    def _target(self, level: float) -> Target:
        return Penalty(level * self.regression.total_weight)

    def _answer(self, level: float, solution: Solution, monitor: Monitor) -> Answer:
        answer = to_answer(self.problem, solution, monitor)
        if answer.gap <= self._loosest_gap(solution.certificate):
            answer.status = Status.CONVERGED
        elif monitor.halted is not None:
            answer.status = monitor.halted
        total = self.regression.total_weight
        answer.gap /= total
        answer.objective /= total
        answer.multiplier = level * total
        return answer

    def _certifying_tolerance(self) -> Tolerance:
        tol = self.options.tol
        aim = tol * min(max(tol, EXTRA_ACCURACY), 1.0)
        return lambda point: aim * point.objective

    def _loosest_gap(self, point: Certificate) -> float:
        return self.options.tol * self.problem.origin.misfit


class SigmaCurve(_Solver):
    """By the residual bound."""

    def solve(self, sigma: float, monitor: Monitor) -> Answer:
        """One point."""
        solution = solve_residual_bound(self.engine, sigma, self.options.tol, monitor)
        answer = to_answer(self.problem, solution, monitor)
        return replace(answer, objective=answer.norm)


def stack_models(
    regression: Regression, answers: list[Answer]
) -> tuple[Floats, Floats]:
    """The coefficients, with a column for each answer, and the intercepts."""
    coefs = np.zeros((len(answers), len(regression.x_means)), regression.dtype)
    intercepts = np.empty(len(answers), regression.dtype)
    for index, answer in enumerate(answers):
        coefs[index, answer.columns] = own = answer.coefs.astype(
            coefs.dtype, copy=False
        )
        intercepts[index] = regression.y_mean - regression.x_means[answer.columns] @ own
    return coefs.T, intercepts
