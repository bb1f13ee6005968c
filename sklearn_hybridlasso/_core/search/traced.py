"""Folds of so few columns that each keeps one compiled trace on all of them.

A call through the path driver would cost more than its steps. These stay in the process
that searches, as shipping them would too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import starmap, takewhile
from typing import NamedTuple, cast

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..design import Design
from ..duality import budgets, relative_tolerance
from ..engine import Workload
from ..methods.solver import Trace
from ..point import MULTIPLIER
from ..problem import Problem
from ..working_set.look_ahead import LookAhead
from .driven import (
    above_rounding,
    excess_pulls,
    fold_tolerance,
    newton_factor,
    point_of,
    stride_of,
    tightening,
    unit_pulls,
)
from .folds import Folds, Penalisation
from .held_out import Models
from .knots import Knots, Table
from .splits import Source

TIE_PULL = 1e-10  # of ‖b‖: beside a budget, it picks the least squares of least norm
RISE = 1e-7  # of ‖b‖²: no objective along a path rises by more, unless it went astray
PATIENCE = 100  # steps, after which a point without a proof is not just short of digits


class Rows(NamedTuple):
    """What a trace gives, with a row for each point."""

    x: Floats
    intercepts: Floats
    facts: Floats


@dataclass
class _Fold:
    design: Design
    index: int
    problem: Problem
    trace: Trace
    least_penalty: float

    def solve(self, targets: Floats) -> Rows | None:
        """None unless every point can be trusted."""
        problem, rows = self.problem, Rows(*self.trace.follow_all(targets))
        objectives, gaps, norms, misfits, _, steps = rows.facts.T[:6]
        is_sound = gaps <= tuning.STALLED_TOL * problem.origin.value
        if problem.loss.has_minimum:  # then the steps end only at the optimum
            is_sound = (gaps < np.inf) | (steps < min(PATIENCE, self.trace.max_steps))
            is_sound[1:] &= np.diff(objectives) <= RISE * problem.origin.misfit
        # Without a penalty or a budget that binds, steps wander among the exact fits.
        is_held = (norms >= targets[:, 0] * (1 - tuning.SLACK)) | (targets[:, 1] > 0)
        is_held |= misfits > tuning.NEAR_INTERPOLATION * problem.origin.misfit
        return rows if (is_sound & is_held).all() else None

    def models(self, x: Floats, intercepts: Floats, means: Floats) -> Models:
        design = self.design
        coefs = (x * self.problem.scales).reshape(len(x), -1, design.n_tasks)
        y_means = design.y_means[design.tasks(self.index)]
        shifts = (means - design.means) @ coefs + y_means
        used = np.flatnonzero(coefs.any(axis=(0, 2)))
        shifts += intercepts if intercepts.size else 0
        return Models(used, coefs[:, used], shifts)


class TracedFolds(Folds):
    """For one problem of the design."""

    reaches_end = True

    def __init__(
        self,
        design: Design,
        index: int,
        sources: Sequence[Source],
        penalisation: Penalisation,
        work: float,
    ) -> None:
        self._design, self._index, self._sources = design, index, sources
        self._penalisation = penalisation
        self._tol = fold_tolerance(design.options, work)
        self.solves_grid, self.failures = work <= tuning.TINY_WORK, []
        factor = newton_factor(design)
        self._is_dear = factor > 1 and work * factor > tuning.CHEAP_WORK
        self.stride = stride_of(design, not self._is_dear)
        self._folds: list[_Fold] = []

    def _start(self, source: Source, alphas: Floats) -> _Fold | None:
        design, index = source.load(self._index)
        mu = self._penalisation.least_ridge(alphas, design.total)
        problem = (design.with_ridge(mu) if mu else design).problem(index)
        assert problem.A.explicit is not None
        engine = LookAhead(problem, problem.A.explicit, None, Workload(100, True))
        engine.hold_everything()
        tolerance, zeros = relative_tolerance(self._tol, problem), np.zeros(100)
        monitor = design.options.monitor(len(problem.scales))
        if not (trace := engine.tracer(budgets(zeros, mu), tolerance, (0, 0), monitor)):
            return None
        least = TIE_PULL * problem.data_size / (problem.norm.weights.max() or 1)
        return _Fold(design, index, problem, trace, least * engine.has_exact_faces)

    @cached_property
    def _refitters(self) -> list[_Fold | None]:
        """Apart from the others, as refits overwrite a trace's norm."""
        return [self._start(each, np.zeros(1)) for each in self._sources]

    def _solve(
        self, targets: Callable[[_Fold], Floats], alphas: Floats
    ) -> list[Rows] | None:
        """`alphas` tell the first call for which ridge term to scale the columns."""
        try:
            started = (self._start(each, alphas) for each in self._sources)
            self._folds = self._folds or [fold for fold in started if fold is not None]
            each = (fold.solve(targets(fold)) for fold in self._folds)
            solved = cast(list[Rows], list(takewhile(bool, each)))
        except (MemoryError, np.linalg.LinAlgError):
            return None
        return solved if len(solved) == len(self._sources) else None

    def _knots(self, solved: list[Rows], table: Table) -> Knots:
        pairs, means = zip(self._folds, solved, strict=True), self._design.means
        models = [fold.models(rows.x, rows.intercepts, means) for fold, rows in pairs]
        scores = np.stack(list(starmap(table.held_out.scores, enumerate(models))), 1)
        facts = np.stack([rows.facts for rows in solved], axis=1)
        totals = np.array([fold.design.total for fold in self._folds])
        floors = np.array([fold.least_penalty for fold in self._folds])
        facts[..., MULTIPLIER] *= facts[..., MULTIPLIER] > 2 * floors
        return Knots.of_facts(facts, totals, scores, models.__getitem__)

    def _at(self, alphas: Floats, fold: _Fold) -> Floats:
        own = self._penalisation.targets(alphas, fold.design.total)
        return above_rounding(own, fold.problem)

    def descend(self, alphas: Floats, table: Table) -> Knots | None:
        solved = self._solve(partial(self._at, alphas), alphas)
        if solved and self._is_dear:  # a second dip needs columns yet to enter
            self.reaches_end = bool(np.mean(solved[0].x[-1] != 0) < tuning.NEARLY_ALL)
        return self._knots(solved, table) if solved else None

    def at_budgets(
        self, taus: Floats, table: Table, refits: bool
    ) -> list[Knots] | None:
        def targets(fold: _Fold) -> Floats:
            own = budgets(taus, self._penalisation.mu)
            own[:, 1] = fold.least_penalty
            fold.trace.share = self._tol * tightening(taus, table)
            return own

        if not (solved := self._solve(targets, np.zeros(1))) or not refits:
            return [self._knots(solved, table)] if solved else None
        target, free = budgets(0.0, self._penalisation.mu)[0], []
        for fold, (x, _, _) in zip(self._refitters, solved, strict=True):
            if fold is None:
                return None
            free.append(Rows(*fold.trace.on_supports(target, x != 0)))
        return [self._knots(solved, table), self._knots(free, table)]

    def pulls(self, by_chance: Floats) -> tuple[Floats, Floats]:
        each = ((f.design, f.problem, point_of(f.trace.solver)) for f in self._folds)
        return excess_pulls(np.array(list(starmap(unit_pulls, each))), by_chance)
