"""Proximal Newton for all members at once, at one pass a step.

Each member has a quadratic model of its loss, with the intercepts at their best, and a
compiled solver for it. A minimiser is trusted if it lies near where the model was taken.
A *distance* is half the squared length under the Hessian, as a share of the loss.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import cast

import numpy as np

from .. import tuning
from ..arrays import Floats, Mask
from ..duality import OBJECTIVE_FLOOR
from ..losses.family import FamilyLoss
from ..methods.solver import Solver, Trace
from ..point import MULTIPLIER, NORM
from ..problem import Problem
from ..result import Monitor
from .parts import Sums
from .passes import Pass

MAX_PASSES, MAX_INNER_STEPS = 30, 1000
PROXIMAL = 1e-13  # of the curvatures, which keeps dependent columns apart
OVERSHOT = 1.8  # times the model's curvature along a step: at 2 it would gain nothing
LOSS_PRECISION, FAINT_PULL = 1e-6, 1e-5  # of parts in single precision


class TallNewton:
    """With a problem for each member. `stale` is the distance that a Hessian serves."""

    def __init__(
        self,
        problems: list[Problem],
        passes: Pass,
        new_solver: Callable[[float], Solver],
        stale: float,
    ) -> None:
        self.problems, self._setting = problems, (passes, new_solver, stale)
        self._passes, self._new_solver, self._stale = self._setting
        self._places = problems[0].A.task_places()  # of their columns, in a flat point
        self._scales = np.array([each.scales for each in problems])
        self._floors = OBJECTIVE_FLOOR * np.array([p.origin.value for p in problems])
        # The parts centre their own columns, so large means cost them no digits.
        self._proofs = [
            replace(p, magnitudes=p.magnitudes.clip(max=1)).gaps for p in problems
        ]
        self._weighed: Floats | None = None  # the point of the last member's Hessian

    def twin(self, problems: list[Problem]) -> "TallNewton":
        """With these for the last members, whose models it takes over."""
        twin, last = TallNewton(problems, *self._setting), slice(-len(problems), None)
        sums = self._losses, self._gradients, self._hessians
        twin._take(self._points[last], [each[last] for each in sums])
        return twin

    def _distances(self, steps: Floats) -> Floats:
        steps = steps.reshape(len(steps), -1, 1)
        lengths = (steps.swapaxes(1, 2) @ self._hessians @ steps).ravel()
        return np.asarray(lengths / 2 / self._sizes)

    def move_to(self, points: Floats) -> None:
        """One pass, at each member's point or at one."""
        self._take(points, self._sums(points, 0))

    def _sums(self, points: Floats, n_curved: int) -> Sums:
        count, at = len(self.problems), self._weighed
        if not n_curved and (
            at is None or self._distances(points - at)[-1] > self._stale
        ):
            n_curved = 1
        return self._passes(lambda part, _: part.sums(points, count, n_curved))

    def _take(self, points: Floats, sums: Sums) -> None:
        self._losses, self._gradients, hessians = sums[0].ravel(), *sums[1:]
        self._sizes = np.maximum(self._losses, self._floors + np.finfo(float).tiny)
        self._points = np.broadcast_to(points, self._gradients.shape)
        if hessians.size:
            self._weigh(hessians)
        pulls = self._gradients[:, -1, :, None]
        self._shifts = -self._inverses @ pulls  # to the best intercepts
        values = self._losses + (pulls * self._shifts).sum(axis=(1, 2)) / 2
        slopes = self._gradients.reshape(len(pulls), -1)[:, self._places]
        slopes = (slopes + (self._crossed @ self._shifts)[..., 0]) * self._scales
        self._traces, monitor = [], Monitor(MAX_INNER_STEPS)
        for k, (own, solver) in enumerate(
            zip(self.problems, self.solvers, strict=True)
        ):
            x = own.from_user(self._points[k].ravel()[self._places])
            ridges = np.array(own.ridge_weights)
            solver.anchor(
                self._grams[k], own.norm, x, slopes[k], values[k], ridges, 0.0
            )
            self._traces.append(
                Trace(solver, self._proofs[k], (0, 0), 0, (0, 0), monitor)
            )

    def _weigh(self, hessians: Floats) -> None:
        K, places, scales = self._points.shape[2], self._places, self._scales
        self._hessians, self._weighed = hessians, self._points[-1]
        self._crossed = hessians[:, places, -K:]
        self._inverses = np.linalg.pinv(hessians[:, -K:, -K:], 1e-13, hermitian=True)
        self._inverses *= cast(FamilyLoss, self.problems[-1].loss).kernel.rows.centred
        self._reactions = -self._inverses @ self._crossed.swapaxes(1, 2)
        grams = hessians[:, places][..., places] + self._crossed @ self._reactions
        grams *= scales[:, None] * scales[..., None]
        self.first_hessian, self._grams = grams[0], grams.copy(order="C")
        diagonals = np.einsum("kjj->kj", self._grams)
        diagonals += PROXIMAL * (diagonals + diagonals.mean(axis=1, keepdims=True))
        self.solvers = [self._new_solver(each.precision) for each in self.problems]

    def _minimisers(self, targets: Floats) -> tuple[Floats, Floats]:
        found = map(Trace.follow_all, self._traces, targets[:, None])
        x, _, facts = map(np.concatenate, zip(*found, strict=True))
        flat = (ends := self._points.copy()).reshape(len(x), -1)
        steps = x * self._scales - flat[:, self._places]
        flat[:, self._places] = x * self._scales
        ends[:, -1] += (self._shifts + self._reactions @ steps[..., None])[..., 0]
        return ends, facts

    def _pulls(self, ends: Floats) -> Floats:
        """The largest change of a pull, that each member's model expects of its step."""
        steps = (ends - self._points).reshape(len(ends), -1, 1)
        changes = abs(self._hessians @ steps)[:, self._places, 0] * self._scales
        return np.asarray(changes.max(axis=1))

    def _gaps(self, ends: Floats, facts: Floats) -> Floats:
        """About those before the steps, as shares of the loss, less what λ makes harmless.

        A Hessian that is far too large makes a step short, but does not shrink these.
        """
        sizes = [abs(solver.point).sum() for solver in self.solvers]
        harmless = tuning.TALL_VIOLATION * facts[:, NORM] * facts[:, MULTIPLIER]
        return np.asarray((self._pulls(ends) * sizes - harmless) / self._sizes)

    def _is_in_sight(self, ends: Floats, facts: Floats) -> bool:
        """Whether λ has not fallen far below the pulls that were seen on all rows.

        Else a curvature that is about to vanish could feign the end of the path.
        """
        problem = self.problems[-1]
        weight = problem.norm.weights.max(where=problem.magnitudes > 0, initial=0)
        most = tuning.TALL_SIGHT * facts[-1, MULTIPLIER] * weight
        return bool(self._pulls(ends)[-1] <= most + FAINT_PULL * self._sizes[-1] ** 0.5)

    def reach(
        self, targets: Floats, allowed: float, gap: float = inf
    ) -> tuple[Floats, Floats, bool]:
        """Each member's point and facts; and whether its step and gap were so small."""
        last, n_slow, passes = inf, 0, iter(range(MAX_PASSES))
        while True:
            ends, facts = self._minimisers(targets)
            distance = self._distances(ends - self._points).max()
            is_near = distance <= allowed and self._gaps(ends, facts).max() <= gap
            if is_near and self._is_in_sight(ends, facts):
                return ends, facts, True
            if not distance < inf:
                return self._points, facts, False
            # Slow steps ask for the Hessian of all rows, and then for each member's own.
            is_slow = distance > tuning.STALE_GAIN**2 * last
            n_slow, last = n_slow + is_slow, distance
            n_curved = len(ends) if n_slow > 1 else int(is_slow)
            # One point may serve for all; but there each would keep a gap of its own.
            spread = self._distances(ends - ends[-1]).max()
            is_shared = gap == inf and 3 * spread <= allowed
            trials, share = ends[-1:] if is_shared else ends, np.ones((len(ends), 1, 1))
            for _ in passes:
                sums = self._sums(trials, n_curved)
                is_far = self._have_overshot(trials, sums[0].ravel(), share.ravel())
                if not is_far[-len(trials) :].any():
                    break
                share[is_far] /= 3
                trials = ends + (1 - share) * (self._points - ends)
                n_curved = n_curved or 1
            else:
                return self._points, facts, False
            self._take(trials, sums)

    def _have_overshot(self, trials: Floats, losses: Floats, shares: Floats) -> Mask:
        """At these shares of their steps."""
        steps = trials - self._points
        excess = losses - self._losses - (self._gradients * steps).sum(axis=(1, 2))
        most = OVERSHOT * self._distances(steps) / shares + LOSS_PRECISION
        return np.asarray(~(excess <= most * self._sizes))
