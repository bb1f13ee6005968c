"""The projected quasi-Newton iteration, as a method on a block."""

import sys
from dataclasses import replace
from math import inf

from .. import tuning
from ..arrays import Floats
from ..engine import Outlook
from ..matrices.base import Columns, Sketch
from ..methods.whole import WholeProblem
from ..point import Certificate, Point
from ..problem import Problem
from ..result import Status
from .block import Block, Precision
from .method import Method, Task


class Iteration(Method):
    """It can always be used."""

    def __init__(self, problem: Problem, block: Block, outlook: Outlook) -> None:
        self._problem, self._block = problem, block
        self._is_on_path = outlook.n_targets > 1 and not outlook.only_ranks
        self._fewest_steps = self._steps_expected = (
            tuning.FEWEST_RANKING_STEPS if outlook.only_ranks else tuning.FEWEST_STEPS
        )
        self._precision, self._spectral_step = Precision.SKETCH, 1.0

    @property
    def _sketch(self) -> Sketch | None:
        return self._block.sketch if self._precision is Precision.SKETCH else None

    @property
    def _matrix(self) -> Columns | Sketch:
        sketch = self._sketch
        return sketch.take(self._block.columns) if sketch else self._block.matrix

    def _step_work(self) -> float:
        overhead = tuning.STEP_WORK_PER_COLUMN * len(self._block.columns)
        return self._matrix.curvature_work() + tuning.STEP_WORK + overhead

    def cost(self, x: Floats, n_targets: int = 1) -> float:
        n_rounds = n_targets
        if self._is_on_path:
            n_rounds *= (
                tuning.ROUNDS_ON_SKETCH if self._sketch else tuning.ROUNDS_PER_POINT
            )
        return min(
            n_rounds * self._steps_expected * self._step_work(), sys.float_info.max
        )

    def solve(self, task: Task, allowance: float) -> Floats | None:
        block, target, monitor = self._block, task.target, task.monitor
        if target.domain(self._problem.norm) is None:
            return None
        matrix, accuracy = self._matrix, tuning.SKETCH_ACCURACY
        if self._sketch:
            block.release()
            gradient = task.start.gradient[block.columns]
        else:
            accuracy = tuning.SINGLE_ACCURACY * matrix.is_rough
            gradient = block.gradient(task.start)
        start = replace(task.start, gradient=gradient)
        problem = self._problem.expansion(block.groups, matrix, start)
        engine = WholeProblem(
            problem, "auto", start.x, spectral_step=self._spectral_step
        )
        enough, first = accuracy * target.violation(task.certificate), monitor.n_iter
        most = allowance / self._step_work() if allowance < inf else inf

        def tolerance(point: Certificate) -> float:
            return inf if target.violation(point) < enough else task.tolerance(point)

        def observe(kind: str, point: Point, *_: float) -> Status | None:
            monitor.record(kind, lambda: task.progress(point.x))
            return Status.MAX_ITER if monitor.n_iter >= first + most else monitor.halted

        solution = engine.run(target, tolerance, observe)
        self._spectral_step = engine.descent.spectral_step
        self._steps_expected = max(self._fewest_steps, monitor.n_iter - first)
        if solution.status is not Status.CONVERGED:
            self._steps_expected = max(self._steps_expected, min(most, 1e9))
            self.expect_more_steps()
        return solution.point.x

    def refine(self) -> bool:
        was_rough = self._matrix.is_rough
        if self._sketch:
            self._precision = Precision.SINGLE
        else:
            self._block.sharpen()
        return was_rough

    def expect_more_steps(self) -> None:
        self._steps_expected *= tuning.SLOWER
