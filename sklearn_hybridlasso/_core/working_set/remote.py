"""Newton's method for a family whose rows stay on the workers, as a method on a block."""

from collections.abc import Callable
from typing import cast

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..losses.family import FamilyLoss
from ..matrices.base import widen
from ..methods.solver import Solver
from ..problem import Problem
from ..result import EXACT_FACE
from ..tall.newton import TallNewton
from ..tall.parts import Members
from ..tall.passes import on_workers
from .method import Method, Round


class RemoteNewton(Method):
    """A pass costs the same for any number of columns, so it takes them all."""

    least_width = tuning.MAX_GRAM_ORDER

    def __init__(self, problem: Problem, new_solver: Callable[[float], Solver]) -> None:
        self._problem, kernel = problem, cast(FamilyLoss, problem.loss).kernel
        offset, weights = np.asarray(kernel.offset), kernel.rows.weights[None]
        own = kernel.targets, offset, weights, np.zeros(len(offset), np.intp)
        passes = on_workers(problem.A.of_one_task(), Members(*own, kernel.family))
        self._newton = TallNewton([problem], passes, new_solver, tuning.REMOTE_STALE)

    def cost(self, at: object, n_targets: int = 1) -> float:
        return 0.0

    def solve(self, round_: Round, allowance: float) -> Floats | None:
        A, start, target = self._problem.A, round_.start, round_.target
        places = A.task_places()[start.columns]
        scales = self._problem.scales[start.columns]
        coefs = widen(start.x * scales, places, A.of_one_task().shape[1] * A.n_tasks)
        point = np.append(coefs, cast(Floats, start.intercepts))
        self._newton.move_to(point.reshape(1, -1, A.n_tasks))
        allowed = round_.tolerance(round_.certificate) / round_.certificate.objective
        allowed *= self._problem.norm.weights.all()  # free columns need every digit
        aim = np.array([[target.tau, target.penalty, target.mu]])
        end = self._newton.reach(aim, max(allowed / 1e3, 1e-20))[0].ravel()[places]
        x = np.divide(end, scales, out=np.zeros(len(end)), where=scales > 0)
        round_.monitor.record(EXACT_FACE, lambda: round_.progress(x))
        return self._problem.norm.restricted(start.columns).shrink(x, 0.0)

    def refine(self) -> bool:
        return False
