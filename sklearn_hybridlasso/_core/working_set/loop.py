"""Which columns to solve on.

Solve on the support and the columns with the largest |gradient| / weight. One pass
over the whole matrix then either certifies the answer or picks the next set. That pass
is exact wherever the gap depends on it, so the block may be as rough as is fastest.
"""

from math import inf, sqrt

import numpy as np

from ..arrays import Floats, Indices, squared_norms
from ..duality import Certificate, Estimate, Evaluation, Penalty, Target, Tolerance
from ..matrices.base import MAX_GRAM_ORDER, ExplicitMatrix, widen
from ..methods.engine import Solution
from ..problem import Problem
from ..result import Monitor, Status
from .block import Block
from .screening import Screen, is_due, make_screen
from .selection import choose_columns

# Beside the support there is room for this many columns, or √n, or this share of it.
FIRST_SIZE, GROWTH = 64, 0.7
SATURATED, SPURT = 0.9, 1.2  # a set this full is far too small, and grows faster
NEARLY_VIOLATED = 0.95  # a column comes in if its pull is this share of the multiplier
MAX_GATHERED = 2**25  # entries, beyond which tall data is not copied column by column
CHEAP_GRAM = 100  # products, for which the whole Gram matrix beats a few rounds

# While the violators outnumber this share of the support, a round need only cut the
# violation to this share.
NEARLY_FINAL, INNER_ACCURACY = 0.1, 0.1
STAGE = 0.1  # of the largest pull, to which a penalty falls while the set is too small
# A round on a rough block should cut the violation to this share, and must to this.
GOOD_GAIN, ROUGH_GAIN = 0.15, 0.5
HARMLESS_RISE = 1e-9  # of the objective in a round, relative to its value at zero
BLOCK_SHARE = 0.9  # of the tolerance, to which the block is solved at first
MAX_IDLE_ROUNDS = 30  # in a row, that have no violator or take no step


