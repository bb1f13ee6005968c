"""The one driver: from an array of targets to arrays of models.

Each solve starts where the last one ended. Compiled code takes as many targets as it can
prove at once; then those that can share a pass; and any other is solved by itself.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from .. import tuning
from ..arrays import EPS, Floats
from ..duality import ResidualBound, Target, relative_tolerance, target_of
from ..engine import Doubts, Engine, Workload
from ..options import Options
from ..point import Certificate, Relative
from ..problem import Problem
from ..result import Monitor, Status
from .fit import ONE_FIT, make_engine, solve
from .fits import Fits
from .guard import Guard
from .pareto import solve_residual_bound
from .separation import PATIENCE, free_columns_separate, if_separated

BINDING = 10  # a multiplier within this factor of that at zero binds, spent or not


class Path:
    """`start` is in the user's units. `tolerance` replaces that of the options."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        start: Floats | None = None,
        workload: Workload = ONE_FIT,
        tolerance: Relative | None = None,
    ) -> None:
        self.problem, self.options, self._workload = problem, options, workload
        self.tolerance = tolerance or relative_tolerance(options.tol, problem)
        self._start, self._guard = start, Guard(problem)
        self._levels: list[float] = []  # of the last targets

    @cached_property
    def engine(self) -> Engine:
        """It is made when it is first needed."""
        solver, line_search = self.options.solver, self.options.line_search
        return make_engine(
            self.problem, solver, self._start, self._workload, line_search
        )

    @cached_property
    def doubts(self) -> Doubts:
        """When the guard would look at a point. Models that only rank go unguarded."""
        return (0.0, 0.0) if self._workload.only_ranks else self._guard.doubts()

    @cached_property
    def _is_endless(self) -> bool:
        return free_columns_separate(self.problem)

    def monitor(self) -> Monitor:
        """For one solve."""
        return self.options.monitor(len(self.problem.scales))

    def follow(
        self, targets: Floats, report: Callable[[int], object] = lambda _: None
    ) -> Fits:
        """All the targets, from the sparsest. `report` is told how many more are done."""
        parts, done = [], 0
        while done < len(targets):
            parts.append(self.advance(targets[done:]))
            done += len(parts[-1])
            report(len(parts[-1]))
        return Fits.join(parts)

    def advance(self, targets: Floats) -> Fits:
        """The first target, and as many of the next as come cheaply with it."""
        fits = None if self._workload.n_targets == 1 else self._together(targets)
        if fits is None:
            levels = [*self._levels, targets[0, 1] or targets[0, 0]]
            self.engine.extrapolate(_step_ratio(levels[-3:]))
            fits = self.solve(target_of(targets[0]), self.monitor())
        done = targets[max(len(fits) - 2, 0) : len(fits)].tolist()
        self._levels = [*self._levels[-1:], *(row[1] or row[0] for row in done)]
        return fits

    def _together(self, targets: Floats) -> Fits | None:
        if self._is_endless:
            return None
        engine, tolerance = self.engine, self.tolerance
        if traced := engine.trace(targets, tolerance, self.doubts, self.monitor()):
            return Fits.of_rows(self.problem, *traced, targets[: len(traced[1]), 0])
        solved = engine.look_ahead(targets, tolerance, self.monitor)
        parts = [
            self._finish(target_of(row), *each)
            for row, each in zip(targets, solved, strict=False)
        ]
        return Fits.join(parts) if parts else None

    def solve(self, target: Target, monitor: Monitor) -> Fits:
        """A budget or a penalty, by itself."""
        if self._is_endless:
            monitor.shorten(PATIENCE)
        end = solve(self.engine, target, self.tolerance, monitor)
        return self._finish(target, end, monitor)

    def _finish(self, target: Target, end: Certificate, monitor: Monitor) -> Fits:
        problem, tau = self.problem, target.tau
        if self._is_endless:
            end = replace(end, status=Status.SEPARABLE)
        end = if_separated(problem, end, target)
        if not self._workload.only_ranks:
            allowed = self.tolerance(end)
            end = self._guard.check(self.engine, target, end, allowed, monitor)
        is_unspent = not target.penalty and end.norm < tau * (1 - tuning.SLACK)
        if is_unspent and end.multiplier and end.status is Status.CONVERGED:
            # A tiny budget may be left unspent within the tolerance, and bind all the same.
            at_zero = problem.norm.pulls(problem.origin.gradient)
            if (at_zero > BINDING * end.multiplier * problem.norm.weights).any():
                end = replace(end, multiplier=0.0)
        return Fits.of_end(problem, end, monitor, tau)

    def at_residual(self, sigma: float, monitor: Monitor) -> Fits:
        """The least norm under a residual bound. That norm is its objective."""
        tol, engine = self.options.tol, self.engine
        end = solve_residual_bound(engine, sigma, tol, monitor)
        if end.status is not Status.CONVERGED or sigma > tol * self.problem.data_size:
            target = ResidualBound(max(sigma, end.noise * EPS))
            allowed = tol * (end.objective + end.multiplier * end.norm / 2)
            end = self._guard.check(engine, target, end, allowed, monitor)
        return Fits.of_end(self.problem, replace(end, objective=end.norm), monitor, inf)


def _step_ratio(levels: list[float]) -> float:
    """Of the second step between three levels to the first; zero if it says nothing."""
    if len(levels) < 3 or levels[0] == levels[1] or not np.isfinite(levels).all():
        return 0.0
    ratio = (levels[2] - levels[1]) / (levels[1] - levels[0])
    return ratio if 0 < ratio <= tuning.LONGEST_SECANT else 0.0
