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
from ..norms.groups import GroupNorm
from ..result import EXACT_FACE
from .gram import GramMethod
from .method import Task


class GroupFactor(GramMethod):
    """It factors the Hessian on the support at every step."""

    def cost(self, x: Floats, n_targets: int = 1) -> float:
        block = self._block
        n_tasks = block.curved.n_tasks
        if len(x) > self._max_order * n_tasks:
            return inf
        if not self._problem.A.in_memory:
            return 0.0
        order = (np.count_nonzero(x) + block.n_entered / 2) / n_tasks
        step = order**3 / 3 + order * len(block.groups) ** 2 + 3 * tuning.STEP_WORK
        step += 8 * tuning.GATHER_WORK * order * len(x) / n_tasks
        return float(self._gram_work() + tuning.NEWTON_STEPS * step)

    def _give_up(self) -> None:
        super()._give_up()
        self._max_order //= self._block.curved.n_tasks

    def solve(self, task: Task, allowance: float) -> Floats | None:
        block, problem, x = self._block, self._problem, task.start.x
        target, start = task.target, task.certificate
        norm = cast(GroupNorm, problem.norm.restricted(block.columns))
        negligible = TIE_BREAK * problem.data_size / (norm.weights.max() or 1.0)
        allowed = tuning.NEWTON_MARGIN * task.tolerance(start)
        try:
            self._update_gram()
            n, precision = len(self._features), block.curved.precision
            newton = GroupNewton(
                self._buffer[:n, :n], norm, x, block.gradient(task.start), precision
            )
            guess = target.level(start) or start.multiplier
            steps = newton.iterates(target.tau, target.penalty, guess, negligible)
            enough = task.enough
            if self._is_rough:
                enough = max(enough, tuning.SINGLE_ACCURACY * target.violation(start))
            for point, violation, gap in steps:
                task.monitor.record(
                    EXACT_FACE, partial(lambda at: task.progress(at()), point)
                )
                if violation <= enough or gap <= allowed < inf or task.monitor.halted:
                    return point()
        except (LinAlgError, MemoryError):
            self.distrust()
        return x
