"""Following a sequence of targets with one solver state.

Passes over the matrix dominate a path. So the exact model follows several points on
one working set, one matrix-matrix product checks them all, and the path resumes from
the first that fails. A block that holds every column needs no pass at all, as long as
the rounding error of its Gram matrix is well inside the tolerance.
"""

from collections.abc import Callable, Iterator, Sequence
from math import sqrt

import numpy as np

from ..arrays import Floats
from ..duality import Budget, Certificate, Evaluation, Penalty, Tolerance
from ..methods.engine import Engine, Solution
from ..norms.optimality import gradient_noise
from ..result import Monitor, Status
from ..working_set.loop import WorkingSet
from .fit import has_equals, is_leap, solve

FIRST_BATCH, MAX_BATCH = 8, 16
MAX_BATCH_ENTRIES = 2**22  # of the gradients of one batch
WITHIN_REACH = 0.6  # the share of the multiplier from which a column may be needed
HORIZON = 10  # points that a Gram block serves before most of it has changed
PRODUCTS_PER_POINT = 4  # about what a point costs without the whole Gram matrix

Solved = tuple[Solution, Monitor]


class Path:
    """An engine that expects to be asked for about `n_targets` targets, in order."""

    def __init__(
        self,
        engine: Engine,
        tolerance: Tolerance,
        new_monitor: Callable[[], Monitor],
        n_targets: int,
    ) -> None:
        self.engine, self._tolerance, self._new_monitor = engine, tolerance, new_monitor
        self._ahead = None
        if isinstance(engine, WorkingSet):
            self._ahead = _LookAhead(engine, tolerance, new_monitor, n_targets)

    def follow(self, targets: Sequence[Budget | Penalty]) -> Iterator[Solved]:
        """Solve each target in turn, as the caller asks for it."""
        engine, ahead, tolerance = self.engine, self._ahead, self._tolerance
        done, is_slack = 0, False
        while done < len(targets) and not is_slack:
            for solved in () if ahead is None else ahead.run(targets[done:]):
                done += 1
                yield solved
            if done < len(targets):
                monitor = self._new_monitor()
                solution = solve(engine, targets[done], tolerance, monitor)
                is_slack = solution.certificate.multiplier == 0
                done += 1
                yield solution, monitor
        for target in targets[done:]:  # the path has arrived; these only need a gap
            monitor = self._new_monitor()
            yield engine.solve(target, tolerance, monitor), monitor


