"""The exact face model, as a method on a block."""

from math import inf

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..duality import Target
from ..methods.exact_face import ExactFaces
from ..methods.solver import Solver
from ..point import Point
from .gram import GramMethod


class Factor(GramMethod):
    """The exact face model, for the one-norm."""

    has_exact_faces = True

    @staticmethod
    def new_solver(precision: float) -> Solver:
        """For a Gram matrix with a row for each column."""
        return ExactFaces(precision)

    def release(self) -> None:
        super().release()
        self._faces: ExactFaces | None = None

    def least_pivot(self, columns: Indices) -> float:
        if self._faces is None or self._faces.factor.size < len(columns):
            return 0.0
        covered = np.isin(columns, self._columns[self._faces.factor.columns])
        return self._faces.factor.least_pivot if covered.all() else 0.0

    def cost(self, at: Point, n_targets: int = 1) -> float:
        block, A = self._block, self._problem.A
        if len(at.x) > self._max_order:
            return inf
        if not A.in_memory or (block.is_whole and block.curvature is None):
            return 0.0
        self._expect(n_targets)
        size = int(np.count_nonzero(at.x))
        order = min(size + block.n_entered / 2, self._problem.largest_support)
        is_kept = self._faces is not None and self._faces.mu == at.mu
        factoring = 0.0 if is_kept else size**3 / 3 / self._n_solves
        pivoting = tuning.PIVOT_WORK * block.n_entered * order**2
        work = self._gram_work() + factoring + pivoting
        is_carried = is_kept and self._horizon > tuning.RANKING_HORIZON
        return work * tuning.CARRIED_SHARE if is_carried else work

    def _solver(self, at: Point, target: Target) -> tuple[Solver, Floats]:
        n_before, kept = len(self._serials), self._update_gram()
        if self._faces is None or len(kept) == 0:
            self._faces = ExactFaces(self._block.curved.precision)
        elif len(kept) < n_before:
            self._faces.keep(kept)
        return self._faces, self._buffer

    def _is_too_rough(self) -> bool:
        faces = self._faces if self._is_rough else None
        return faces is not None and faces.factor.least_pivot < tuning.ROUGH_PIVOT
