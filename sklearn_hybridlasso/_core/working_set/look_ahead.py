"""A working set that solves several targets for one pass.

Passes over the matrix dominate a path. So the exact model follows several points on
one working set, one matrix-matrix product checks them all, and the path resumes from
the first that fails. A block that holds every column needs no pass at all, as long as
the rounding error of its Gram matrix is well inside the tolerance.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..duality import Target, has_ties
from ..engine import Outlook, Solved
from ..matrices.base import ExplicitMatrix
from ..point import Certificate, Point, Solution, Tolerance
from ..problem import Problem
from ..result import Monitor
from .loop import WorkingSet


def _proven(
    problem: Problem, target: Target, at: Point, tolerance: Tolerance
) -> Solution | None:
    """The point as a solution, if it needs no more work."""
    certificate = target.certify(problem, at)
    gap = certificate.proven_gap(tolerance)
    if gap is None or has_ties(problem, at, certificate):
        return None
    return Solution(at, certificate, gap)


class LookAhead(WorkingSet):
    """For least squares and the one-norm."""

    def __init__(
        self, problem: Problem, A: ExplicitMatrix, x: Floats | None, outlook: Outlook
    ) -> None:
        super().__init__(problem, A, x, outlook)
        room = min(tuning.MAX_BATCH_ENTRIES, max(A.shape[0] * A.shape[1] // 4, 2**19))
        self._max_batch = min(tuning.MAX_BATCH, room // max(A.shape))
        self._batch, self._multiplier = min(tuning.FIRST_BATCH, self._max_batch), 0.0
        saved = tuning.PRODUCTS_PER_POINT * outlook.n_targets * A.product_work()
        if A.is_tall and A.gram_work(0) + A.shape[1] ** 3 / 3 < saved:
            self.sharpen()
            self._take_everything()

    def look_ahead(
        self,
        targets: Sequence[Target],
        tolerance: Tolerance,
        new_monitor: Callable[[], Monitor],
    ) -> Iterator[Solved]:
        forecast, n_misses = None, 0
        while targets and n_misses < 2:
            self._factor.expect(len(targets))
            faces = self._factor.faces
            if self._block.is_whole:
                yield from self._on_gram(targets, tolerance, new_monitor)
                return
            if faces is None or faces.multiplier == 0 or self._max_batch < 2:
                return
            if forecast is None:
                self._multiplier = faces.multiplier
            solved, forecast = self._on_block(
                targets[: self._batch], forecast, tolerance, new_monitor
            )
            n_misses = 0 if solved else n_misses + 1
            targets = targets[len(solved) :]
            yield from solved
            if forecast is None:
                return

    def _anchor(self, n_targets: int) -> bool:
        """Start the exact model, if that is the method for so many targets."""
        self.sharpen()  # as nothing will refine these points
        method, _ = self._for_quadratics.choose(self.point.x, n_targets)
        return method is self._factor and self._factor.anchor(self.point) is not None

    def _trace(
        self, targets: Sequence[Target], monitor: Monitor
    ) -> tuple[Floats, Floats, Floats]:
        bounds = np.array([(target.tau, target.penalty) for target in targets])
        return self._factor.trace(
            bounds, self._multiplier, monitor.max_iter, monitor.poll
        )

    def _on_gram(
        self,
        targets: Sequence[Target],
        tolerance: Tolerance,
        new_monitor: Callable[[], Monitor],
    ) -> Iterator[Solved]:
        problem, columns = self.problem, self._block.columns

        def with_margin(at: Certificate) -> float:
            return tolerance(at) - at.gram_error(problem.data_size)

        if not self._anchor(len(targets)):
            return
        self._multiplier = self.certify(targets[0]).multiplier
        for first in range(0, len(targets), tuning.MAX_BATCH):
            batch = targets[first : first + tuning.MAX_BATCH]
            points, gradients, facts = self._trace(batch, new_monitor())
            for index, (value, self._multiplier, n_steps) in enumerate(facts.tolist()):
                x = self._unevaluated = points[index]
                misfit = max(2 * value - problem.loss.terms.product(x, x), 0.0)
                at = Point(columns, x, value, gradients[index], misfit)
                if (
                    solution := _proven(self.problem, batch[index], at, with_margin)
                ) is None:
                    return
                yield solution, new_monitor().after_exact_steps(int(n_steps))
            if len(facts) < len(batch):
                return

    def _on_block(
        self,
        targets: Sequence[Target],
        forecast: Floats | None,
        tolerance: Tolerance,
        new_monitor: Callable[[], Monitor],
    ) -> tuple[list[Solved], Floats | None]:
        """One batch. `forecast` is the gradient over the multiplier at its end."""
        norm, first = self.problem.norm, self.point.gradient / self._multiplier
        pulls = norm.pulls(first)
        if forecast is not None:
            np.maximum(pulls, norm.pulls(forecast), out=pulls)
        self._select(pulls, 1.0, 0.0, tuning.WITHIN_REACH)
        if not self._anchor(len(targets)):
            return [], None
        points, _, facts = self._trace(targets, new_monitor())
        if len(points) == 0:
            return [], None

        evaluated = self._passes.confirm(self._passes.evaluate(points))
        solved: list[Solved] = []
        for index, (_, self._multiplier, n_steps) in enumerate(facts.tolist()):
            self._point = evaluated[index]
            if (
                solution := _proven(
                    self.problem, targets[index], self._point, tolerance
                )
            ) is None:
                break
            solved.append((solution, new_monitor().after_exact_steps(int(n_steps))))
        if facts[:, 1].min() == 0:
            return solved, None

        last = evaluated[-1].gradient / facts[-1, 1]
        if len(solved) < len(points):
            self._batch = max(2, (self._batch + len(solved)) // 2)
            return solved, last
        self._batch = min(self._max_batch, self._batch + (self._batch + 1) // 2)
        return solved, last + (last - first) * (self._batch / len(points))