class _LookAhead:
    """Solves targets without a pass for each, for as long as that works."""

    def __init__(
        self,
        engine: WorkingSet,
        tolerance: Tolerance,
        new_monitor: Callable[[], Monitor],
        n_targets: int,
    ) -> None:
        self._engine, self._tolerance = engine, tolerance
        self._new_monitor = new_monitor
        A = engine.A
        self._max_batch = min(MAX_BATCH, MAX_BATCH_ENTRIES // max(A.shape))
        self._batch, self._multiplier = min(FIRST_BATCH, self._max_batch), 0.0
        saved = PRODUCTS_PER_POINT * n_targets * A.product_work()
        if engine.is_tall and not engine.block.is_complete and A.gram_work(0) < saved:
            engine.block.sharpen()
            engine.take_everything()
        engine.block.n_solves = min(n_targets, HORIZON)

    def run(self, targets: Sequence[Budget | Penalty]) -> Iterator[Solved]:
        block = self._engine.block
        forecast, n_misses = None, 0
        while targets and n_misses < 2:
            if block.is_whole:
                yield from self._on_gram(targets)
                return
            if (
                block.faces is None
                or block.faces.multiplier == 0
                or self._max_batch < 2
            ):
                return
            if forecast is None:
                self._multiplier = block.faces.multiplier
            solved, forecast = self._on_working_set(targets[: self._batch], forecast)
            n_misses = 0 if solved else n_misses + 1
            targets = targets[len(solved) :]
            yield from solved
            if forecast is None:
                return

    def _pivot(
        self, target: Budget | Penalty, values: Floats
    ) -> tuple[Floats, Monitor]:
        monitor = self._new_monitor()
        problem = self._engine.problem
        noise = gradient_noise(
            problem.precision, problem.data_size, sqrt(values @ values)
        )
        values = self._engine.block.pivot(target, noise, monitor, _unobserved)
        monitor.record_pass()
        return values, monitor

    def _on_gram(self, targets: Sequence[Budget | Penalty]) -> Iterator[Solved]:
        engine, problem, block = self._engine, self._engine.problem, self._engine.block

        def with_margin(point: Certificate) -> float:
            error = 4 * point.rounding + point.noise * problem.data_size
            return self._tolerance(point) - error

        block.sharpen()
        if block.steps_worth_trying(engine.at.values) > 0 or not block.anchor(
            engine.at
        ):
            return
        values, multiplier = engine.at.values, engine.certify(targets[0]).multiplier
        for target in targets:
            if is_leap(target, multiplier):
                break
            values, monitor = self._pivot(target, values)
            faces = block.faces
            if faces is None:
                break
            ridge_term = 0.0 if problem.ridge is None else problem.ridge @ values**2
            misfit = max(2 * faces.value - float(ridge_term), 0.0)
            at = Evaluation(block.columns, values, faces.value, misfit, faces.gradient)
            certificate = target.certify(problem, at)
            gap = certificate.proven_gap(with_margin)
            if gap is None or has_equals(problem, at, certificate):
                break
            multiplier = certificate.multiplier
            yield _solution(at, certificate, gap), monitor
        engine.move_to(values)

    def _on_working_set(
        self, targets: Sequence[Budget | Penalty], forecast: Floats | None
    ) -> tuple[list[Solved], Floats | None]:
        """One batch. `forecast` is the gradient over the multiplier at its end."""
        engine, problem, block = self._engine, self._engine.problem, self._engine.block
        pulls = first = engine.at.gradient / self._multiplier
        if forecast is not None:
            pulls = np.minimum(first, forecast)
            if not problem.positive:
                np.maximum(np.maximum(first, forecast), -pulls, out=pulls)
        block.sharpen()  # as nothing will refine these points
        engine.select(pulls, 1.0, 0.0, WITHIN_REACH)
        values = engine.at.values
        if block.steps_worth_trying(values, len(targets)) > 0:
            return [], None
        if not block.anchor(engine.at):
            return [], None

        points, monitors, multipliers = [], [], []
        for target in targets:
            if block.faces is None or is_leap(target, block.faces.multiplier):
                break
            values, monitor = self._pivot(target, values)
            points.append(values)
            monitors.append(monitor)
            multipliers.append(0.0 if block.faces is None else block.faces.multiplier)
        if not points:
            return [], None

        evaluations = engine.evaluate(np.array(points))
        solved: list[Solved] = []
        for index, at in enumerate(evaluations):
            engine.accept(at)
            self._multiplier = multipliers[index]
            certificate = targets[index].certify(problem, at)
            gap = certificate.proven_gap(self._tolerance)
            if gap is None or has_equals(problem, at, certificate):
                break
            solved.append((_solution(at, certificate, gap), monitors[index]))
        if min(multipliers) == 0:
            return solved, None

        last = evaluations[-1].gradient / multipliers[-1]
        if len(solved) < len(points):
            self._batch = max(2, (self._batch + len(solved)) // 2)
            return solved, last
        self._batch = min(self._max_batch, self._batch + (self._batch + 1) // 2)
        return solved, last + (last - first) * (self._batch / len(points))


def _solution(at: Evaluation, certificate: Certificate, gap: float) -> Solution:
    assert at.columns is not None
    return Solution(
        at.columns, at.values, certificate, gap, certificate, Status.CONVERGED
    )


def _unobserved(_: Floats) -> tuple[float, float]:
    raise AssertionError("A path has no callback.")
