"""Newton's method for groups, as a method on a block."""

from math import inf

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..duality import Target
from ..methods.group_newton import GroupNewton
from ..methods.ridged import Ridged, RidgedByRows
from ..methods.solver import Solver
from ..point import Point
from .gram import GramMethod

SMALL_PULL = 1e-5  # of ‖b‖, below which the side of the rows has too few digits


class GroupFactor(GramMethod):
    """At every step it factors on the support, or on the rows if they are fewer."""

    _may_use_rows = True

    @staticmethod
    def new_solver(precision: float) -> Solver:
        """For a Gram matrix with a row for each column."""
        return GroupNewton(Ridged(precision), 1)

    def _costs(self, x: Floats) -> tuple[float, float]:
        """By columns, and by rows."""
        block, A = self._block, self._problem.A
        n_tasks = A.n_tasks
        m, width = A.shape[0] // n_tasks, len(x) // n_tasks
        order = (np.count_nonzero(x) + block.n_entered / 2) / n_tasks
        n_groups = order * len(block.groups) / width
        n_solved = n_groups if n_tasks == 1 else order
        shared = n_groups**3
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

    def cost(self, at: Point, n_targets: int = 1) -> float:
        self._expect(n_targets)
        return min(self._costs(at.x))

    def _give_up(self) -> None:
        if self._may_use_rows:
            self._may_use_rows = False
            return
        super()._give_up()
        self._max_order //= self._problem.A.n_tasks

    def _solver(self, at: Point, target: Target) -> tuple[Solver, Floats]:
        problem, matrix = self._problem, self._block.curved
        by_columns, by_rows = self._costs(at.x)
        if by_rows < by_columns and (
            by_columns == inf
            or self._least_pull(at, target) > SMALL_PULL * problem.data_size
        ):
            self.release()
            self._is_rough = matrix.is_rough
            entries = np.ascontiguousarray(matrix.of_one_task().entries())
            return GroupNewton(RidgedByRows(), matrix.n_tasks), entries
        self._update_gram()
        return GroupNewton(Ridged(matrix.precision), matrix.n_tasks), self._buffer

    def _least_pull(self, at: Point, target: Target) -> float:
        found = target.certify(self._problem, at)
        weights = self._problem.norm.weights[self._block.groups]
        return (target.level(found) or found.multiplier) * float(weights.min())
