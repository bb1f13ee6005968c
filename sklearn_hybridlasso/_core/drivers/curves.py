"""The Pareto curve of a regression, with its points named by tau, alpha or sigma."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import sqrt
from threading import Event
from typing import Any, cast

import numpy as np

from .. import tuning
from ..arrays import EPS, Floats
from ..design import Design, Regression
from ..duality import Budget, Penalty, ResidualBound, Target, relative_tolerance
from ..engine import Engine, Outlook
from ..losses.terms import Ridge
from ..options import Options
from ..point import Certificate, Solution, Tolerance
from ..result import Monitor, Status
from .fit import ONE_FIT, Answer, follow, make_engine, solve, step_ratio, to_answer
from .guard import Guard
from .pareto import solve_residual_bound
from .separation import PATIENCE, free_columns_separate, if_separated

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
        self.problem = regression.problem
        self._start = start
        self._line_search = line_search

        self._support = 0 if start is None else int(np.count_nonzero(start))

    @cached_property
    def engine(self) -> Engine:
        """It is made when it is first needed."""
        rest = self._start, self._outlook, self._line_search
        return make_engine(self.problem, self.options.solver, *rest)

    @cached_property
    def _guard(self) -> Guard:
        return Guard(float(np.finfo(self.regression.dtype).eps))


class Curve(_Solver, ABC):
    """Levels that fix the multiplier or the norm, and so can be followed as a path."""

    @property
    def accuracy(self) -> float:
        """The share of the objective that a gap may always be."""
        return self.options.tol

    def ridges(self, levels: Floats) -> Floats | None:
        """The mu of each level, if it is not the problem's own."""
        return None

    @abstractmethod
    def target(self, level: float) -> Target:
        """In the units of the problem."""

    @abstractmethod
    def answer(self, level: float, solution: Solution, monitor: Monitor) -> Answer:
        """In the units of the user."""

    @abstractmethod
    def _certifying_tolerance(self) -> Tolerance: ...

    @abstractmethod
    def _loosest_gap(self, point: Certificate) -> float: ...

    def tolerance(self) -> Tolerance:
        """That of each solve."""
        certifying = self._certifying_tolerance()

        def ranking(point: Certificate) -> float:
            # The gap follows the worst column, and the held-out error follows them all.
            share = tuning.RANKING_ACCURACY * sqrt(
                max(self._support / tuning.RANKING_SUPPORT, 1)
            )
            enough = min(share, tuning.ROUGHEST_RANKING) * min(
                point.alignment, point.misfit / 2
            )
            return max(certifying(point), min(enough, self._loosest_gap(point)))

        return ranking if self._outlook.only_ranks else certifying

    def _finish(self, level: float, solution: Solution, monitor: Monitor) -> Answer:
        if not self._outlook.only_ranks:
            allowed = self._certifying_tolerance()(solution.certificate)
            target = self.target(level)
            solution = self._guard.check(
                self.engine, target, solution, allowed, monitor
            )
        answer = self.answer(level, solution, monitor)
        self._support = len(answer.columns)
        return answer

    def solve(self, level: float, monitor: Monitor) -> Answer:
        """One point."""
        solution = solve(self.engine, self.target(level), self.tolerance(), monitor)
        return self._finish(level, solution, monitor)

    def follow(
        self, levels: Sequence[float], stop: Event | None = None
    ) -> Iterator[Answer]:
        """The points of a path, from the sparsest."""
        targets, n = [self.target(level) for level in levels], len(self.problem.scales)
        new_monitor = partial(self.options.monitor, n, stop=stop)
        solved = follow(self.engine, targets, self.tolerance(), new_monitor)
        for level, (solution, monitor) in zip(levels, solved, strict=True):
            yield self._finish(level, solution, monitor)


class TauCurve(Curve):
    """By the budget."""

    def target(self, level: float) -> Target:
        return Budget(level)

    def answer(self, level: float, solution: Solution, monitor: Monitor) -> Answer:
        return to_answer(self.problem, solution, monitor, level)

    def _certifying_tolerance(self) -> Tolerance:
        return relative_tolerance(self.options.tol, self.problem)

    def _loosest_gap(self, point: Certificate) -> float:
        return tuning.RANKING_RELIEF * self.options.tol * point.objective


class ClassCurve(TauCurve):
    """By the budget, for the log loss."""

    @cached_property
    def _is_endless(self) -> bool:
        return free_columns_separate(self.problem)

    def solve(self, level: float, monitor: Monitor) -> Answer:
        if self._is_endless:
            monitor.shorten(PATIENCE)
        return super().solve(level, monitor)

    def follow(
        self, levels: Sequence[float], stop: Event | None = None
    ) -> Iterator[Answer]:
        for index, level in enumerate(levels):
            self.engine.extrapolate(step_ratio(levels[max(index - 2, 0) : index + 1]))
            yield self.solve(
                level, self.options.monitor(len(self.problem.scales), stop=stop)
            )

    def answer(self, level: float, solution: Solution, monitor: Monitor) -> Answer:
        if self._is_endless:
            solution = replace(solution, status=Status.SEPARABLE)
        return super().answer(
            level, if_separated(self.problem, solution, level), monitor
        )


