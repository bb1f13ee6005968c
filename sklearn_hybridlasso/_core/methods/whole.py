"""Solving a problem by iterating on all of its columns."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..arrays import Floats
from ..duality import Target
from ..engine import Engine
from ..point import Certificate, Point, Tolerance
from ..problem import Problem
from ..result import Monitor, Status
from .arc import ArcSearch
from .face_models import model_for
from .hybrid import Descent
from .line_search import Step
from .stopping import run_until_proven


class WholeProblem(Engine):
    """The published methods, and any operator."""

    def __init__(
        self,
        problem: Problem,
        solver: str,
        x: Floats,
        line_search: str = "backtracking",
    ) -> None:
        self.problem, self._x = problem, x
        self._solver, self._line_search = solver, line_search
        self._prepare(problem.mu)

    def _prepare(self, mu: float) -> None:
        problem, model = self.problem, model_for(self.problem.norm, self._solver)
        self._point: Point | None = None
        self._mu, objective = mu, problem.loss.objective(problem.ridge(mu))
        self._descent = Descent(objective, model)
        if self._line_search != "backtracking":
            search = ArcSearch(problem, mu, self._line_search == "arc_global")
            self._descent = Descent(objective, model, arc_search=search)

    @property
    def point(self) -> Point:
        self._point = self._point or self._descent.objective.evaluate(self._x, False)
        return self._point

    def _watched(self, steps: Iterator[tuple[str, Step]]) -> Iterator[tuple[str, Step]]:
        return steps

    def solve(
        self, target: Target, tolerance: Tolerance, monitor: Monitor
    ) -> Certificate:
        if target.mu != self._mu:
            self._prepare(target.mu)
        domain, point = target.domain(self.problem.norm), self._point
        if domain is None:
            found = self.certify(target)
            return found.ended(found.gap, Status.STALLED)
        x, on_boundary = domain.enter(self._x)
        if point is None or not np.array_equal(x, point.x):
            point = self._descent.objective.evaluate(x, on_boundary)
        point = point.on(point.columns, x)
        point.on_boundary = on_boundary
        steps = self._watched(self._descent.iterates(domain, point))
        certify = partial(target.certify, self.problem)
        solution = run_until_proven(point, steps, certify, tolerance, monitor)
        self._x, self._point = solution.point.x, solution.point
        return solution
