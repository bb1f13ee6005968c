"""Proximal Newton, as a method on a block.

A small block is handed to compiled code whole. On a large or sparse one, that code asks
the block for its products, and one of the methods for quadratics for each step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import cast

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, positions
from ..duality import Target
from ..losses.family import FamilyLoss
from ..matrices.base import Matrix, widen
from ..methods.dense_newton import DenseNewton
from ..methods.newton import HelpedNewton, Newton
from ..methods.solver import Solver
from ..point import Point
from ..problem import Geometry, Problem
from ..result import Monitor, Status
from .block import Block
from .method import Method, Round

# The loss falls for ever along a step that widens a margin by the first number, and
# narrows none by the second.
WIDENING, NARROWING = 0.5, 1e-3


@dataclass
class _Watcher:
    """Halts a solve that has no end."""

    loss: FamilyLoss
    geometry: Geometry  # of the block
    target: Target
    monitor: Monitor

    def is_endless(self, step: Floats, change: Floats, scores: Floats) -> bool:
        ray = np.where(np.abs(step) > NARROWING * np.abs(step).max(), step, 0)
        if not self.target.allows(self.geometry.norm, ray):
            return False
        changes = self.loss.margins_along(change)
        is_widening = changes.max() >= max(WIDENING, -changes.min() / NARROWING)
        if is_widening or self.loss.margins_along(scores).min() > 0:
            self.monitor.halt(Status.SEPARABLE)
        return self.monitor.halted is Status.SEPARABLE


class _NewtonMethod(Method):
    def __init__(self, problem: Problem, block: Block) -> None:
        self._problem, self._block = problem, block
        self._loss = cast(FamilyLoss, problem.loss)

    def _geometry(self) -> Geometry:
        return self._problem.on(self._block.groups, self._block.columns)

    @staticmethod
    def _start(newton: Newton, matrix: Floats, on: Geometry, at: Point) -> Newton:
        newton.start_from(on.gaps, cast(Floats, at.intercepts))
        newton.anchor(matrix, on.norm, at.x, at.x, at.value, on.ridge_weights, at.mu)
        return newton

    def _run(self, newton: Solver, round_: Round, enough: float) -> Floats:
        try:
            for _ in round_.steps(newton, self._problem.data_size, enough):
                pass
        except np.linalg.LinAlgError:
            self.fall_back()
        return newton.point


class DenseNewtonMethod(_NewtonMethod):
    """`new_solver` makes the compiled solver for the model."""

    def __init__(
        self, problem: Problem, block: Block, new_solver: Callable[[float], Solver]
    ) -> None:
        super().__init__(problem, block)
        self._new_solver, self._max_order = new_solver, tuning.MAX_GRAM_ORDER

    @property
    def is_factored(self) -> bool:
        return True

    def cost(self, at: Point, n_targets: int = 1) -> float:
        m, n = len(self._loss.kernel.rows.weights), len(at.x)
        if n > self._max_order or m * n > tuning.MAX_GATHERED / 4:
            return inf
        order = np.count_nonzero(at.x) + self._block.n_entered / 2
        return float(n_targets * (m * n * (n / 2 + 2 * tuning.GATHER_WORK) + order**3))

    def anchor(
        self, at: Point, target: Target, monitor: Monitor, n_targets: int = 1
    ) -> Solver | None:
        self._block.sharpen()
        kernel, matrix, on = self._loss.kernel, self._block.matrix, self._geometry()
        places = matrix.task_places()
        newton = DenseNewton(
            kernel,
            _Watcher(self._loss, on, target, monitor),
            self._new_solver(Matrix.precision),
            places,
            on.norm.balanced(places, kernel.n_tasks),
        )
        entries = np.ascontiguousarray(matrix.of_one_task().entries())
        return self._start(newton, entries, on, at)

    def solve(self, round_: Round, allowance: float) -> Floats | None:
        newton = self.anchor(round_.start, round_.target, round_.monitor)
        return self._run(cast(Solver, newton), round_, round_.enough)

    def refine(self) -> bool:
        return False

    def fall_back(self) -> None:
        self._max_order = len(self._block.columns) // 2


class HelpedNewtonMethod(_NewtonMethod):
    """Around a method for quadratics."""

    def __init__(self, problem: Problem, block: Block, inner: Method) -> None:
        super().__init__(problem, block)
        self._inner = inner
        block.weigh(self._loss.curvature(np.ones(problem.A.shape[0])))

    @property
    def is_factored(self) -> bool:
        return self._inner.is_factored

    def cost(self, at: Point, n_targets: int = 1) -> float:
        self._inner.release()  # the curvature has changed since
        if self._loss.kernel.mixes_rows:
            n_targets *= tuning.NEWTON_STEPS  # its diagonal is only a bound
        return n_targets * (
            tuning.NEWTON_STEPS * tuning.STEP_WORK + self._inner.cost(at)
        )

    def solve(self, round_: Round, allowance: float) -> Floats | None:
        on, enough = self._geometry(), round_.enough
        helper = _Helper(
            self._loss,
            on,
            round_.target,
            round_.monitor,
            self._block,
            self._inner,
            round_,
        )
        helper.allowance = allowance
        if self._block.matrix.is_rough:
            violation = round_.target.violation(round_.certificate)
            enough = max(enough, tuning.SINGLE_ACCURACY * violation)
        newton = HelpedNewton(self._loss.kernel, helper)
        self._start(newton, np.zeros((1, 1)), on, round_.start)
        return self._run(newton, round_, enough)

    def refine(self) -> bool:
        return self._inner.refine()

    def expect_more_steps(self) -> None:
        self._inner.expect_more_steps()


@dataclass
class _Helper(_Watcher):
    """Only changes from the start of the round come from the block, which may be rough."""

    block: Block
    inner: Method
    round_: Round
    allowance: float = inf

    def __post_init__(self) -> None:
        start, on = self.round_.start, self.geometry
        self._gradient = (
            self.block.gradient(start) - start.mu * on.ridge_weights * start.x
        )
        self._columns: Indices = positions(len(start.x))
        self._n_steps = 0

    def image(self, x: Floats) -> Floats:
        step, image = x - self.round_.start.x, cast(Floats, self.round_.start.image)
        return image + self.block.matrix.matvec(step) if step.any() else image

    def gradient(self, residual: Floats) -> Floats:
        change = residual - cast(Floats, self.round_.start.residual)
        return self._gradient + self.block.matrix.rmatvec(change)

    def is_dear(self) -> bool:
        is_dear = self.block.matrix.gram_work(0) > tuning.CHEAP_CURVATURE
        return is_dear and self.inner.is_factored

    def weigh(self, curvatures: Floats) -> None:
        self.block.weigh(self.loss.curvature(curvatures))
        self.inner.release()

    def propose(
        self, x: Floats, gradient: Floats, value: float, enough: float
    ) -> Floats | None:
        columns, mu = self.block.columns, self.target.mu
        at = Point(self._columns, x.copy(), value, gradient.copy(), 2 * value, mu=mu)
        found = self.target.certify(self.geometry, at)
        wide = widen(gradient, columns, len(self.round_.start.gradient))
        start = Point(columns, at.x, value, wide, mu=mu)
        if self._n_steps and self.inner.cost(start) > self.allowance:
            return None  # the other method has become the cheaper one
        self._n_steps += 1
        model = self.round_._replace(start=start, certificate=found, enough=enough)
        end = self.inner.solve(model, self.allowance)
        if end is None or not np.isfinite(end).all():
            self.inner.fall_back()
            return None
        return end
