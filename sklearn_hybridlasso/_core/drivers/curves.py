"""The Pareto curve of a regression, with its points named by tau, alpha or sigma."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..design import Regression
from ..duality import Budget, Certificate, Penalty, Tolerance, relative_tolerance
from ..methods.engine import Solution
from ..options import Options
from ..result import Monitor, Status
from .fit import Answer, make_engine, solve, to_answer
from .pareto import solve_residual_bound
from .path import Path

# Coordinate descent often ends far below its tolerance. To be at least as accurate,
# the drop-in estimators aim at tol times this, or at tol² if that is larger.
EXTRA_ACCURACY = 1e-4
# A model that is only ranked may have pulls that are off by this share of the
# multiplier. Its held-out error is then off by about the square of that.
RANKING_ACCURACY = 1e-2
RANKING_RELIEF = 1e4  # but its gap is at most this many times what tol allows


class _Solver:
    """Each solve starts where the last one ended, and the first at `start`."""

    def __init__(
        self,
        regression: Regression,
        options: Options,
        start: Floats | None = None,
        line_search: str = "backtracking",
    ) -> None:
        self.regression, self.options = regression, options
        self.problem = regression.problem
        self.engine = make_engine(self.problem, options.solver, start, line_search)


class Curve(_Solver, ABC):
    """Levels that fix the multiplier or the norm, and so can be followed as a path."""

    @abstractmethod
    def _target(self, level: float) -> Budget | Penalty: ...

    @abstractmethod
    def _answer(self, level: float, solution: Solution, monitor: Monitor) -> Answer: ...

    @abstractmethod
    def tolerance(self) -> Tolerance:
        """For a model that the user gets."""

    @abstractmethod
    def _loosest_gap(self, point: Certificate) -> float: ...

    def ranking_tolerance(self) -> Tolerance:
        """For a model that is only compared with others."""
        certified = self.tolerance()

        def tolerance(point: Certificate) -> float:
            enough = RANKING_ACCURACY * min(point.alignment, point.misfit / 2)
            return max(certified(point), min(enough, self._loosest_gap(point)))

        return tolerance

    def solve(self, level: float, monitor: Monitor) -> Answer:
        """One point."""
        solution = solve(self.engine, self._target(level), self.tolerance(), monitor)
        return self._answer(level, solution, monitor)

    def follower(
        self, n_points: int, tolerance: Tolerance, new_monitor: Callable[[], Monitor]
    ) -> Callable[[Sequence[float]], Iterator[Answer]]:
        """A function that solves about this many levels, in one call or in several."""
        path = Path(self.engine, tolerance, new_monitor, n_points)

        def follow(levels: Sequence[float]) -> Iterator[Answer]:
            solved = path.follow([self._target(level) for level in levels])
            for level, (solution, monitor) in zip(levels, solved, strict=True):
                yield self._answer(level, solution, monitor)

        return follow

    def follow(self, levels: Floats) -> Iterator[Answer]:
        """The points of a path, from the sparsest."""
        n = self.problem.A.shape[1]
        follow = self.follower(
            len(levels), self.tolerance(), lambda: self.options.monitor(n)
        )
        return follow(levels.tolist())


class TauCurve(Curve):
    """By the one-norm budget."""

    def _target(self, level: float) -> Budget:
        return Budget(level)

    def _answer(self, level: float, solution: Solution, monitor: Monitor) -> Answer:
        return to_answer(self.problem, solution, monitor, level)

    def tolerance(self) -> Tolerance:
        return relative_tolerance(self.options.tol, self.problem)

    def _loosest_gap(self, point: Certificate) -> float:
        return RANKING_RELIEF * self.options.tol * point.objective


class AlphaCurve(Curve):
    """By scikit-learn's penalty, in its units and with its test of convergence."""

    def _target(self, level: float) -> Penalty:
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

    def tolerance(self) -> Tolerance:
        tol = self.options.tol
        aim = tol * min(max(tol, EXTRA_ACCURACY), 1.0)
        return lambda point: aim * point.objective

    def _loosest_gap(self, point: Certificate) -> float:
        return self.options.tol * self.problem.misfit_at_zero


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
