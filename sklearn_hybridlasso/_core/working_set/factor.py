"""The exact face model, as a method on a block."""

from collections.abc import Callable
from math import inf

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..methods.exact_face import ExactFaces
from ..point import Point
from ..problem import Problem
from ..result import EXACT_FACE
from .gram import GramMethod
from .method import Task


class Factor(GramMethod):
    """The exact face model, for the one-norm."""

    def rest(self) -> None:
        super().rest()
        self.faces: ExactFaces | None = None

    def retune(self, problem: Problem) -> None:
        super().retune(problem)
        self.faces = None

    def least_pivot(self, columns: Indices) -> float:
        """That of the factor if it covers these columns, else zero."""
        if self.faces is None or self.faces.factor.size < len(columns):
            return 0.0
        covered = np.isin(columns, self._features[self.faces.factor.columns])
        return self.faces.factor.least_pivot if covered.all() else 0.0

    def cost(self, x: Floats, n_targets: int = 1) -> float:
        block, A = self._block, self._problem.A
        if len(x) > self._max_order:
            return inf
        if not A.in_memory or (block.is_whole and self._problem.loss.is_quadratic):
            return 0.0
        size = int(np.count_nonzero(x))
        order = min(size + block.n_entered / 2, self._problem.largest_support)
        factoring = size**3 / 3 / self._n_solves if self.faces is None else 0.0
        pivoting = tuning.PIVOT_WORK * block.n_entered * order**2
        work = self._gram_work() + factoring + pivoting
        is_carried = self.faces is not None and self._horizon > tuning.RANKING_HORIZON
        return work * tuning.CARRIED_SHARE if is_carried else work

    def anchor(self, at: Point) -> ExactFaces | None:
        """Start from this point. None if memory does not allow it."""
        block, n_before = self._block, len(self._tickets)
        try:
            kept = self._update_gram()
            if self.faces is None or len(kept) == 0:
                self.faces = ExactFaces(block.curved.precision)
            elif len(kept) < n_before:
                self.faces.keep(kept)
            norm = self._problem.norm.restricted(block.columns)
            self.faces.anchor(self._buffer, norm, at.x, block.gradient(at), at.value)
        except MemoryError:
            self._give_up()
        return self.faces

    def solve(self, task: Task, allowance: float) -> Floats | None:
        target, monitor, faces = task.target, task.monitor, self.anchor(task.start)
        if faces is None:
            return task.start.x
        # Half the noise leaves room for the error of computing the gradient afresh.
        faces.aim(target.tau, target.penalty, target.sigma, task.certificate.noise / 2)
        try:
            while monitor.halted is None and faces.step():
                monitor.record(EXACT_FACE, lambda: task.progress(faces.point))
                if self._is_rough and faces.factor.least_pivot < tuning.ROUGH_PIVOT:
                    self.refine()
                    break
        except MemoryError:
            self._give_up()
        return faces.point.copy()

    def trace(
        self,
        targets: Floats,
        multiplier: float,
        max_steps: int,
        poll: Callable[[], None],
    ) -> tuple[Floats, Floats, Floats]:
        """`ExactFaces.trace`, once anchored."""
        assert self.faces is not None
        rounding = self._problem.precision, self._problem.data_size
        try:
            return self.faces.trace(targets, multiplier, *rounding, max_steps, poll)
        except MemoryError:
            self._give_up()
            return np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 3))
