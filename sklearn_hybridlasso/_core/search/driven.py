"""Folds that the path driver solves, one by one.

No solver state outlives a call: each starts from a model of the table. So a result does
not depend on the thread or the process in which it is worked out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import tuning
from ..arrays import Floats, positions
from ..design import Design
from ..drivers.fits import Fits, by_feature
from ..drivers.path import Path
from ..drivers.relax import ranking_refits
from ..duality import budgets, relative_tolerance
from ..engine import Workload
from ..methods.solver import Solver
from ..native.threads import serial_blas
from ..options import Options
from ..point import Point
from ..problem import Problem
from ..result import Status
from .folds import Folds, Penalisation, Workers
from .held_out import Models
from .knots import Knots, Table
from .splits import Source

LEAST_PULL = 1e-8
N_PULLS = 1000  # the largest, which tell what is left to gain


@dataclass
class _Solved:
    """What comes back from one fold."""

    fits: list[Fits]  # and any refits
    models: list[Models]
    total: float
    pulls: Floats


@dataclass
class _Job:
    """What is the same for every fold."""

    index: int  # of the problem
    means: Floats  # of all rows
    options: Options
    penalisation: Penalisation
    tol: float
    levels: Floats
    are_budgets: bool = False
    refits: bool = False

    def __call__(self, source: Source, start: Floats | None) -> _Solved:
        with serial_blas:
            design, index = source.load(self.index)
            total, ridge = design.total, self.penalisation
            if self.are_budgets:
                targets, mu = budgets(self.levels, ridge.mu), ridge.mu
            else:
                targets = ridge.targets(self.levels, total)
                mu = ridge.least_ridge(self.levels, total)
            design = design if mu == design.options.mu else design.with_ridge(mu)
            problem = design.problem(index)
            targets = above_rounding(targets, problem)
            workload = Workload(max(len(targets), tuning.FIRST_BATCH), only_ranks=True)
            tolerance = relative_tolerance(self.tol, problem)
            path = Path(problem, self.options, start, workload, tolerance)
            fits = _until_slack(path, targets)
            each = [fits]
            each += [ranking_refits(problem, self.options, fits)] if self.refits else []
            pulls = np.empty(0)
            if not self.are_budgets:
                pulls = unit_pulls(design, problem, path.engine.point)
        models = [self._models(design, index, fits) for fits in each]
        return _Solved(each, models, total, pulls)

    def _models(self, design: Design, index: int, fits: Fits) -> Models:
        features, coefs = by_feature(fits.columns, fits.coefs, design.n_tasks)
        shifts = (self.means - design.means)[features] @ coefs
        intercepts = fits.intercepts + design.y_means[design.tasks(index)] + shifts
        return Models(features, coefs, intercepts)


def _until_slack(path: Path, targets: Floats) -> Fits:
    """Beyond the end of the path there is nothing to solve."""
    parts, done = [], 0
    while done < len(targets):
        parts.append(last := path.advance(targets[done:]))
        done += len(last)
        is_slack = last.norms[-1] < targets[done - 1, 0] * (1 - tuning.SLACK)
        is_same_ridge = targets[done - 1, 2] == targets[-1, 2]
        if is_slack and last.multipliers[-1] == 0 and is_same_ridge:
            return Fits.join(parts)[np.minimum(np.arange(len(targets)), done - 1)]
    return Fits.join(parts)


def above_rounding(targets: Floats, problem: Problem) -> Floats:
    """With no penalty so small that it is lost in the rounding error of a Gram matrix."""
    least = LEAST_PULL * problem.data_size / (problem.norm.weights.max() or 1)
    np.maximum(targets[:, 1], least, out=targets[:, 1], where=targets[:, 1] > 0)
    return targets


def point_of(solver: Solver) -> Point:
    """Where a solver on all columns stands."""
    x = solver.point
    return Point(positions(len(x)), x, solver.value, solver.gradient)


def unit_pulls(design: Design, problem: Problem, at: Point) -> Floats:
    """The largest squared pulls that columns of unit norm would have, over the misfit.

    Those of a group count one by one, as a long column would hide a short one.
    """
    gradient = at.gradient
    pulls = problem.norm.to_columns(problem.norm.split(at.columns, at.x, gradient)[0])
    lengths = design.A.norms.repeat(design.n_tasks) * problem.scales
    squares = (gradient / np.where((pulls > 0) & (lengths > 0), lengths, np.inf)) ** 2
    count = min(N_PULLS, len(squares))
    return np.asarray(np.partition(squares, -count)[-count:] / (2 * at.value or 1))


def excess_pulls(pulls: Floats, by_chance: Floats) -> tuple[Floats, Floats]:
    """`Folds.pulls`, from a row of those for each fold."""
    return np.maximum(pulls - by_chance[:, None], 0).sum(axis=1), pulls.max(axis=1)


def newton_factor(design: Design) -> int:
    """On the work of a path. Groups and families take steps that need new factors."""
    has_groups = design.sample.norm.labels is not None or design.options.multi_task
    return tuning.NEWTON_STEPS**2 if has_groups or not design.has_moments else 1


def stride_of(design: Design, is_cheap: bool) -> int:
    """The same for each way, so that the knots do not depend on which has the room."""
    cheap = 3 if newton_factor(design) > 1 else 1
    return tuning.LONG_STRIDE // (cheap if is_cheap else 9)


def fold_tolerance(options: Options, work: float) -> float:
    """Folds are solved in full if that is cheap, or if the user asks for many digits."""
    tol = min(options.tol**2, options.tol) if options.counts_passes else options.tol
    is_in_full = work <= tuning.TINY_WORK or options.tol < tuning.TIGHT_TOL
    return tol if is_in_full else max(tol, tuning.RANKING_TOL)


def tightening(taus: Floats, table: Table) -> float:
    """Of that, for a budget that gains less than the tolerance, and still ranks rows."""
    if not len(table):  # then the folds come from zero
        return 1.0
    tau, alpha = (own[own > 0].min(initial=np.inf) for own in (taus, table.alphas[0]))
    gain = tau * alpha  # in the fold that gains least
    return float(
        np.clip(10 * gain / (table.losses[0].max() or 1), 1e-6, table.strictness)
    )


class DrivenFolds(Folds):
    """For one problem of the design."""

    def __init__(
        self,
        design: Design,
        index: int,
        sources: Sequence[Source],
        penalisation: Penalisation,
        work: float,
        workers: Workers,
    ) -> None:
        self._design, self._sources, self._run = design, sources, workers.run
        self.failures, self._pulls = [], [np.zeros(1)] * len(sources)
        options, is_tiny = design.options, work <= tuning.TINY_WORK
        self.solves_grid = is_tiny and options.solver == "auto"
        is_cheap = work * newton_factor(design) <= tuning.CHEAP_WORK
        self.reaches_end = is_cheap and options.solver == "auto"
        self.stride = stride_of(design, self.reaches_end)
        tol = fold_tolerance(options, work)
        stopped = replace(options, stop=workers.stop)
        self._job = _Job(index, design.means, stopped, penalisation, tol, np.empty(0))

    def _solve(
        self, job: _Job, table: Table, tau: float, folds: Sequence[int]
    ) -> list[Knots]:
        """From the table's models at this budget."""
        n, is_warm = self._design.sample.n_features, len(table) and tau
        at = partial(table.models_at, np.array([tau]))
        starts = [at(fold).first(n) if is_warm else None for fold in folds]
        sources = [self._sources[fold] for fold in folds]
        solved: list[_Solved] = list(self._run(job, sources, starts))
        if not job.are_budgets:
            self._pulls = [each.pulls for each in solved]
        fits = [each.fits[0] for each in solved]
        totals = np.array([each.total for each in solved])
        self.failures += filter(_has_failed, fits)
        facts, found = np.stack([each.facts for each in fits], axis=1), []
        for models in zip(*(each.models for each in solved), strict=True):
            scores = np.stack(list(map(table.held_out.scores, folds, models)), axis=1)
            found.append(Knots.of_facts(facts, totals, scores, models.__getitem__))
        return found

    def descend(self, alphas: Floats, table: Table) -> Knots:
        job = replace(self._job, levels=alphas)
        return self._solve(job, table, np.inf, range(table.n_folds))[0]

    def at_budgets(
        self, taus: Floats, table: Table, refits: bool, folds: Sequence[int] = ()
    ) -> list[Knots]:
        """Of these folds only, if there are any."""
        # After a leap the table has the better start, and the right one of many fits.
        leaps, each = (taus[1:] > 2 * taus[:-1]) & (len(table) > 0), []
        for run in np.split(taus, np.flatnonzero(leaps) + 1):
            job = replace(self._job, levels=run, are_budgets=True, refits=refits)
            job.tol *= tightening(run, table)
            each.append(self._solve(job, table, run[0], folds or range(table.n_folds)))
        return list(map(Knots.join, zip(*each, strict=True)))

    def pulls(self, by_chance: Floats) -> tuple[Floats, Floats]:
        return excess_pulls(np.array(self._pulls), by_chance)


def _has_failed(fits: Fits) -> bool:
    """A fold is only ranked, and free columns may separate it and not all the rows."""
    kinds = set(fits.statuses) - {Status.CONVERGED, Status.SEPARABLE}
    is_near = (fits.gaps <= tuning.STALLED_TOL * fits.objectives).all()
    return bool(kinds - {Status.STALLED} if is_near else kinds)
