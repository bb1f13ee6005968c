"""Which ways to solve the folds suit a design, and the mean of their paths."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..design import Design, Sample
from ..drivers.fits import side_by_side
from ..drivers.path import Path
from ..duality import Target
from ..engine import Workload
from ..matrices.base import SingleColumns, widen
from ..matrices.forms import is_in_memory
from ..matrices.moments import Moments
from ..matrices.storage import repays_moments
from .driven import DrivenFolds
from .folds import Folds, Penalisation, Workers
from .held_out import HeldDifferences, HeldMoments, HeldOut, HeldRows, HeldSums
from .knots import Table
from .lanes import LaneFolds, copy_for_lanes
from .one_path import OnePathFolds
from .splits import FromMoments, FromRows, Source, Split, fold_moments
from .traced import TracedFolds

OUTLINE_POINTS, OUTLINE_FOLDS, OUTLINE_FEATURES = 34, 5, 100


class Plan:
    """The data of the folds, which all problems and ridge terms of a design share.

    `weights` are those of the held-out rows.
    """

    def __init__(
        self,
        design: Design,
        splits: list[Split],
        weights: Floats | None,
        workers: Workers,
    ) -> None:
        self.design, self._splits = design, splits
        self._weights, self._workers = weights, workers
        sample, options, (m, n) = design.sample, design.options, design.A.shape
        self.excess = np.zeros(len(splits))  # of each fold's true error, over that here
        self._discounts: Floats | float = 0.0
        self._moments: HeldMoments | None = None
        self._sources: list[Source]
        self._all_rows: Source | None = None
        has_moments = design.has_moments and (
            options.fit_intercept or not options.standardize
        )
        if has_moments and repays_moments(sample.X, len(splits)):
            pairs = list(fold_moments(sample, splits, options.fit_intercept))
            self._moments = HeldMoments(design, [test for _, test in pairs])
            self._sources = [FromMoments(own, sample, options) for own, _ in pairs]
            if options.solver == "auto":
                self._all_rows = FromMoments(Moments.pooled(*pairs[0]), sample, options)
            m = n
        else:
            has_columns = is_in_memory(sample.X) and options.solver == "auto"
            like = design.A if has_columns else None
            room = tuning.KEPT_BYTES / len(splits)
            source = partial(FromRows, type(design), sample, design.n_problems)
            self._sources = [source(split, options, like, room) for split in splits]
        self._shape, self._work = (m, n), m * n * min(m, n) * design.n_tasks

    def on(self, kept: Sample) -> "Plan":
        """For its own sample, or for that with the outliers of a robust loss drawn in."""
        sample, options = self.design.sample, self.design.options
        if kept is sample:
            return self
        design = type(self.design)(kept, options)
        twin = Plan(design, self._splits, self._weights, self._workers)
        true = HeldRows(self.design, 0, self._splits, self._weights)
        tame = HeldRows(design, 0, self._splits, self._weights)
        # Beyond the width the loss is straight, so any far score shows the difference.
        sides = np.sign(tame.targets - true.targets)
        far = tame.targets + 4 * sample.family.scale * sides
        # What is left of their loss is shared out evenly, for the sake of the rule "1se".
        rest = kept.y - kept.shifts
        rest = np.where(kept.y == sample.y, 0, rest - np.median(rest))
        own = tame.losses(tame.targets - rest[tame.rows][:, None])
        twin._discounts = own - own.mean()
        twin.excess = true.losses(far) - tame.losses(far) + twin._discounts
        return twin

    def held_rows(self, index: int) -> HeldRows:
        """Of one problem."""
        curved = HeldSums if self.design.sample.family.is_sum else HeldDifferences
        kind = HeldRows if self.design.has_moments else curved
        rows = kind(self.design, index, self._splits, self._weights)
        rows.discounts = self._discounts
        return rows

    def held_out(self, index: int) -> HeldOut:
        """The cheapest form that gives the loss."""
        if self._moments is None:
            return self.held_rows(index)
        return self._moments.of_tasks(self.design.tasks(index))

    def ways(self, index: int, ridge: Penalisation, may_propose: bool) -> list[Folds]:
        """To solve the folds of one problem, the best first. The last always can."""
        design, sources, workers = self.design, self._sources, self._workers
        driven = DrivenFolds(design, index, sources, ridge, self._work, workers)
        ways, options = list[Folds]([driven]), design.options
        is_limited = options.max_iter is not None and not options.counts_passes
        if is_limited or options.solver != "auto":
            return ways
        (m, n), n_folds = self._shape, len(self._splits)
        order = n if design.has_moments else n * design.n_tasks
        most = tuning.TRACE_WORK if design.has_moments else tuning.CURVED_TRACE_WORK
        size = 32 * n_folds * n * max(m, n)
        work = (m / 2 + tuning.GATHER_WORK) * order**2
        is_cheap = self._moments is not None or work <= most
        has_room = n <= tuning.TRACE_COLUMNS and size <= tuning.KEPT_BYTES
        has_columns = self._moments is not None or is_in_memory(design.sample.X)
        if has_room and has_columns and (is_cheap or design.has_moments):
            ways.insert(0, TracedFolds(design, index, sources, ridge, self._work))
        if may_propose and self._suits_one_path:
            return [OnePathFolds(design, sources, self._splits, ridge), *ways]
        if is_cheap or self._work <= tuning.TINY_WORK or options.tol < tuning.TIGHT_TOL:
            return ways
        if may_propose and (single := self._single) is not None:
            splits = self._splits
            ways.insert(
                0, LaneFolds(design, index, single, splits, ridge, workers, driven)
            )
        return ways

    def start(self, index: int, target: Target) -> Floats | None:
        """The model on all rows, if their moments give it without a pass."""
        if self._all_rows is None:
            return None
        design, index = self._all_rows.load(index)
        design = design.with_ridge(target.mu)
        quiet = replace(design.options, callback=None, verbose=0)
        path = Path(design.problem(index), quiet, None, Workload(1, only_ranks=True))
        fit = path.solve(target, path.monitor())
        return widen(fit.coefs[0], fit.columns, len(path.problem.scales))

    @property
    def _suits_one_path(self) -> bool:
        design, A, (m, n) = self.design, self.design.A.explicit, self._shape
        if design.has_moments or A is None or not A.in_memory:
            return not design.has_moments and A is not None
        K, count, products = design.n_tasks, len(self._splits), A.product_work()
        work = 8 * A.gram_work(0) * max(K * (K - 1) / 2, 1) + 3 * count * (n * K) ** 3
        copied = (
            products / tuning.DENSE_WORK if design.sample.family.is_sum else 4 * m * n
        )
        return (
            design.rows.count
            >= max(tuning.ONE_PATH_ROWS, tuning.ONE_PATH_RATIO * n * K)
            and work <= tuning.ONE_PATH_PRODUCTS * products * K
            and 2 * copied <= tuning.MAX_SINGLE_ENTRIES
            and count <= tuning.ONE_PATH_FOLDS
            and all(split.train is None for split in self._splits)
            and design.options.tol >= tuning.TIGHT_TOL
        )

    @cached_property
    def _single(self) -> SingleColumns | None:
        return copy_for_lanes(self.design, len(self._splits))


def outline(table: Table, levels: Floats, design: Design) -> tuple[Any, ...] | None:
    """The path to draw: that on all rows if the table has it, else the mean of the folds.

    `levels` has one for each knot, or infinity to leave it out. Return some of them in
    order; the counts of features there; the features of the leading groups; their sizes,
    which are the coefficients, or of several tasks their norms; and their columns' spreads.
    """
    places = np.argsort(levels, kind="stable")[: np.isfinite(levels).sum()]
    if len(places) < 2 or levels[places[0]] == levels[places[-1]]:
        return None
    if len(places) > OUTLINE_POINTS:  # evenly by rank, and evenly by level
        shares, ordered = np.linspace(0, 1, OUTLINE_POINTS // 2), levels[places]
        by_level = ordered.searchsorted(shares * ordered[-1])
        by_rank = (shares * (len(places) - 1)).astype(np.intp)
        places = places[np.union1d(by_level, by_rank)]
    count = len(places)
    folds = range(min(table.n_folds, OUTLINE_FOLDS))
    folds = range(table.n_folds, table.norms.shape[1]) or folds
    in_turn, back = np.sort(places), places.argsort().argsort()
    paths = [table.models_of(in_turn, fold)[:2] for fold in folds]
    counts = np.mean([coefs.any(axis=2).sum(axis=1) for _, coefs in paths], axis=0)
    features, coefs = side_by_side(paths)
    mean = coefs.reshape(len(paths), count, *coefs.shape[1:]).mean(axis=0)[back]
    sizes = (mean[..., 0] if design.n_tasks == 1 else np.linalg.norm(mean, axis=2)).T
    spreads, labels = design.spreads()[features], design.sample.norm.labels
    effects = np.abs(sizes).sum(axis=1) * spreads
    groups = np.arange(len(features)) if labels is None else labels[features]
    by_group = np.bincount(groups, effects**2)
    is_kept = np.isin(groups, np.argsort(-by_group)[:OUTLINE_FEATURES]) & (effects > 0)
    kept = np.flatnonzero(is_kept)[np.argsort(-effects[is_kept])]
    return levels[places], counts[back], features[kept], sizes[kept], spreads[kept]