class WorkingSet:
    """The solver `"auto"` for matrices whose columns can be had."""

    def __init__(self, problem: Problem, A: ExplicitMatrix, x: Floats | None) -> None:
        self.problem, self.A = problem, A
        self.block = Block(problem, A)
        self._n_violators = A.shape[1]
        self._screen: Screen | None = None
        self._may_screen, self._n_passes = True, 0
        nothing, misfit = self.block.columns, problem.misfit_at_zero
        self._unevaluated: Floats | None = None
        self._at = Evaluation(
            nothing, np.empty(0), misfit / 2, misfit, problem.gradient_at_zero
        )
        if x is not None and x.any():
            self._change(nothing, np.flatnonzero(x))
            self.move_to(x[self.block.columns])

    @property
    def at(self) -> Evaluation:
        """The current point."""
        if self._unevaluated is not None:
            self.accept(self.evaluate(self._unevaluated)[0])
        return self._at

    @property
    def gradient(self) -> Floats:
        return self.at.gradient

    @property
    def is_factored(self) -> bool:
        return self.block.faces is not None

    def move_to(self, values: Floats) -> None:
        """Move to a point of the block. The pass waits until it is needed."""
        self._unevaluated = values

    def accept(self, at: Evaluation) -> None:
        """Move to a point that `evaluate` gave."""
        self._at, self._unevaluated = at, None

    @property
    def is_tall(self) -> bool:
        """Whether the whole Gram matrix is within budget and smaller than the data."""
        m, n = self.A.shape
        return n <= min(m, MAX_GRAM_ORDER)

    def evaluate(self, values: Floats, confirm: bool = True) -> list[Evaluation]:
        """One pass, for one point on the block or a row for each.

        Unless it is confirmed, a gradient may be only an estimate off the block.
        """
        problem, block = self.problem, self.block
        columns, screen, estimate = block.columns, self._screen, None
        self._n_passes += 1 if values.ndim == 1 else len(values)
        if (
            screen is None
            or block.is_whole
            or not screen.saves_time(block.matrix, columns)
        ):
            misfits, gradients = self.A.misfit_and_gradient(
                problem.b, block.matrix, columns, values
            )
        else:
            gradients, estimate = screen.estimate(block.matrix, columns, values)
            misfits = squared_norms(estimate.residual)
            if confirm:
                screen.confirm(gradients, estimate)
        if values.ndim == 1:
            misfit = float(misfits)
            value = misfit / 2 + problem.add_regulariser(gradients, values, columns)
            return [Evaluation(columns, values, value, misfit, gradients, estimate)]
        evaluations = []
        for row, misfit in enumerate(misfits.tolist()):
            x, gradient = values[row], gradients[row]
            value = misfit / 2 + problem.add_regulariser(gradient, x, columns)
            own = estimate and Estimate(estimate.residual[row], estimate.is_exact)
            evaluations.append(Evaluation(columns, x, value, misfit, gradient, own))
        return evaluations

    def _confirm(self, target: Target, at: Evaluation) -> Certificate:
        """A certificate that rests on no estimate."""
        if self._screen is not None and at.estimate is not None:
            self._screen.confirm(at.gradient, at.estimate)
        return target.certify(self.problem, at)

    def certify(self, target: Target) -> Certificate:
        return target.certify(self.problem, self.at)

    def solve(self, target: Target, tolerance: Tolerance, monitor: Monitor) -> Solution:
        certificate, idle_rounds, share = self.certify(target), 0, BLOCK_SHARE
        while (gap := certificate.proven_gap(tolerance)) is None:
            if monitor.halted is not None or idle_rounds > MAX_IDLE_ROUNDS:
                break
            level = _level(target, certificate)
            n_violators = self.select(
                self.at.gradient, level, certificate.noise, NEARLY_VIOLATED
            )
            n_iter = monitor.n_iter
            after = self._round(
                target, tolerance, share, certificate, n_violators, monitor
            )
            if after is None:
                break
            has_stepped = monitor.n_iter > n_iter
            idle_rounds = 0 if n_violators and has_stepped else idle_rounds + 1
            if not has_stepped:  # much of the gap is due to columns outside
                share /= 10
            if idle_rounds and after.proven_gap(tolerance) is None:
                self._review(
                    _violation(target, certificate),
                    _violation(target, after),
                    idle_rounds,
                )
            certificate = after
        if gap is None:
            certificate = self._confirm(target, self.at)
            gap = certificate.proven_gap(tolerance)
        status = (monitor.halted or Status.STALLED) if gap is None else Status.CONVERGED
        gap = certificate.gap if gap is None else gap
        columns, values = self.block.columns, self.at.values
        return Solution(columns, values, certificate, gap, certificate, status)

    def _review(self, before: float, after: float, idle_rounds: int) -> None:
        """Change the method if refinement cut the violation too little."""
        if after >= GOOD_GAIN * before:
            self.block.expect_more_steps()
        if after >= ROUGH_GAIN * before or idle_rounds > MAX_IDLE_ROUNDS // 2:
            self.block.refine()

    def _round(
        self,
        target: Target,
        tolerance: Tolerance,
        share: float,
        before: Certificate,
        n_violators: int,
        monitor: Monitor,
    ) -> Certificate | None:
        """Solve on the block and make a pass. None if the block cannot be solved."""
        block, goal = self.block, target
        if isinstance(target, Penalty) and n_violators > len(block.columns):
            goal = Penalty(max(target.multiplier, STAGE * before.multiplier))
        is_early = n_violators > NEARLY_FINAL * np.count_nonzero(self.at.values)
        accuracy = INNER_ACCURACY if is_early else block.accuracy
        enough = accuracy * _violation(goal, before) if accuracy else 0.0

        def inner_tolerance(point: Certificate) -> float:
            return inf if _violation(goal, point) < enough else share * tolerance(point)

        def gauge(values: Floats) -> tuple[float, float]:
            found = target.certify(self.problem, self.evaluate(values)[0])
            gap = found.proven_gap(tolerance)
            return found.objective, found.gap if gap is None else gap

        values = block.solve(
            goal, self.at, before.noise, inner_tolerance, monitor, gauge
        )
        if values is None:
            return None
        monitor.record_pass()
        if np.isfinite(values).all():
            at = self.evaluate(values, confirm=False)[0]
            after = target.certify(self.problem, at)
            if (
                self._screen
                and at.estimate
                and (
                    after.proven_gap(tolerance) is not None
                    or self._screen.is_blurred(after)
                )
            ):
                after = self._confirm(target, at)
            _, penalty, sigma = goal.bounds
            rise = at.value - self.at.value + penalty * (after.norm - before.norm)
            must_fall = before.is_feasible and sigma == 0
            if not must_fall or rise <= HARMLESS_RISE * self.problem.data_size**2:
                self._at = at
                return after
        block.distrust()
        return before

    def select(
        self, gradient: Floats, multiplier: float, noise: float, cutoff: float
    ) -> int:
        """Choose the columns beside the support, and count the violators outside.

        A column comes in only if its pull is above `cutoff` times the multiplier.
        """
        block, problem, values = self.block, self.problem, self.at.values
        if block.is_complete:
            return 0
        m, n = self.A.shape
        size = min(int(np.count_nonzero(values)), m)
        growth = SPURT if size >= SATURATED * len(values) else GROWTH
        room = int(max(FIRST_SIZE, sqrt(n), growth * size))
        if self._prefers_everything(len(values) + room):
            self.take_everything()
            return 0
        kept, entering, n_violators = choose_columns(
            gradient,
            problem.weights,
            problem.positive,
            noise,
            block.columns,
            values,
            multiplier,
            cutoff * multiplier,
            room,
            self._spacing(gradient, room),
        )
        self._n_violators = n_violators
        if len(entering):
            width, is_growing = len(kept) + len(entering), n_violators > len(entering)
            if self._may_screen and is_due(problem, self._n_passes, width, is_growing):
                self._may_screen, self._screen = False, make_screen(problem)
                block.sketch = self._screen.sketch if self._screen else None
            self._change(kept, entering)
        return n_violators

    def _spacing(self, gradient: Floats, room: int) -> int:
        """How far apart to pick columns, while there are far too many to choose from.

        In spectra and signals neighbours are alike, and so is their gradient. The most
        pulled columns then all say the same thing.
        """
        most = self._n_violators // (2 * room)
        if most < 2:
            return 1
        # Neighbours with the correlation ρ stay alike over about 1 / (1 - ρ) columns.
        total = float(gradient @ gradient)
        unlike = total - abs(float(gradient[1:] @ gradient[:-1]))
        return most if most * unlike <= total else int(total / unlike)

    def _prefers_everything(self, width: int) -> bool:
        A, (m, n) = self.A, self.A.shape
        if n <= FIRST_SIZE or not self.is_tall:
            return n <= FIRST_SIZE
        return (
            width * m > MAX_GATHERED or A.gram_work(0) < CHEAP_GRAM * A.product_work()
        )

    def _change(self, kept: Indices, entering: Indices) -> None:
        self.block.change(kept, entering)
        values = np.zeros(len(self.block.columns))
        values[: len(kept)] = self.at.values[kept]
        self._at = Evaluation(self.block.columns, values, *self.at[2:])

    def take_everything(self) -> None:
        """Make every column a member, so that one Gram matrix serves from now on."""
        x = widen(self.at.values, self.block.columns, self.A.shape[1])
        self.block.hold_everything()
        self._at = Evaluation(self.block.columns, x, *self.at[2:])


def _level(target: Target, point: Certificate) -> float:
    """The pull that a column needs in order to belong in the solution."""
    penalty = target.bounds[1]
    if penalty > 0 or point.norm == 0:
        return penalty
    return max(point.alignment, 0.0) / point.norm


def _violation(target: Target, point: Certificate) -> float:
    """The spread of the pulls, which are all equal on the support of a solution."""
    level = _level(target, point)
    mean = point.alignment / point.norm if point.norm else level
    return max(point.multiplier, level) - min(mean, level)
