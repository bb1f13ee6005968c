"""Proximal Newton, for a loss that is not quadratic.

Another method solves the quadratic model on the block, under the same budget, and a
search on the true loss backtracks from there. The model always has the true gradient.
So its Hessian, and a factor of it, may be an old one for as long as the steps shrink.
"""

from math import inf
from typing import cast

import numpy as np

from .. import tuning
from ..arrays import EPS, Floats, positions
from ..duality import Target
from ..losses.base import SUFFICIENT_DECREASE
from ..losses.logistic import LogLoss
from ..matrices.base import widen
from ..methods.line_search import Chord
from ..point import Point
from ..problem import Problem
from ..result import Status
from .block import Block
from .method import Method, Task

MAX_STEPS, MAX_HALVINGS = 50, 40
# Classes count as separated by a step that widens a margin by the first number, narrows
# none by the second, and gains less than the third share of the loss at zero.
WIDENING, NARROWING, LAST_GAIN = 0.5, 1e-3, 1e-6


class ProximalNewton(Method):
    """Around a method for quadratics."""

    def __init__(self, problem: Problem, block: Block, inner: Method) -> None:
        self._problem, self._block, self._inner = problem, block, inner
        self._is_stale, self._bent_at = True, problem.origin.image

    @property
    def is_factored(self) -> bool:
        return self._inner.is_factored

    def cost(self, x: Floats, n_targets: int = 1) -> float:
        return 0.0

    def refine(self) -> bool:
        self._is_stale = True
        return self._inner.refine()

    def expect_more_steps(self) -> None:
        self._inner.expect_more_steps()

    def solve(self, task: Task, allowance: float) -> Floats | None:
        block, target, start = self._block, task.target, task.start
        point = start.on(positions(len(start.x)), start.x)
        point.gradient, point.is_exact = block.gradient(start), None
        loss = self._problem.loss.near(block.matrix, block.columns, point)
        problem = self._problem.on_groups(block.groups, block.columns, loss)
        if not task.certificate.is_feasible:
            point = loss.objective().evaluate(
                *problem.norm.project(point.x, target.tau)
            )
        enough, last_gain = task.enough, inf
        found = target.certify(problem, point)
        if block.matrix.is_rough:
            enough = max(enough, tuning.SINGLE_ACCURACY * target.violation(found))
        for _ in range(MAX_STEPS):
            is_fresh = self._bend(point)
            gradient = widen(point.gradient, block.columns, len(start.gradient))
            # The violation is blind to columns of weight zero.
            forced = max(enough / 2, tuning.NEWTON_FORCING * target.violation(found))
            model = task._replace(
                start=Point(block.columns, point.x, point.value, gradient),
                certificate=found,
                enough=forced if found.dual_norm < inf else 0.0,
            )
            x = self._inner.solve(model, allowance)
            if x is None or not np.isfinite(x).all():
                self._inner.distrust()
                break
            before, (point, gain, step) = point, self._search(problem, target, point, x)
            self._is_stale = step < 1 or gain > tuning.STALE_GAIN**2 * last_gain
            if self._separates(problem, target, before, point):
                task.monitor.halt(Status.SEPARABLE)
            found = target.certify(problem, point)
            is_rounding = gain >= last_gain / 2 and gain <= 64 * EPS * abs(point.value)
            if (
                task.monitor.halted
                or target.violation(found) < enough
                or found.proven_gap(task.tolerance) is not None
                or (is_fresh and (is_rounding or step == 0))
            ):
                break
            last_gain = gain
        return point.x

    def _bend(self, point: Point) -> bool:
        """Take the curvature here, unless an old one is dear and still serves."""
        block = self._block
        if not self._is_stale and self._inner.is_factored:
            is_dear = block.curved.gram_work(0) > tuning.CHEAP_CURVATURE
            moved = cast(Floats, point.image) - cast(Floats, self._bent_at)
            if is_dear and moved @ moved < tuning.STALE_DISTANCE**2 * point.misfit:
                return False
        block.bend(self._problem.loss.curvature(point))
        self._inner.rest()
        self._bent_at = point.image
        return True

    def _search(
        self, problem: Problem, target: Target, point: Point, x: Floats
    ) -> tuple[Point, float, float]:
        """The new point, the gain that the whole step promised, and the share taken."""
        slope = problem.norm.change(point.x, x, point.gradient, target.penalty)
        line = problem.loss.objective().along(point, Chord(point, x, False))
        rounding, step = 16 * EPS * float(np.abs(point.gradient) @ np.abs(x)), 1.0
        for _ in range(MAX_HALVINGS):
            if line.bend(step) <= rounding - (1 - SUFFICIENT_DECREASE) * step * slope:
                return line.arrive(step), max(-slope, 0.0), step
            if slope >= 0:
                break
            step /= 2
        return point, 0.0, 0.0

    def _separates(
        self, problem: Problem, target: Target, before: Point, after: Point
    ) -> bool:
        """Whether the loss falls for ever along this step, and nothing bars the way."""
        if problem.loss.terms.ridge is not None or not (
            0 < before.value - after.value <= LAST_GAIN * problem.data_size**2
        ):
            return False
        step = after.x - before.x
        ray = np.where(np.abs(step) > NARROWING * np.abs(step).max(), step, 0)
        if not target.allows(problem.norm, ray):
            return False
        margins = cast(LogLoss, problem.loss).margins
        now, then = (
            margins(cast(Floats, at.image), cast(Floats, at.intercepts))
            for at in (after, before)
        )
        widest = (now - then).max()
        return bool(
            now.min() > 0
            or (widest >= WIDENING and (then - now).max() <= NARROWING * widest)
        )
