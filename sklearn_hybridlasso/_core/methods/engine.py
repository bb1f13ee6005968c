"""Solving a Lasso problem by iterating on all of its columns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats, Indices
from ..duality import (
    Budget,
    Certificate,
    Evaluation,
    Penalty,
    Target,
    Tolerance,
)
from ..losses.objective import Quadratic
from ..norms.base import Point
from ..problem import Problem
from ..result import Monitor, Status
from .arc import ArcSearch
from .face_models import face_model
from .hybrid import Descent, Observer, Outcome


@dataclass(slots=True)
class Solution:
    """A point, as `values` on `columns` in scaled units, and what is proven of it."""

    columns: Indices
    values: Floats
    certificate: Certificate
    gap: float
    dual: Certificate  # of the point that gave the best lower bound
    status: Status


class Engine(Protocol):
    """A solver for one problem, which starts each solve where the last one ended."""

    problem: Problem

    @property
    def gradient(self) -> Floats:
        """At the current point."""
        ...

    @property
    def is_factored(self) -> bool:
        """Whether the exact face model is in use, so that digits are cheap."""
        ...

    def certify(self, target: Target) -> Certificate:
        """The certificate of the current point."""
        ...

    def solve(
        self, target: Budget | Penalty, tolerance: Tolerance, monitor: Monitor
    ) -> Solution:
        """Move to the solution for this target."""
        ...


class WholeProblem:
    """The iteration on every column: the published methods, and any operator."""

    is_factored = False

    def __init__(
        self,
        problem: Problem,
        solver: str,
        x: Floats,
        line_search: str = "backtracking",
    ) -> None:
        self.problem = problem
        arc_search = None
        if line_search != "backtracking":
            arc_search = ArcSearch(problem, is_global=line_search == "arc_global")
        self._descent = Descent(
            Quadratic(problem), face_model(solver, len(x)), arc_search=arc_search
        )
        self._x = x
        self._point: Point | None = None

    def _evaluation(self, point: Point) -> Evaluation:
        assert point.residual is not None
        misfit = float(point.residual @ point.residual)
        return Evaluation(None, point.x, point.value, misfit, point.gradient)

    def _current(self) -> Point:
        if self._point is None:
            self._point = self._descent.objective.evaluate(self._x, False)
        return self._point

    @property
    def gradient(self) -> Floats:
        return self._current().gradient

    def certify(self, target: Target) -> Certificate:
        return target.certify(self.problem, self._evaluation(self._current()))

    def _run(
        self, target: Budget | Penalty, tolerance: Tolerance, observe: Observer
    ) -> Outcome:
        """Iterate towards the target, telling `observe` of each step."""
        domain, point = target.domain(self.problem), self._point
        x, on_boundary = domain.project(self._x, 0.0)
        if point is None or not np.array_equal(x, point.x):
            point = self._descent.objective.evaluate(x, on_boundary)
        point = Point(x, point.value, point.gradient, on_boundary, point.residual)
        outcome = self._descent.run(
            domain,
            point,
            lambda point: target.certify(self.problem, self._evaluation(point)),
            tolerance,
            observe,
        )
        self._x, self._point = outcome.point.x, outcome.point
        return outcome

    def solve(
        self, target: Budget | Penalty, tolerance: Tolerance, monitor: Monitor
    ) -> Solution:
        def observe(kind: str, _: Point, objective: float, gap: float) -> Status | None:
            monitor.record(kind, lambda: (objective, gap))
            monitor.record_pass()
            return monitor.halted

        end = self._run(target, tolerance, observe)
        columns = np.flatnonzero(end.point.x)
        return Solution(
            columns,
            end.point.x[columns],
            end.certificate,
            end.gap,
            end.dual,
            end.status,
        )
