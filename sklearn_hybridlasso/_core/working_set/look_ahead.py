"""A working set that solves several targets for one pass.

Passes over the matrix dominate a path. So a compiled solver follows several points on
one working set, one matrix-matrix product checks them all, and the path resumes from
the first that fails. A block that holds every column needs no pass at all, as long as
the rounding error of its Gram matrix is well inside the tolerance.
"""

from collections.abc import Callable
from dataclasses import astuple

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..duality import Target, has_ties, target_of
from ..engine import Doubts, Solved, Traced, Workload
from ..matrices.base import ExplicitMatrix
from ..methods.solver import Trace
from ..point import MULTIPLIER, STEPS, Certificate, Relative, Tolerance
from ..problem import Problem
from ..result import Monitor
from .loop import WorkingSet

INDEPENDENT = 1e-4  # the least eigenvalue of a Gram matrix that hides nothing


class LookAhead(WorkingSet):
    """For any loss and norm."""

    def __init__(
        self, problem: Problem, A: ExplicitMatrix, x: Floats | None, workload: Workload
    ) -> None:
        super().__init__(problem, A, x, workload)
        room = min(tuning.MAX_BATCH_ENTRIES, max(A.shape[0] * A.shape[1] // 4, 2**19))
        self._max_batch = min(tuning.MAX_BATCH, room // max(A.shape))
        self._batch, self._multiplier = min(tuning.FIRST_BATCH, self._max_batch), 0.0
        self._forecast: Floats | None = None  # the gradient over λ, after the batch
        self._trace: Trace | None = None  # which stands at the unevaluated point
        if self._repays_everything(workload.n_targets):
            self.hold_everything()

    def _repays_everything(self, n_targets: int) -> bool:
        A, keeps_gram = self._A, self._method.keeps_gram
        n = A.shape[1] // (A.n_tasks if keeps_gram else 1)
        if n <= tuning.FIRST_SIZE or not keeps_gram or n > tuning.MAX_GRAM_ORDER:
            return n <= tuning.FIRST_SIZE
        if A.is_tall:
            saved = tuning.PRODUCTS_PER_POINT * n_targets * A.product_work()
            if A.gram_work(0) + n**3 / 3 < saved:
                return True
        # A point that Python checks costs about as much as an iteration.
        each = n * n * (A.n_tasks / 2 + (self.problem.mu > 0) * n / 30)
        saved = n_targets * (2 * tuning.STEP_WORK - each)
        return A.in_memory and A.gram_work(0) < saved

    def hold_everything(self) -> None:
        """In full precision, so that a trace can prove its points."""
        self.sharpen()
        if not self._block.is_whole:
            self._take_everything()

    def solve(
        self, target: Target, tolerance: Tolerance, monitor: Monitor
    ) -> Certificate:
        self._trace, found = None, super().solve(target, tolerance, monitor)
        self._multiplier, self._forecast = found.multiplier, None
        return found

    def tracer(
        self,
        targets: Floats,
        tolerance: Relative,
        doubts: Doubts,
        monitor: Monitor,
    ) -> Trace | None:
        """On the block, from here, if a compiled solver is the method for so many."""
        block, method = self._block, self._method
        self.sharpen()  # as nothing will refine these points
        solver = method.anchor(self.point, target_of(targets[0]), monitor, len(targets))
        if solver is None:
            return None
        # Where a pass is dear: independent columns leave no doubt even at least squares.
        is_dear = block.is_whole and not self._A.in_memory
        if is_dear and (least := method.least_eigenvalue()) >= INDEPENDENT:
            doubts = -1.0, len(block.columns) / least
        gaps = self.problem.on(block.groups, block.columns).gaps
        margin = float(block.is_whole and method.keeps_gram)
        return Trace(
            solver, gaps, (tolerance.share, tolerance.least), margin, doubts, monitor
        )

    def _follow(
        self, targets: Floats, tolerance: Relative, doubts: Doubts, monitor: Monitor
    ) -> tuple[Floats, Floats, Floats] | None:
        trace = self._trace if self._unevaluated is not None else None
        try:
            trace = trace or self.tracer(targets, tolerance, doubts, monitor)
            rows = trace and trace.follow(targets, self._multiplier)
            is_done = rows and len(rows[0]) == len(targets) and self._block.is_whole
            self._trace = trace if is_done else None
        except (MemoryError, np.linalg.LinAlgError):
            self._method.fall_back()
            self._trace = None
            return None
        return rows if rows and len(rows[0]) else None

    def trace(
        self, targets: Floats, tolerance: Relative, doubts: Doubts, monitor: Monitor
    ) -> Traced | None:
        if not self._block.is_whole:
            return None
        if self._unevaluated is None:
            self._multiplier = self.certify(target_of(targets[0])).multiplier
        count = tuning.MAX_BATCH_ENTRIES // len(self._block.columns)
        rows = self._follow(targets[:count], tolerance, doubts, monitor)
        if rows is None:
            return None
        x, _, facts = rows
        self._unevaluated, self._multiplier = x[-1].copy(), facts[-1, MULTIPLIER]
        return self._block.columns, *rows

    def look_ahead(
        self, targets: Floats, tolerance: Relative, new_monitor: Callable[[], Monitor]
    ) -> list[Solved]:
        block, batch = self._block, targets[: self._batch]
        if block.is_whole or not (
            self.is_factored and self._multiplier and len(batch) > 1
        ):
            return []
        # Unless one factor serves the whole batch, only the calls are saved.
        keeps_factor = self.has_exact_faces and batch[0, 2] == batch[-1, 2]
        m, width = self._A.shape[0] // self._A.n_tasks, len(block.columns)
        if not keeps_factor and (m + width) * width**2 / 2 > tuning.CHEAP_CURVATURE:
            return []
        for _ in range(2):
            solved = self._on_block(targets[: self._batch], tolerance, new_monitor)
            if solved or self._forecast is None:
                break
        return solved

    def _on_block(
        self, targets: Floats, tolerance: Relative, new_monitor: Callable[[], Monitor]
    ) -> list[Solved]:
        problem, first = self.problem, self.point.gradient / self._multiplier
        pulls = problem.norm.pulls(first)
        if self._forecast is not None:
            np.maximum(pulls, problem.norm.pulls(self._forecast), out=pulls)
        self._select(pulls, 1.0, 0.0, tuning.WITHIN_REACH)
        self._forecast = None
        on_block = Relative(*(tuning.BLOCK_SHARE * each for each in astuple(tolerance)))
        if (rows := self._follow(targets, on_block, (0.0, 0.0), new_monitor())) is None:
            return []

        points, _, facts = rows
        mus = targets[:, 2].tolist()
        evaluated = self._passes.confirm(self._passes.evaluate(points, mus))
        solved: list[Solved] = []
        for self._point, row, own in zip(evaluated, targets, facts, strict=False):
            found = target_of(row).certify(problem, self._point)
            self._multiplier = own[MULTIPLIER]
            if (gap := found.proven_gap(tolerance)) is None or has_ties(problem, found):
                break
            found.reported_gap = gap
            solved.append((found, new_monitor().after_exact_steps(int(own[STEPS]))))

        self._forecast = last = evaluated[-1].gradient / facts[-1, MULTIPLIER]
        if len(solved) < len(points):
            self._batch = max(2, (self._batch + len(solved)) // 2)
        else:
            self._batch = min(self._max_batch, self._batch + (self._batch + 1) // 2)
            self._forecast = last + (last - first) * (self._batch / len(points))
        return solved