def by_budget(regression: Regression, *arguments: Any) -> Curve:
    """The curve for its loss."""
    kind = TauCurve if regression.problem.loss.is_quadratic else ClassCurve
    return kind(regression, *arguments)


class AlphaCurve(Curve):
    """By scikit-learn's penalty, in its units and with its test of convergence.

    Only `l1_ratio` of it is on the norm. The problem has the rest as its ridge term.
    """

    def __init__(self, *arguments: Any, l1_ratio: float = 1.0) -> None:
        super().__init__(*arguments)
        self._l1_ratio = l1_ratio

    def target(self, level: float) -> Target:
        return Penalty(level * self._l1_ratio * self.regression.total_weight)

    def answer(self, level: float, solution: Solution, monitor: Monitor) -> Answer:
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

    @property
    def accuracy(self) -> float:
        return self.options.tol * min(max(self.options.tol, EXTRA_ACCURACY), 1.0)

    def _certifying_tolerance(self) -> Tolerance:
        aim = self.accuracy
        return lambda point: aim * point.objective

    def _loosest_gap(self, point: Certificate) -> float:
        return self.options.tol * self.problem.origin.misfit


class NetCurve(AlphaCurve):
    """A path of the elastic net, on which the ridge term falls with alpha."""

    def ridges(self, levels: Floats) -> Floats:
        return levels * (1 - self._l1_ratio) * self.regression.total_weight

    def follow(
        self, levels: Sequence[float], stop: Event | None = None
    ) -> Iterator[Answer]:
        n = len(self.problem.scales)
        if positive := [level for level in levels if level > 0]:
            # The columns are scaled for the dense end, where that matters most.
            mu = float(self.ridges(np.array(positive)).min())
            last = self.regression.with_ridge(mu)
            ridge = cast(Floats, last.loss.terms.ridge) / min(positive)
        for index, level in enumerate(positive):
            self.problem = replace(
                last, loss=last.loss.with_terms(Ridge(level * ridge))
            )
            if index:
                self.engine.retune(self.problem)
                self.engine.extrapolate(
                    step_ratio(positive[max(index - 2, 0) : index + 1])
                )
            yield self.solve(level, self.options.monitor(n, stop=stop))
        yield from AlphaCurve(self.regression, self.options).follow(
            levels[len(positive) :], stop
        )


def net_path(l1_ratio: float) -> "CurveMaker":
    """For a path with this share of alpha on the norm."""
    return AlphaCurve if l1_ratio == 1 else partial(NetCurve, l1_ratio=l1_ratio)


class SigmaCurve(_Solver):
    """By the residual bound."""

    def solve(self, sigma: float, monitor: Monitor) -> Answer:
        """One point."""
        tol = self.options.tol
        solution = solve_residual_bound(self.engine, sigma, tol, monitor)
        found = solution.certificate
        if (
            solution.status is not Status.CONVERGED
            or sigma > tol * self.problem.data_size
        ):
            target = ResidualBound(max(sigma, found.noise * EPS))
            allowed = tol * (found.objective + found.multiplier * found.norm / 2)
            solution = self._guard.check(
                self.engine, target, solution, allowed, monitor
            )
        answer = to_answer(self.problem, solution, monitor)
        return replace(answer, objective=answer.norm)


CurveMaker = Callable[[Regression, Options, Floats | None, Outlook], Curve]


def stack_models(design: Design, answers: list[Answer]) -> tuple[Floats, Floats]:
    """Coefficients by answer, task and feature; and intercepts, less the means of y."""
    means, n_tasks = design.A.means, design.n_tasks
    coefs = np.zeros((len(answers), n_tasks, len(means)), design.dtype)
    owners = np.repeat(np.arange(len(answers)), [len(a.columns) for a in answers])
    features, tasks = np.divmod(np.concatenate([a.columns for a in answers]), n_tasks)
    values = np.concatenate([a.coefs for a in answers]).astype(coefs.dtype, copy=False)
    coefs[owners, tasks, features] = values
    intercepts = np.zeros((len(answers), n_tasks))
    intercepts.ravel()[:] -= np.bincount(
        owners * n_tasks + tasks, means[features] * values, intercepts.size
    )
    for row, answer in enumerate(answers):
        if answer.intercepts is not None:
            intercepts[row] += answer.intercepts
    return coefs, intercepts
