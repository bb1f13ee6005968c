"""For an operator: iterate, until a working set of fetched columns looks cheaper.

Nobody knows how many more products the iteration needs. So it turns to columns once
they would cost a few times what it has spent, which bounds the loss either way.
"""

from collections.abc import Iterator

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..duality import Target
from ..engine import Workload
from ..matrices.base import widen
from ..matrices.fetched import TooManyColumns, fetched
from ..methods.line_search import Step
from ..methods.whole import WholeProblem
from ..point import Certificate, Point, Tolerance
from ..problem import Problem
from ..result import Monitor
from .loop import WorkingSet

LOOK_EVERY = 8  # steps, as a look sorts the coefficients
SETTLED = 0.1  # the share by which a support may change between two looks


class Fetching(WholeProblem):
    """The solver `"auto"` for an operator."""

    def __init__(self, problem: Problem, x: Floats, workload: Workload) -> None:
        self._columns: WorkingSet | None = None
        self._workload, self._n_steps, self._may_fetch = workload, 0, True
        self._n_nonzeros = 0  # at the last look
        super().__init__(problem, "auto", x)

    @property
    def point(self) -> Point:
        return super().point if self._columns is None else self._columns.point

    @property
    def is_factored(self) -> bool:
        return self._columns is not None and self._columns.is_factored

    def _watched(self, steps: Iterator[tuple[str, Step]]) -> Iterator[tuple[str, Step]]:
        for kind, step in steps:
            yield kind, step
            self._n_steps += 1
            if self._may_fetch and self._n_steps % LOOK_EVERY == 0:
                self._consider(step.point.x)
            if self._columns is not None:
                return

    def _consider(self, x: Floats) -> None:
        A = self.problem.A
        m, n = (size // A.n_tasks for size in A.shape)
        sizes = np.abs(x).reshape(n, -1).max(axis=1)
        sizes = np.sort(sizes[sizes > 0])
        is_small = sizes.cumsum() < (1 - tuning.FETCH_MASS) * sizes.sum()
        needed = min(2 * int((~is_small).sum()) + 2 * tuning.FIRST_SIZE, n)
        # Early iterates have many nonzeros that will leave. Those that have settled stay.
        if abs(len(sizes) - self._n_nonzeros) <= SETTLED * len(sizes):
            needed = min(max(needed, 2 * len(sizes)), n)
        self._n_nonzeros = len(sizes)
        price = min(needed, 1.5 * m) if m * n <= tuning.MAX_READ_ENTRIES else needed
        is_due = price <= tuning.FETCH_PATIENCE * 2 * A.n_tasks * self._n_steps
        if is_due and 2 * needed * m <= tuning.MAX_READ_ENTRIES:
            self._columns = WorkingSet(self.problem, fetched(A), None, self._workload)
            self.has_exact_faces = self._columns.has_exact_faces

    def solve(
        self, target: Target, tolerance: Tolerance, monitor: Monitor
    ) -> Certificate:
        if self._columns is None:
            self._n_steps //= 4  # what easier targets took says little about this one
            solution = super().solve(target, tolerance, monitor)
            if self._columns is None:
                return solution
        try:
            return self._columns.solve(target, tolerance, monitor)
        except TooManyColumns:
            at = self._columns.point
            self._columns, self._may_fetch, self.has_exact_faces = None, False, False
            if at.value < super().point.value:
                self._x, self._point = widen(at.x, at.columns, len(self._x)), None
            return super().solve(target, tolerance, monitor)
