"""Solving a problem by iterating on all of its columns."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Floats
from ..duality import Target
from ..engine import Engine
from ..point import Point, Solution, Tolerance
from ..problem import Problem
from ..result import Monitor, Status
from .arc import ArcSearch
from .face_models import face_model
from .hybrid import Descent
from .stopping import Observer, run_until_proven


class WholeProblem(Engine):
    """The published methods, any operator, and the block of a working set."""

    def __init__(
        self,
        problem: Problem,
        solver: str,
        x: Floats,
        line_search: str = "backtracking",
        spectral_step: float = 1.0,
    ) -> None:
        self.problem, self._x = problem, x
        self._point: Point | None = None
        model = face_model(solver if problem.norm.is_polyhedral else "spg", len(x))
        self.descent = Descent(problem.loss.objective(), model, spectral_step)
        if line_search != "backtracking":
            search = ArcSearch(problem, is_global=line_search == "arc_global")
            self.descent = Descent(self.descent.objective, model, spectral_step, search)

    @property
    def point(self) -> Point:
        self._point = self._point or self.descent.objective.evaluate(self._x, False)
        return self._point

    def run(self, target: Target, tolerance: Tolerance, observe: Observer) -> Solution:
        """Iterate towards the target, telling `observe` of each step."""
        domain, point = target.domain(self.problem.norm), self._point
        assert domain is not None
        x, on_boundary = domain.enter(self._x)
        if point is None or not np.array_equal(x, point.x):
            point = self.descent.objective.evaluate(x, on_boundary)
        point = replace(point, on_boundary=on_boundary)
        steps = self.descent.iterates(domain, point)
        certify = partial(target.certify, self.problem)
        solution = run_until_proven(point, steps, certify, tolerance, observe)
        self._x, self._point = solution.point.x, solution.point
        return solution

    def solve(self, target: Target, tolerance: Tolerance, monitor: Monitor) -> Solution:
        def observe(kind: str, _: Point, objective: float, gap: float) -> Status | None:
            monitor.record(kind, lambda: (objective, gap))
            monitor.record_pass()
            return monitor.halted

        return self.run(target, tolerance, observe)
