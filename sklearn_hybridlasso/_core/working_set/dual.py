"""Newton's method on the dual, as a method on a block."""

from functools import partial
from math import inf

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..methods.dual_newton import dual_iterates
from ..point import Point
from ..problem import Problem
from ..result import EXACT_FACE
from .block import Block
from .method import Method, Round


class RowFactor(Method):
    """For the one-norm with a ridge term. It factors on the side of the rows."""

    def __init__(self, problem: Problem, block: Block) -> None:
        self._problem, self._block = problem, block
        self._fewest_steps = self._steps_expected = tuning.NEWTON_STEPS

    @property
    def is_factored(self) -> bool:
        return True

    def cost(self, at: Point, n_targets: int = 1) -> float:
        x = at.x
        A, size = self._problem.A, np.count_nonzero(x) + self._block.n_entered / 2
        m = A.shape[0]
        if not (at.mu and A.in_memory and m <= min(size, tuning.MAX_GRAM_ORDER)):
            return inf
        if m * len(x) > tuning.MAX_GATHERED:
            return inf
        step = m * size * (m / 2 + 3 * tuning.GATHER_WORK) + m**3 / 3 + tuning.STEP_WORK
        return float(self._steps_expected * step)

    def solve(self, round_: Round, allowance: float) -> Floats | None:
        block, start = self._block, round_.start
        root = np.sqrt(start.mu * self._problem.ridge_weights[block.columns])
        norm = self._problem.norm.restricted(block.columns).rescaled(1 / root)
        if (domain := round_.target.domain(norm)) is None:
            return None
        at = Point(block.columns, start.x * root, 0.0, block.gradient(start) / root)
        columns, x = block.curved.entries() / root[:, None], None
        allowed = tuning.NEWTON_MARGIN**2 * round_.tolerance(round_.certificate)
        for count, (x, error) in enumerate(dual_iterates(columns, domain, at), 1):
            round_.monitor.record(EXACT_FACE, partial(round_.progress, x / root))
            self._steps_expected = max(self._fewest_steps, count)
            is_enough = (np.abs(error) <= round_.enough * norm.weights).all()
            if is_enough or error @ error <= allowed or round_.monitor.halted:
                break
        if x is None:
            self.fall_back()
            return start.x
        return self._problem.norm.restricted(block.columns).shrink(x / root, 0.0)

    def refine(self) -> bool:
        was_rough = self._block.matrix.is_rough
        self._block.sharpen()
        return was_rough

    def fall_back(self) -> None:
        self.refine()
        self.expect_more_steps()
        self.expect_more_steps()

    def expect_more_steps(self) -> None:
        """For good: it can go astray in a few steps, and those must not restore trust."""
        self._fewest_steps = self._steps_expected = tuning.SLOWER * self._steps_expected
