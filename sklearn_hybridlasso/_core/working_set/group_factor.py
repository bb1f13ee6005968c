"""Newton's method for groups, as a method on a block."""

from functools import partial
from math import inf
from typing import cast

import numpy as np
from scipy.linalg import LinAlgError

from .. import tuning
from ..arrays import Floats
from ..duality import TIE_BREAK
from ..methods.group_newton import GroupNewton
from ..methods.ridged import ByColumns, ByRows, Quadratic
from ..norms.groups import GroupNorm
from ..point import Point
from ..result import EXACT_FACE
from .gram import GramMethod
from .method import Task

MOST_DAMPING = 1e6  # times the proximal term
SMALL_PULL = 1e-5  # of ‖b‖, below which the side of the rows has too few digits


class GroupFactor(GramMethod):
    """At every step it factors on the support, or on the rows if they are fewer."""

    _may_use_rows, _damping = True, 1.0

    def _costs(self, x: Floats) -> tuple[float, float]:
        """By columns, and by rows."""
        block, A = self._block, self._problem.A
        n_tasks = block.curved.n_tasks
        m, width = A.shape[0] // n_tasks, len(x) // n_tasks
        order = (np.count_nonzero(x) + block.n_entered / 2) / n_tasks
        n_groups = order * len(block.groups) / width
        n_solved = n_groups if n_tasks == 1 else order
        shared = 3 * tuning.STEP_WORK + n_groups**3
        by_columns = by_rows = inf
        if width <= self._max_order:
            step = order**3 / 4 + order * n_solved * (order + n_solved) / 2
            step += 4 * tuning.GATHER_WORK * order * width + shared
            by_columns = (
                self._gram_work() + tuning.NEWTON_STEPS * step if A.in_memory else 0
            )
        is_weighted = self._problem.norm.weights[block.groups].all()
        fits = m * width <= tuning.MAX_GATHERED and n_solved <= tuning.MAX_GRAM_ORDER
        if self._may_use_rows and m < order and is_weighted and fits:
            step = m**3 / 4 + m * (m * order + n_solved * (m + n_solved)) / 2
            by_rows = tuning.NEWTON_STEPS * (
                step + 3 * tuning.GATHER_WORK * m * width + shared
            )
        return by_columns, by_rows

    def cost(self, x: Floats, n_targets: int = 1) -> float:
        return min(self._costs(x))

    def _give_up(self) -> None:
        if self._may_use_rows:
            self._may_use_rows = False
            return
        super()._give_up()
        self._max_order //= self._block.curved.n_tasks

    def _quadratic(self, start: Point, least_pull: float) -> Quadratic:
        block, problem = self._block, self._problem
        n_tasks, (by_columns, by_rows) = block.curved.n_tasks, self._costs(start.x)
        X, gradient = (v.reshape(-1, n_tasks) for v in (start.x, block.gradient(start)))
        if by_rows < by_columns and (
            by_columns == inf or least_pull > SMALL_PULL * problem.data_size
        ):
            self.rest()
            ridge, self._is_rough = problem.loss.terms.ridge, block.curved.is_rough
            ridge = (
                np.zeros(len(X)) if ridge is None else ridge[block.columns[::n_tasks]]
            )
            return ByRows(block.curved.of_one_task().entries(), ridge, X, gradient)
        self._update_gram()
        return ByColumns(
            self._buffer[: len(X), : len(X)],
            X,
            gradient,
            self._damping * block.curved.precision,
        )

    def solve(self, task: Task, allowance: float) -> Floats | None:
        problem = self._problem
        x = task.start.x
        target = task.target
        start = task.certificate
        norm = cast(GroupNorm, problem.norm.restricted(self._block.columns))
        size = problem.data_size  # of a pull; those of the log loss fall with its value
        size *= 1 if problem.loss.is_quadratic else task.start.value / size**2
        negligible = TIE_BREAK * size / (norm.weights.max() or 1.0)
        allowed = tuning.NEWTON_MARGIN * task.tolerance(start)
        guess, enough = target.level(start) or start.multiplier, task.enough
        try:
            newton = GroupNewton(
                self._quadratic(task.start, guess * norm.weights.min()), norm, x
            )
            if self._is_rough:
                enough = max(enough, tuning.SINGLE_ACCURACY * target.violation(start))
            for point, violation, gap in newton.iterates(
                target.tau, target.penalty, guess, negligible
            ):
                task.monitor.record(
                    EXACT_FACE, partial(lambda at: task.progress(at()), point)
                )
                if violation <= enough or gap <= allowed < inf or task.monitor.halted:
                    x = point()
                    # η descends at every step, but x only near the solution.
                    if (
                        task.monitor.halted
                        or not start.is_feasible
                        or newton.change(x, target.penalty) <= 0
                    ):
                        break
        except (LinAlgError, MemoryError):
            # A weighted Gram matrix can have more rounding error than its precision.
            if not self.refine() and self._damping < MOST_DAMPING:
                self._damping *= 100
                return self.solve(task, allowance)
            self.distrust()
        return x
