"""What the methods that work from the Gram matrix of a block have in common."""

from abc import abstractmethod
from typing import cast

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..duality import Target
from ..engine import Workload
from ..matrices.base import ExplicitMatrix
from ..methods.solver import Solver
from ..point import Point
from ..problem import Problem
from ..result import Monitor
from .block import Block
from .method import Method, Round
from .selection import keep_square


class GramMethod(Method):
    """It keeps the Hessian on the block's columns as they come and go."""

    keeps_gram = True

    def __init__(self, problem: Problem, block: Block, workload: Workload) -> None:
        self._problem, self._block = problem, block
        horizon = tuning.RANKING_HORIZON if workload.only_ranks else tuning.HORIZON
        self._horizon = self._n_solves = min(workload.n_targets, horizon)
        self._max_order = tuning.MAX_GRAM_ORDER
        self.release()

    @property
    def is_factored(self) -> bool:
        return True

    def release(self) -> None:
        # The Gram matrix is the top left corner. Tasks that share it have one row.
        self._buffer: Floats = np.empty((0, 0))
        self._columns: Indices = np.empty(0, dtype=np.intp)
        self._serials: Indices = np.empty(0, dtype=np.intp)
        self._is_rough = False

    def _expect(self, n_targets: int) -> None:
        """Learn that only so many targets may be left to repay a Gram block."""
        if n_targets > 1:
            self._n_solves = min(max(n_targets, tuning.RANKING_HORIZON), self._horizon)

    @abstractmethod
    def _solver(self, at: Point, target: Target) -> tuple[Solver, Floats]:
        """The solver for the block as it now is, and its matrix."""

    def anchor(
        self, at: Point, target: Target, monitor: Monitor, n_targets: int = 1
    ) -> Solver | None:
        block, problem = self._block, self._problem
        try:
            solver, matrix = self._solver(at, target)
            norm = problem.norm.restricted(block.columns)
            ridge = problem.ridge_weights[block.columns], at.mu
            solver.anchor(matrix, norm, at.x, block.gradient(at), at.value, *ridge)
        except MemoryError:
            self._give_up()
            return None
        return solver

    def _is_too_rough(self) -> bool:
        return False

    def solve(self, round_: Round, allowance: float) -> Floats | None:
        if (solver := self.anchor(round_.start, round_.target, round_.monitor)) is None:
            return round_.start.x
        size, enough = self._problem.data_size, round_.enough
        if self._block.curvature is not None:  # then the pulls fall with the loss
            size = round_.start.value / size
        if self._is_rough:
            violation = round_.target.violation(round_.certificate)
            enough = max(enough, tuning.SINGLE_ACCURACY * violation)
        try:
            for _ in round_.steps(solver, size, enough):
                if self._is_too_rough():
                    self.refine()
                    break
        except MemoryError:
            self._give_up()
        except np.linalg.LinAlgError:
            self.fall_back()
            return round_.start.x
        return solver.point.copy()

    def _gram_work(self) -> float:
        """For each solve that it will serve."""
        block = self._block
        known = len(block.survivors(self._serials))
        if known == len(block.columns):
            return 0.0
        if block.sketch is None or block.is_gathered:
            return block.matrix.gram_work(known) / self._n_solves
        return block.sketch.take(block.columns).gram_work(known) / self._n_solves

    def _update_gram(self) -> Indices:
        """Return the earlier positions of the columns that stay."""
        block, matrix = self._block, cast(ExplicitMatrix, self._block.curved)
        if self._is_rough != matrix.is_rough:
            self.release()
        kept, width = block.survivors(self._serials), len(block.columns)
        known, n_tasks = len(kept), matrix.n_tasks
        if known < len(self._serials):
            keep_square(self._buffer, kept[::n_tasks] // n_tasks)
        self._columns = block.columns
        if known < width:
            self._extend(matrix.gram(known))
        self._serials, self._is_rough = block.serials, matrix.is_rough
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

    def least_eigenvalue(self) -> float:
        order = len(self._serials) // self._problem.A.n_tasks
        used = np.flatnonzero(self._buffer.diagonal()[:order])
        gram = self._buffer[np.ix_(used, used)]
        return float(np.linalg.eigvalsh(gram)[0]) if len(used) else 0.0

    def refine(self) -> bool:
        self._block.sharpen()
        return self._is_rough

    def fall_back(self) -> None:
        if not self.refine():
            self._give_up()

    def _give_up(self) -> None:
        """Leave blocks of this size to the other methods from now on."""
        self.release()
        self._max_order = len(self._block.columns) // 2
