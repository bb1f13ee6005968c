"""Methods that work from the Gram matrix of a block: here, the exact face model."""

from collections.abc import Callable
from math import inf

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..engine import Outlook
from ..methods.exact_face import ExactFaces
from ..point import Point
from ..problem import Problem
from ..result import EXACT_FACE
from .block import Block
from .method import Method, Task
from .selection import keep_square


class GramMethod(Method):
    """It keeps the Hessian on the block's columns as they come and go."""

    is_factored = True

    def __init__(self, problem: Problem, block: Block, outlook: Outlook) -> None:
        self._problem, self._block = problem, block
        horizon = tuning.RANKING_HORIZON if outlook.only_ranks else tuning.HORIZON
        self._n_solves = min(outlook.n_targets, horizon)
        self._max_order = tuning.MAX_GRAM_ORDER
        self.rest()

    def rest(self) -> None:
        self._buffer: Floats = np.empty(
            (0, 0)
        )  # the Gram matrix is its top left corner
        self._tickets: Indices = np.empty(0, dtype=np.intp)
        self._is_rough = False

    def _gram_work(self) -> float:
        """For each solve that it will serve."""
        block = self._block
        known = len(block.survivors(self._tickets))
        if known == len(block.columns):
            return 0.0
        if block.sketch is None or block.is_gathered:
            return block.matrix.gram_work(known) / self._n_solves
        return block.sketch.take(block.columns).gram_work(known) / self._n_solves

    def _update_gram(self) -> Indices:
        """Return the earlier positions of the columns that stay."""
        block, matrix = self._block, self._block.matrix
        if self._is_rough != matrix.is_rough:
            self.rest()
        kept, width = block.survivors(self._tickets), len(block.columns)
        known = len(kept)
        if known < len(self._tickets):
            keep_square(self._buffer, kept)
        if known < width:
            rows = matrix.gram(known)
            self._problem.loss.terms.add_to_gram(rows, block.columns)
            self._extend(rows)
        self._tickets, self._is_rough = block.tickets, matrix.is_rough
        return kept

    def _extend(self, rows: Floats) -> None:
        width = rows.shape[1]
        known = width - len(rows)
        if known == 0:
            self._buffer = np.ascontiguousarray(rows)
            return
        if width > len(self._buffer):
            old, self._buffer = self._buffer, np.empty((width + width // 8,) * 2)
            self._buffer[:known, :known] = old[:known, :known]
        self._buffer[known:width, :width] = rows
        self._buffer[:known, known:width] = rows[:, :known].T

    def refine(self) -> bool:
        self._block.sharpen()
        return self._is_rough

    def distrust(self) -> None:
        if not self.refine():
            self._give_up()

    def _give_up(self) -> None:
        """Leave blocks of this size to the other methods from now on."""
        self.rest()
        self._max_order = len(self._block.columns) // 2


class Factor(GramMethod):
    """The exact face model, for the one-norm."""

    def rest(self) -> None:
        super().rest()
        self.faces: ExactFaces | None = None

    def cost(self, x: Floats, n_targets: int = 1) -> float:
        block, A = self._block, self._problem.A
        if len(x) > self._max_order:
            return inf
        if block.is_whole or not A.in_memory:
            return 0.0
        size = int(np.count_nonzero(x))
        order = min(size + block.n_entered / 2, A.shape[0])
        factoring = size**3 / 3 / self._n_solves if self.faces is None else 0.0
        pivoting = tuning.PIVOT_WORK * block.n_entered * order**2
        return self._gram_work() + factoring + pivoting

    def anchor(self, at: Point) -> ExactFaces | None:
        """Start from this point. None if memory does not allow it."""
        block, n_before = self._block, len(self._tickets)
        try:
            kept = self._update_gram()
            if self.faces is None or len(kept) == 0:
                self.faces = ExactFaces(block.matrix.precision)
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
            return np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 4))
