"""The projected quasi-Newton iteration, as a method on a block."""

import sys
from functools import partial
from math import inf, isfinite, log

import numpy as np

from .. import tuning
from ..arrays import EPS, Floats, positions
from ..engine import Workload
from ..losses.squares import Expansion
from ..matrices.base import Columns, Sketch
from ..methods.face_models import model_for
from ..methods.hybrid import Descent
from ..point import Point
from ..problem import Geometry, Problem
from .block import Block, Precision
from .method import Method, Round


class Iteration(Method):
    """It can always be used."""

    def __init__(self, problem: Problem, block: Block, workload: Workload) -> None:
        self._problem, self._block = problem, block
        self._is_on_path = workload.n_targets > 1 and not workload.only_ranks
        steps = (
            tuning.FEWEST_RANKING_STEPS if workload.only_ranks else tuning.FEWEST_STEPS
        )
        steps *= 1 - problem.ridge_share**2  # as that evens out the curvatures
        self._fewest_steps = self._steps_expected = max(steps, 2.0)
        self._precision, self._spectral_step = Precision.SKETCH, 1.0

    @property
    def _sketch(self) -> Sketch | None:
        is_usable = self._precision is Precision.SKETCH and not self._block.curvature
        return self._block.sketch if is_usable else None

    @property
    def _matrix(self) -> Columns | Sketch:
        sketch = self._sketch
        return sketch.take(self._block.columns) if sketch else self._block.curved

    def _evening_scales(self, geometry: Geometry, mu: float) -> Floats | None:
        """A rare column loses its curvature once its rows are classified with certainty.

        Powers of two keep x exactly at its bounds.
        """
        if not (self._block.curvature and self._block.curved.has_rare_columns):
            return None
        diagonal = self._block.curved.gram_diagonal() + mu * geometry.ridge_weights
        diagonal = geometry.norm.to_columns(geometry.norm.group_means(diagonal))
        diagonal = np.maximum(diagonal / (diagonal.max() or 1), tuning.UNEVEN)
        return np.asarray(np.exp2(-np.round(np.log2(diagonal) / 2)))

    def _step_work(self) -> float:
        overhead = tuning.STEP_WORK_PER_COLUMN * len(self._block.columns)
        matrix = self._matrix if self._sketch else self._block.matrix
        return matrix.curvature_work() + tuning.STEP_WORK + overhead

    def cost(self, at: Point, n_targets: int = 1) -> float:
        n_rounds = n_targets
        if self._is_on_path:
            n_rounds *= (
                tuning.ROUNDS_ON_SKETCH if self._sketch else tuning.ROUNDS_PER_POINT
            )
        return min(
            n_rounds * self._steps_expected * self._step_work(), sys.float_info.max
        )

    def solve(self, round_: Round, allowance: float) -> Floats | None:
        block, target, monitor = self._block, round_.target, round_.monitor
        matrix, accuracy = self._matrix, tuning.SKETCH_ACCURACY
        if self._sketch:
            block.release()
            gradient = round_.start.gradient[block.columns]
        else:
            accuracy = tuning.SINGLE_ACCURACY * matrix.is_rough
            gradient = block.gradient(round_.start)
        problem, x = self._problem.on(block.groups, block.columns), round_.start.x
        scales: Floats | float = 1.0
        if (even := self._evening_scales(problem, target.mu)) is not None:
            problem, matrix, scales = problem.rescaled(even), matrix.scaled(even), even
            x, gradient = x / even, gradient * even
        start = Point(positions(len(x)), x, round_.start.value, gradient, mu=target.mu)
        if (domain := target.domain(problem.norm)) is None:
            return None
        enough = max(round_.enough, accuracy * target.violation(round_.certificate))
        most = allowance / self._step_work() if allowance < inf else inf

        def excess(point: Point) -> float:
            """The logarithm of the factor by which the error has yet to fall."""
            found = target.certify(problem, point)
            allowed = found.allowed_gap(round_.tolerance)
            violation = target.violation(found)
            if violation < enough or found.gap_within(allowed) is not None:
                return 0.0
            shares = enough / (violation or inf), allowed / (found.gap or inf)
            return max(-log(max(EPS, *filter(isfinite, shares))), EPS)

        def progress(x: Floats) -> tuple[float, float]:
            return round_.progress(x * scales)

        objective = Expansion(matrix, problem.ridge(target.mu), start)
        model = model_for(problem.norm, "auto")
        descent = Descent(objective, model, self._spectral_step)
        point = objective.evaluate(*domain.enter(x))
        steps, n_steps, due = descent.iterates(domain, point), 0, 1.0
        first = left = excess(point)
        while left and n_steps < most and monitor.halted is None:
            if (taken := next(steps, None)) is None:
                break
            kind, (point, _) = taken
            monitor.record(kind, partial(progress, point.x))
            n_steps += 1
            if n_steps >= due:  # look again halfway to where the end is expected
                left = excess(point)
                due = n_steps * (1 + min(left / max(first - left, EPS), 1) / 2)
        self._spectral_step = descent.spectral_step
        self._steps_expected = max(self._fewest_steps, n_steps)
        if left:
            self._steps_expected = tuning.SLOWER * max(n_steps, min(most, 1e9))
        return point.x * scales

    def refine(self) -> bool:
        was_rough = self._matrix.is_rough
        if self._sketch:
            self._precision = Precision.SINGLE
        else:
            self._block.sharpen()
        return was_rough

    def expect_more_steps(self) -> None:
        self._steps_expected *= tuning.SLOWER
