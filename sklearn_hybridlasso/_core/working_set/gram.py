"""What the methods that work from the Gram matrix of a block have in common."""

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..engine import Outlook
from ..problem import Problem
from .block import Block
from .method import Method
from .selection import keep_square


class GramMethod(Method):
    """It keeps the Hessian on the block's columns as they come and go."""

    def __init__(self, problem: Problem, block: Block, outlook: Outlook) -> None:
        self._problem, self._block = problem, block
        horizon = tuning.RANKING_HORIZON if outlook.only_ranks else tuning.HORIZON
        self._horizon = self._n_solves = min(outlook.n_targets, horizon)
        self._max_order = tuning.MAX_GRAM_ORDER
        self.rest()

    @property
    def is_factored(self) -> bool:
        return True

    def expect(self, n_targets: int) -> None:
        """Learn that only so many targets may be left to repay a Gram block."""
        self._n_solves = min(max(n_targets, tuning.RANKING_HORIZON), self._horizon)

    def retune(self, problem: Problem) -> None:
        old, new = self._problem.loss.terms.ridge, problem.loss.terms.ridge
        assert old is not None and new is not None
        diagonal = np.arange(len(self._features))
        self._buffer[diagonal, diagonal] += new[self._features] - old[self._features]
        self._problem = problem

    def rest(self) -> None:
        # The Gram matrix is the top left corner. Tasks that share it have one row.
        self._buffer: Floats = np.empty((0, 0))
        self._features: Indices = np.empty(0, dtype=np.intp)
        self._tickets: Indices = np.empty(0, dtype=np.intp)
        self._is_rough = False

    def _gram_work(self) -> float:
        """For each solve that it will serve."""
        block = self._block
        known = len(block.survivors(self._tickets))
        if known == len(block.columns):
            return 0.0
        if block.sketch is None or block.is_gathered:
            return block.curved.gram_work(known) / self._n_solves
        return block.sketch.take(block.columns).gram_work(known) / self._n_solves

    def _update_gram(self) -> Indices:
        """Return the earlier positions of the columns that stay."""
        block, matrix = self._block, self._block.curved
        if self._is_rough != matrix.is_rough:
            self.rest()
        kept, width = block.survivors(self._tickets), len(block.columns)
        known, n_tasks = len(kept), matrix.n_tasks
        if known < len(self._tickets):
            keep_square(self._buffer, kept[::n_tasks] // n_tasks)
        self._features = block.columns[::n_tasks]
        if known < width:
            rows = matrix.gram(known)
            self._problem.loss.terms.add_to_gram(rows, self._features)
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
