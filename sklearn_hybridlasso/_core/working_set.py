"""Which columns to solve on.

Solve on the support and the columns with the largest |gradient| / weight. One pass
over the whole matrix then either certifies the answer or picks the next set.
"""

from math import inf

import numpy as np

from .arrays import Floats, Indices
from .block import Block
from .duality import Certificate, Evaluation, Target, Tolerance
from .engine import Solution
from .matrices.base import MAX_GRAM_ORDER, ExplicitMatrix
from .optimality import pulled_columns
from .problem import Problem
from .result import Monitor, Status

FIRST_SIZE = 64  # the fewest columns to take in at a time
GROWTH = 1.0  # or this multiple of the support
NEARLY_VIOLATED = 0.9  # a column comes in if its pull is this share of the multiplier
IDLE = 0.8  # and may go if it is less than this share of what it takes to come in
WORTH_PRUNING = 0.8  # but none goes unless the set shrinks to this share
INNER_ACCURACY = 0.1  # the share of the gap to be left by a round that adds columns
HARMLESS_RISE = 1e-9  # of the objective in a round, relative to its value at zero
MAX_IDLE_ROUNDS = 20  # of refinement on the same columns
MAX_GATHERED = 2**25  # entries, beyond which tall data is not copied column by column


class WorkingSet:
    """The solver `"auto"` for matrices whose columns can be had."""

    def __init__(self, problem: Problem, A: ExplicitMatrix, x: Floats | None) -> None:
        self.problem, self.A = problem, A
        self.block = Block(problem, A)
        self._is_member = np.zeros(A.shape[1], dtype=bool)
        misfit = problem.misfit_at_zero
        self.at = Evaluation(
            self.block.columns,
            np.empty(0),
            misfit / 2,
            misfit,
            problem.gradient_at_zero,
        )
        if x is not None and x.any():
            self._change(np.empty(0, dtype=np.intp), np.flatnonzero(x))
            self.at = self.evaluate(x[self.block.columns])[0]

    @property
    def is_tall(self) -> bool:
        """Whether the whole Gram matrix is within budget and smaller than the data."""
        m, n = self.A.shape
        return n <= min(m, MAX_GRAM_ORDER)

    def evaluate(self, values: Floats) -> list[Evaluation]:
        """One pass over the matrix, for one point on the block or a row for each."""
        columns = self.block.columns
        misfits, gradients = self.A.misfit_and_gradient(
            self.problem.b, self.block.matrix, columns, values
        )
        if values.ndim == 1:
            values, misfits, gradients = values[None], misfits[None], gradients[None]
        return [
            Evaluation(
                columns,
                x,
                misfit / 2 + self.problem.add_regulariser(gradient, x, columns),
                misfit,
                gradient,
            )
            for x, misfit, gradient in zip(
                values, misfits.tolist(), gradients, strict=True
            )
        ]

    def certify(self, target: Target) -> Certificate:
        return target.certify(self.problem, self.at)

    def solve(self, target: Target, tolerance: Tolerance, monitor: Monitor) -> Solution:
        def gauge(values: Floats) -> tuple[float, float]:
            found = target.certify(self.problem, self.evaluate(values)[0])
            gap = found.proven_gap(tolerance)
            return found.objective, found.gap if gap is None else gap

        idle_rounds = 0
        while True:
            certificate = self.certify(target)
            gap = certificate.proven_gap(tolerance)
            if gap is not None:
                return self.solution(certificate, gap, Status.CONVERGED)
            if monitor.halted is not None or idle_rounds > MAX_IDLE_ROUNDS:
                break
            multiplier = multiplier_on_support(target, certificate)
            n_violators = self.select(
                self.at.gradient, multiplier, certificate.noise, NEARLY_VIOLATED
            )
            if len(self.block.columns) == 0:
                break
            idle_rounds = 0 if n_violators else idle_rounds + 1
            slack = INNER_ACCURACY * certificate.gap if n_violators else 0.0
            values = self.block.solve(
                target,
                self.at,
                certificate.noise,
                _inner_tolerance(tolerance, slack if slack < inf else 0.0),
                monitor,
                gauge,
            )
            if values is None:
                break
            self._accept(values, target, certificate)
            monitor.record_pass()
        return self.solution(
            certificate, certificate.gap, monitor.halted or Status.STALLED
        )

    def _accept(self, values: Floats, target: Target, before: Certificate) -> None:
        """Move to the block's solution, unless a Gram matrix has led it astray."""
        if np.isfinite(values).all():
            at = self.evaluate(values)[0]
            _, penalty, sigma = target.bounds
            norm = float(self.problem.weights[at.columns] @ np.abs(values))
            rise = at.value + penalty * norm - before.objective
            may_rise = sigma > 0 or not before.is_feasible or self.block.faces is None
            if may_rise or rise <= HARMLESS_RISE * self.problem.data_size**2:
                self.at = at
                return
        self.block.give_up_factor()

    def solution(
        self, certificate: Certificate, gap: float, status: Status
    ) -> Solution:
        """The current point."""
        columns, values = self.block.columns, self.at.values
        return Solution(columns, values, certificate, gap, certificate, status)

    def select(
        self, gradient: Floats, multiplier: float, noise: float, cutoff: float
    ) -> int:
        """Choose the columns beside the support, and count the violators outside.

        A column comes in only if its pull is above `cutoff` times the multiplier.
        """
        block, problem, (m, n) = self.block, self.problem, self.A.shape
        if block.is_complete:
            return 0
        values = self.at.values
        room = max(FIRST_SIZE, int(GROWTH * min(np.count_nonzero(values), m)))
        is_large = (len(values) + room) * m > MAX_GATHERED or not self.A.in_memory
        if n <= FIRST_SIZE or (self.is_tall and is_large):
            self.take_everything()
            return n

        level = cutoff * multiplier
        entering, pulls = pulled_columns(
            gradient, problem.weights, noise, problem.positive, level, self._is_member
        )
        if len(entering) == 0:
            return 0
        n_violators = int(np.count_nonzero(pulls > multiplier))
        is_kept = values != 0
        idle, idle_pulls = pulled_columns(
            gradient[block.columns],
            problem.weights[block.columns],
            noise,
            problem.positive,
            IDLE * level,
            is_kept,
        )
        if len(entering) + len(idle) > room:
            rivals = np.concatenate([pulls, idle_pulls])
            best = np.argpartition(rivals, -room)[-room:]
            level = min(rivals[best[0]], multiplier)
            best.sort()
            entering = entering[best[best < len(entering)]]
        is_kept[idle[idle_pulls >= IDLE * level]] = True
        if np.count_nonzero(is_kept) > WORTH_PRUNING * len(values):
            is_kept[:] = True
        self._change(np.flatnonzero(is_kept), entering)
        return n_violators

    def _change(self, kept: Indices, entering: Indices) -> None:
        self._is_member[self.block.columns] = False
        self.block.change(kept, entering)
        self._is_member[self.block.columns] = True
        values = np.zeros(len(self.block.columns))
        values[: len(kept)] = self.at.values[kept]
        self.at = Evaluation(self.block.columns, values, *self.at[2:])

    def take_everything(self) -> None:
        """Make every column a member, so that one Gram matrix serves from now on."""
        x = np.zeros(self.A.shape[1])
        x[self.block.columns] = self.at.values
        self.block.hold_everything()
        self.at = Evaluation(self.block.columns, x, *self.at[2:])


def _inner_tolerance(tolerance: Tolerance, slack: float) -> Tolerance:
    return lambda certificate: max(slack, 0.9 * tolerance(certificate))


def multiplier_on_support(target: Target, certificate: Certificate) -> float:
    """The pull that a column needs in order to belong in the solution."""
    penalty = target.bounds[1]
    if penalty > 0 or certificate.norm == 0:
        return penalty
    return max(certificate.alignment, 0.0) / certificate.norm
