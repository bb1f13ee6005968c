"""Which columns to solve on.

Solve on the support and the groups with the largest pull / weight. One pass over the
whole matrix then either certifies the answer or picks the next set. That pass is exact
wherever the gap depends on it, so the block may be as rough as is fastest.
"""

from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, positions
from ..duality import Target
from ..engine import Engine, Workload
from ..matrices.base import ExplicitMatrix, widen
from ..point import Certificate, Point, Tolerance
from ..problem import Problem
from ..result import Monitor, Status
from .block import Block
from .choice import method_for
from .method import Round
from .passes import Passes
from .selection import choose_groups

HARMLESS_RISE = 1e-9  # of the objective in a round, relative to its value at zero


@dataclass
class _Records:
    """Of the rounds so far. Those that stand still, or go in a circle, break none."""

    target: Target
    value: float = inf
    objective: float = inf
    violation: float = inf

    def is_broken_by(self, found: Certificate) -> bool:
        """And keep the new ones."""
        before = self.value, self.objective, self.violation
        self.value = min(self.value, found.point.value)
        self.objective = min(self.objective, found.objective)
        self.violation = min(self.violation, self.target.violation(found))
        return (self.value, self.objective, self.violation) != before


class WorkingSet(Engine):
    """The solver `"auto"` for matrices whose columns can be had."""

    def __init__(
        self, problem: Problem, A: ExplicitMatrix, x: Floats | None, workload: Workload
    ) -> None:
        self.problem, self._A = problem, A
        self._block = block = Block(A, problem.norm)
        self._passes = Passes(problem, A, block)
        self._method = method_for(problem, block, workload)
        self.has_exact_faces = self._method.has_exact_faces
        self._n_violators, self._n_active = len(problem.norm.weights), 0
        self._point = replace(problem.origin, mu=problem.mu)
        self._before: Point | None = None  # the solution before the last
        # Where it stands, until a pass is needed.
        self._unevaluated: Floats | None = None
        if x is not None and x.any():
            block.change(block.groups, problem.norm.support(positions(len(x)), x))
            self._unevaluated = x[block.columns]

    def certify(self, target: Target) -> Certificate:
        if self.point.mu != target.mu:
            at = self.problem.with_ridge(self.point, target.mu)
            self._point = self._passes.confirm([at])[0]
        return super().certify(target)

    @property
    def point(self) -> Point:
        if self._unevaluated is not None:
            self._point, self._unevaluated = self._evaluate(self._unevaluated), None
        return self._point

    @property
    def is_factored(self) -> bool:
        return self._method.is_factored

    def least_pivot(self, columns: Indices) -> float:
        return self._method.least_pivot(columns)

    def sharpen(self) -> None:
        self._block.sharpen()

    def extrapolate(self, share: float) -> None:
        if self.is_factored and self.has_exact_faces:  # which gains nothing from it
            self._before = None
            return
        before, at, norm = self._before, self.point, self.problem.norm
        self._before = at
        if before is not None and share > 0:
            ahead = at.x + share * (
                at.x - widen(before.x, before.columns, norm.n_columns)[at.columns]
            )
            ahead *= norm.sides(at.columns, ahead) == norm.sides(at.columns, at.x)
            self._unevaluated = norm.restricted(at.columns).shrink(ahead, 0.0)

    def _evaluate(self, x: Floats) -> Point:
        points = self._passes.evaluate(x, [self._point.mu])
        while points[0].value == inf and x.any():  # a start at which the loss overflows
            points = self._passes.evaluate(x := x / 4, [self._point.mu])
        return self._passes.confirm(points)[0]

    def solve(
        self, target: Target, tolerance: Tolerance, monitor: Monitor
    ) -> Certificate:
        before, idle_rounds, share = self.certify(target), 0, tuning.BLOCK_SHARE
        records = _Records(target)
        while (gap := before.proven_gap(tolerance)) is None:
            if monitor.halted is not None or idle_rounds > tuning.MAX_IDLE_ROUNDS:
                break
            n_iter, pulls = monitor.n_iter, self.problem.norm.pulls(self.point.gradient)
            n_violators = self._select(pulls, target.level(before), before.noise)
            round_ = self._round(target, tolerance, share, before, n_violators, monitor)
            x = self._method.solve(round_, inf) if len(round_.start.x) else None
            if x is None:
                break
            after = self._check(x, round_, target, tolerance)
            has_stepped = monitor.n_iter > n_iter
            has_gained = records.is_broken_by(after) and has_stepped
            idle_rounds = 0 if n_violators and has_gained else idle_rounds + 1
            if not has_stepped:  # much of the gap is due to columns outside
                share /= 10
            if idle_rounds and after.proven_gap(tolerance) is None:
                self._review(
                    target.violation(before), target.violation(after), idle_rounds
                )
            before = after
        if gap is not None:
            return before.ended(gap)
        return self._unfinished(target, tolerance, monitor)

    def _select(
        self,
        pulls: Floats,
        multiplier: float,
        noise: float,
        cutoff: float | None = None,
    ) -> int:
        """Choose the groups beside the support, and count the violators outside.

        A group comes in only if its pull is above `cutoff` times the multiplier.
        """
        block, norm = self._block, self.problem.norm
        if block.is_complete:
            return 0
        sizes = norm.lengths(block.columns, self.point.x, block.groups)
        self._n_active = int(np.count_nonzero(sizes))
        size = min(self._n_active, self.problem.largest_support)
        growth = (
            tuning.SPURT if size >= tuning.SATURATED * len(sizes) else tuning.GROWTH
        )
        group_size = self._A.shape[1] / len(pulls)
        fewest = max(
            tuning.FIRST_SIZE / sqrt(group_size), sqrt(len(pulls) / group_size)
        )
        room = int(max(fewest, growth * size, 1))
        if ridge := self.problem.ridge_share:  # about that share of violators will stay
            n_pulled = int(np.count_nonzero(pulls > multiplier * norm.weights))
            room = max(room, int(ridge * (n_pulled - self._n_active)))
        is_first = not len(block.groups)
        if few := self._small_set(pulls, multiplier, room, is_first):
            room = few
        elif self._prefers_everything(len(block.columns) + room * group_size):
            self._take_everything()
            return 0
        kept, entering, self._n_violators = choose_groups(
            pulls,
            norm.weights,
            noise,
            block.groups,
            sizes,
            multiplier,
            (cutoff or tuning.NEARLY_VIOLATED) * multiplier,
            room,
            self._spacing(room),
        )
        if len(entering):
            is_growing = self._n_violators > len(entering)
            self._passes.consider_sketch(len(kept) + len(entering), is_growing)
            self._change(kept, entering)
        return 0 if few and is_first else self._n_violators

    def _round(
        self,
        target: Target,
        tolerance: Tolerance,
        share: float,
        before: Certificate,
        n_violators: int,
        monitor: Monitor,
    ) -> Round:
        """While many columns are still to come, the block need not be solved well."""
        goal, enough = target, 0.0
        if n_violators > len(self._block.groups):
            goal = target.stage(tuning.ROUND_STAGE * before.multiplier)
        if n_violators > min(tuning.NEARLY_FINAL * self._n_active, tuning.FIRST_SIZE):
            enough = tuning.EARLY_ACCURACY * goal.violation(before)

        def on_block(point: Certificate) -> float:
            return share * tolerance(point)

        def progress(x: Floats) -> tuple[float, float]:
            found = target.certify(self.problem, self._evaluate(x))
            gap = found.proven_gap(tolerance)
            return found.objective, found.gap if gap is None else gap

        return Round(goal, self.point, before, on_block, enough, monitor, progress)

    def _check(
        self, x: Floats, round_: Round, target: Target, tolerance: Tolerance
    ) -> Certificate:
        """Make a pass, and move to x unless the method went astray."""
        round_.monitor.record_pass()
        before, goal = round_.certificate, round_.target
        if np.isfinite(x).all():
            # A ridge term has a much smaller gap, but only from an exact gradient.
            has_moved = not np.array_equal(x, round_.start.x)
            at = self._passes.evaluate(x, [target.mu], has_moved or not target.mu)[0]
            after = target.certify(self.problem, at)
            if at.is_exact is not None and (
                after.proven_gap(tolerance) is not None
                or self._passes.is_blurred(after)
            ):
                after = target.certify(self.problem, *self._passes.confirm([at]))
            rise = (
                at.value - self.point.value + goal.penalty * (after.norm - before.norm)
            )
            must_fall = before.is_feasible and goal.sigma == 0
            most = HARMLESS_RISE * self.problem.data_size**2 if must_fall else inf
            if rise <= most and at.value < inf:  # a family's loss can overflow
                self._point = at
                return after
        self._method.fall_back()
        return before

    def _review(self, before: float, after: float, idle_rounds: int) -> None:
        """Change the method if refinement cut the violation too little."""
        if after >= tuning.GOOD_GAIN * before:
            self._method.expect_more_steps()
        if (
            after >= tuning.ROUGH_GAIN * before
            or 2 * idle_rounds > tuning.MAX_IDLE_ROUNDS
        ):
            self._method.refine()

    def _unfinished(
        self, target: Target, tolerance: Tolerance, monitor: Monitor
    ) -> Certificate:
        """With a gap that rests on no estimate, and may be small enough after all."""
        found = target.certify(self.problem, *self._passes.confirm([self.point]))
        if (gap := found.proven_gap(tolerance)) is not None:
            return found.ended(gap)
        return found.ended(found.gap, monitor.halted or Status.STALLED)

    def _spacing(self, room: int) -> int:
        """How far apart to pick groups, while there are far too many to choose from.

        In spectra and signals neighbours are alike, and so is their gradient. The most
        pulled columns then all say the same thing.
        """
        most = self._n_violators // (tuning.SPACED_CHOICE * room)
        gradient = self.point.gradient
        if most < 2 or len(self.problem.norm.weights) < len(gradient):
            return 1
        # Neighbours with the correlation ρ stay alike over about 1 / (1 - ρ) columns.
        total = float(gradient @ gradient)
        unlike = total - abs(float(gradient[1:] @ gradient[:-1]))
        return most if most * unlike <= total else int(total / unlike)

    def _small_set(self, pulls: Floats, level: float, room: int, is_first: bool) -> int:
        """On tall data, the places that are needed, unless they are more than the room.

        At first the signal pulls on every column, so only a pull beyond chance counts.
        """
        A, (m, n) = self._A, self._A.shape
        if n <= self._method.least_width or not (A.is_tall and A.in_memory):
            return 0
        by_chance = is_first * tuning.TELLING_PULL * self.problem.data_size / sqrt(m)
        least = np.maximum(level * self.problem.norm.weights, by_chance)
        size = tuning.FEWEST_ENTERING + 2 * int(np.count_nonzero(pulls > least))
        return size if size * n <= room * len(pulls) else 0

    def _prefers_everything(self, width: float) -> bool:
        A, n = self._A, self._A.shape[1]
        if n <= self._method.least_width or not A.is_tall:
            return n <= self._method.least_width
        n_products = tuning.CHEAP_GRAM * (1 - self.problem.ridge_share**2)
        is_cheap = A.gram_work(0) + n**3 / 3 < n_products * A.product_work()
        is_cheap &= self._method.keeps_gram
        # Each round takes Newton steps of its own, which a smaller set may not cheapen.
        if self._n_active >= tuning.SATURATED * len(self._block.groups) > 0:
            is_cheap |= A.product_work() < self.problem.loss.row_work * A.shape[0]
        return is_cheap or A.copied_entries(width) > tuning.MAX_GATHERED

    def _change(self, kept: Indices, entering: Indices) -> None:
        at = self.point
        staying = at.x[self._block.change(kept, entering)]
        x = np.zeros(len(self._block.columns))
        x[: len(staying)] = staying
        self._point = at.on(self._block.columns, x)

    def _take_everything(self) -> None:
        """Make every column a member, so that one Gram matrix serves from now on."""
        at = self.point
        self._block.hold_everything()
        x = widen(at.x, at.columns, self._A.shape[1])
        self._point = at.on(self._block.columns, x)
