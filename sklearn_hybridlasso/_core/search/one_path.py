"""The folds of a tall family, as small steps from the path on all rows.

On the way down, one step of Newton's method stands for each fold's solve, and so only
proposes. At a budget the steps go on until nothing is left to gain. If either takes too
long, the next way takes over.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, positions
from ..design import Design
from ..drivers.fits import Fits
from ..duality import Target, budgets
from ..matrices.base import widen
from ..native.threads import spread
from ..problem import Problem
from ..tall.newton import TallNewton
from ..tall.parts import Members, Part
from ..tall.passes import Pass, in_memory, on_workers
from ..working_set.choice import factor_for
from .driven import above_rounding, excess_pulls, point_of, tightening, unit_pulls
from .folds import Folds, Penalisation
from .held_out import HeldRows, Models
from .knots import Knots, Table
from .splits import Source, Split

Reached = list[tuple[Floats, Floats, bool]]


@dataclass
class OnePathFolds(Folds):
    """For the one problem of a family's design."""

    design: Design
    sources: Sequence[Source]
    splits: list[Split]
    penalisation: Penalisation
    failures: list[Fits] = field(default_factory=list)
    only_proposes, stride = True, tuning.TALL_STRIDE

    @cached_property
    def _members(self) -> Members:
        """The training rows of each fold, and then all rows."""
        sample, splits = self.design.sample, self.splits
        every = self.design.rows.weights
        cells, weights = np.full(len(every), len(splits)), every[None]
        for fold, split in enumerate(splits):
            cells[split.test] = fold
        are_shares = all(s.train is None and np.isscalar(s.factors) for s in splits)
        are_shares &= sum(len(s.test) for s in splits) == np.sum(cells < len(splits))
        if not (are_shares and sample.family.is_sum):
            weights = np.vstack(
                [*(split.weights(sample)[0] for split in splits), every]
            )
            cells[:] = len(splits)
        return Members(sample.targets, sample.shifts, weights, cells, sample.family)

    @cached_property
    def _passes(self) -> Pass:
        design = self.design
        if design.A.in_memory:
            return in_memory(design.sample.X, design.means, self._members)
        return on_workers(design.A, self._members)

    @cached_property
    def _newton(self) -> TallNewton:
        design, mu, sources = self.design, self.penalisation.mu, self.sources
        work = tuning.PART_WORK * design.sample.X.size if design.A.in_memory else 0
        designs = [*spread(lambda source: source.load(0)[0], sources, work), design]
        problems = [(each.with_ridge(mu) if mu else each).problem() for each in designs]
        self._totals, n = np.array([d.total for d in designs]), len(problems[0].scales)
        stale = tuning.TALL_STALE * (1 + n / 100) ** 2
        stale = stale if design.A.in_memory else tuning.REMOTE_STALE
        new_solver = factor_for(problems[0]).new_solver
        newton = TallNewton(problems, self._passes, new_solver, stale)
        start = np.append(np.zeros(n), cast(Floats, problems[-1].origin.intercepts))
        newton.move_to(start.reshape(1, -1, design.n_tasks))
        return newton

    def _scores(self, points: Floats, held_out: HeldRows) -> Floats:
        """A part has those of the one fold that holds it out, or else those of all."""
        count, is_whole = len(self.splits), len(self._members.weights) > 1

        def score(part: Part, rows: Indices) -> list[object]:
            own = points[:, :count] if is_whole else points[:, [part.cell]]
            scores = part.scores(own.reshape(-1, *points.shape[2:]))
            return [[rows], [scores.reshape(*own.shape[:2], *scores.shape[1:])]]

        rows, pieces = self._passes(score)
        # Not inside the work, which would carry all of it to a worker with every task.
        offset = self._members.offset
        if offset.any():
            for own, piece in zip(rows, pieces, strict=True):
                piece += offset[own]
        found = np.concatenate(pieces, axis=-1) if pieces[1:] else pieces[0]
        places = np.empty(len(offset), dtype=np.intp)
        places[np.concatenate(rows)] = positions(len(offset))
        scores = np.empty((len(points), *held_out.targets.shape))

        def gather(fold: int) -> None:
            own = places[held_out.rows[fold]]
            for model, out in zip(found, scores, strict=True):
                model[fold * is_whole].take(own, -1, out[fold], "clip")

        list(spread(gather, range(count), tuning.GATHER_WORK * scores.size))
        return scores

    def _knots(self, reached: Reached, table: Table) -> Knots:
        points, facts = (np.array([each[k] for each in reached]) for k in (0, 1))

        def models(fold: int) -> Models:
            used = np.flatnonzero(points[:, fold, :-1].any(axis=(0, 2)))
            return Models(used, points[:, fold, used], points[:, fold, -1])

        scores = self._scores(points, cast(HeldRows, table.held_out))
        return Knots.of_facts(facts, self._totals, scores, models)

    def descend(self, alphas: Floats, table: Table) -> Knots | None:
        try:
            each = zip(self._newton.problems, self._totals, strict=True)
        except MemoryError:
            return None
        # The parts have too few digits for a column that all but vanishes in a fold.
        scales = np.array([own.scales for own in self._newton.problems])
        if (scales > tuning.TALL_SHRINKAGE * scales[-1]).any():
            return None
        aims, reached = self.penalisation.targets, Reached()
        for own in np.stack([above_rounding(aims(alphas, t), p) for p, t in each], 1):
            reached.append(self._newton.reach(own, tuning.TALL_STEP))
            if not reached[-1][2]:
                return None
        return self._knots(reached, table)

    def _blends(self, tau: float, table: Table, members: Sequence[int]) -> Floats:
        n, each = self.design.sample.n_features, []
        for features, coefs, last in (
            table.models_at(np.array([tau]), k) for k in members
        ):
            each.append(np.vstack([widen(coefs[0].T, features, n).T, last]))
        return np.array(each)

    def at_budgets(
        self, taus: Floats, table: Table, refits: bool
    ) -> list[Knots] | None:
        newton, plain, free = self._newton, Reached(), Reached()
        count, mu = len(newton.problems), self.penalisation.mu
        for tau in taus.tolist():
            newton.move_to(self._blends(tau, table, range(count)))
            tol = tuning.RANKING_TOL * tightening(np.array([tau]), table)
            plain.append(newton.reach(budgets(np.full(count, tau), mu), tol, tol))
            if refits and plain[-1][2]:
                twin = newton.twin(
                    list(map(_on_support, newton.problems, plain[-1][0]))
                )
                free.append(twin.reach(budgets(np.zeros(count), mu), tol, tol))
            if not all(each[2] for each in plain + free):
                return None
        return [self._knots(each, table) for each in (plain, free) if each]

    def hessian(self) -> Floats:
        return np.asarray(self._newton.first_hessian)

    def finish(self, target: Target, table: Table) -> Floats | None:
        newton = self._newton.twin(self._newton.problems[-1:])
        newton.move_to(self._blends(target.tau, table, [table.n_folds]))
        allowed = max(self.design.options.tol**2, 1e-13)
        return newton.reach(budgets(target.tau, target.mu), allowed)[0][0, :-1].ravel()

    def pulls(self, by_chance: Floats) -> tuple[Floats, Floats]:
        pairs = zip(self._newton.problems[:-1], self._newton.solvers, strict=False)
        each = [unit_pulls(self.design, own, point_of(solver)) for own, solver in pairs]
        return excess_pulls(np.array(each), by_chance)


def _on_support(problem: Problem, point: Floats) -> Problem:
    """Its budget of zero gives the refit."""
    weights, x = np.ones(len(problem.norm.weights)), point[:-1].ravel()
    weights[problem.norm.support(positions(len(x)), x)] = 0
    return replace(problem, norm=problem.norm.with_weights(weights))
