"""The held-out rows of all folds, side by side, and the error of scores on them.

Scores have the axes model, fold, task and row. Folds with fewer rows are padded with rows
of weight zero.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..design import Design
from ..families.base import Family
from ..families.cox import Cox
from ..families.kernels import Kernel
from ..matrices.base import RowProducts, Rows, widen
from ..matrices.moments import Moments
from ..native.threads import spread
from .splits import Split


class Models(NamedTuple):
    """Of one fold. The intercepts go with columns that are centred on all rows."""

    features: Indices
    coefs: Floats  # by model, feature and task
    intercepts: Floats  # by model and task

    def first(self, n_features: int) -> Floats:
        """All coefficients of the first, in the order of a problem's columns."""
        return widen(self.coefs[0].T, self.features, n_features).T.ravel()


# Errors by model and fold, from scores and a function that gives a fold's models.
Measure = Callable[[Floats, Callable[[int], Models]], Floats]


class HeldOut(ABC):
    """The weights of each fold sum to one."""

    family: Family
    targets: Floats  # by fold, task and row
    weights: Floats  # by fold and row
    discounts: Floats | float = 0.0  # by fold: constants that would swell their spread

    @abstractmethod
    def scores(self, fold: int, models: Models) -> Floats:
        """By model, task and row."""

    def losses(self, scores: Floats) -> Floats:
        """The family's mean loss, by model and fold."""
        return self.family.total(self.targets, scores, self.weights) - self.discounts

    def slopes(self, scores: Floats) -> Floats:
        """The gradient of one model of each fold, for a unit of each row's weight."""
        return self.family.expand(self.targets, scores, self.weights)[0]


class HeldRows(HeldOut):
    """The rows themselves. `weights` are the user's, without those of any classes."""

    def __init__(
        self, design: Design, index: int, splits: list[Split], weights: Floats | None
    ) -> None:
        sample, self._A = design.sample, design.A
        self.family, self.sizes = sample.family, [len(split.test) for split in splits]
        self.rows = np.zeros((len(splits), max(self.sizes)), dtype=np.intp)
        self.given_weights = np.zeros(self.rows.shape)
        for fold, split in enumerate(splits):
            self.rows[fold] = split.test[0]
            self.rows[fold, : len(split.test)] = split.test
            own = 1.0 if weights is None else weights[split.test]
            self.given_weights[fold, : len(split.test)] = own
        targets = sample.targets[design.tasks(index)]
        self.targets = np.ascontiguousarray(targets[:, self.rows].swapaxes(0, 1))
        self._offsets = None if sample.offset is None else sample.offset[self.rows]
        self.weights = self.given_weights
        if not design.has_moments:
            # What a fold has never seen costs every model the same, and infinitely much.
            trains = (split.weights(sample)[0] for split in splits)
            means = np.array([targets @ each / (each.sum() or 1) for each in trains])
            scored = self.family.scored_weights
            self.weights = scored(self.targets, means[..., None], self.weights)
        totals = self.weights.sum(axis=1, keepdims=True)
        self.weights = self.weights / np.where(totals > 0, totals, 1)

    @cached_property
    def _products(self) -> list[RowProducts]:
        return [self._A.centred_rows(rows) for rows in self.rows]

    def scores(self, fold: int, models: Models) -> Floats:
        (count, n_tasks), width = models.intercepts.shape, len(models.features)
        coefs = models.coefs.swapaxes(1, 2).reshape(count * n_tasks, width)
        products = self._products[fold](models.features, coefs)
        scores = products.reshape(count, n_tasks, -1) + models.intercepts[..., None]
        return scores if self._offsets is None else scores + self._offsets[fold]

    def by_row(self, scores: Floats, n_rows: int) -> Floats:
        """One model's, by task and row: the mean of the folds that hold it out, or NaN."""
        is_real = np.arange(self.rows.shape[1]) < np.array(self.sizes)[:, None]
        rows = self.rows[is_real]
        by_task = scores.swapaxes(0, 1)[:, is_real]
        sums = [np.bincount(rows, own, n_rows) for own in by_task]
        counts = np.bincount(rows, minlength=n_rows)
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))


class HeldSums(HeldRows):
    """For a family whose loss is a sum over the rows, which its kernel takes."""

    @cached_property
    def _kernels(self) -> list[Kernel]:
        rows = (Rows(len(each), each, centred=False) for each in self.weights)
        each = zip(self.targets, rows, strict=True)
        return [self.family.kernel(self.family, y, own, None) for y, own in each]

    def losses(self, scores: Floats) -> Floats:
        def of_fold(fold: int) -> Any:
            return kernels[fold].each(np.ascontiguousarray(scores[:, fold]))[0]

        kernels, work = self._kernels, tuning.FAMILY_WORK * scores.size
        found = list(spread(of_fold, range(len(kernels)), work))
        return np.asarray(np.transpose(found) - self.discounts)


class HeldDifferences(HeldRows):
    """For a loss that is no sum over rows: that with a fold's rows, less that without.

    So each fold has the scores of all rows, its own first.
    """

    def __init__(
        self, design: Design, index: int, splits: list[Split], weights: Floats | None
    ) -> None:
        sample = design.sample
        trains, tests = np.swapaxes([split.weights(sample) for split in splits], 0, 1)
        # In the order of their times, the sums read the rows one after another.
        order, self._sorted = cast(Cox, sample.family).in_order
        ranks = (tests == 0).take(order, 1).argsort(1, kind="stable")
        self._totals, rows = tests.sum(axis=1), order[ranks]
        super().__init__(design, index, [Split(None, own) for own in rows], weights)
        self.sizes = np.count_nonzero(tests, axis=1).tolist()
        self.given_weights = np.take_along_axis(tests, rows, axis=1)
        self.weights = self.given_weights / self._totals[:, None]
        self._y, self._ranks = sample.targets[:, order], ranks
        self._places = ranks.argsort(kind="stable")
        self._sets = [self._sorted.risk_sets() for _ in 2 * splits]
        self._sides = np.stack([trains + tests, trains], axis=1).take(order, -1)

    def losses(self, scores: Floats) -> Floats:
        def of_side(place: int) -> Any:
            fold, side = divmod(place, 2)
            return self._sets[place].each(own[fold], self._sides[fold, side], False)[0]

        folds, work = range(scores.shape[1]), tuning.FAMILY_WORK * scores.size
        own = [
            *spread(lambda k: scores[:, k, 0].take(self._places[k], -1), folds, work)
        ]
        found = np.transpose(list(spread(of_side, range(len(self._sets)), work)))
        return np.asarray((found[:, ::2] - found[:, 1::2]).clip(0) / self._totals)

    def slopes(self, scores: Floats) -> Floats:
        own = np.take_along_axis(scores, self._places[:, None], axis=-1)
        slopes = self._sorted.expand(self._y, own, self._sides[:, 0])[0]
        return np.take_along_axis(slopes, self._ranks[:, None], axis=-1)


class HeldMoments(HeldOut):
    """For least squares: a few rows with the same scatter, and one for the means."""

    def __init__(self, design: Design, moments: Sequence[Moments]) -> None:
        self.family, self._X, targets = design.sample.family, [], []
        for each in moments:
            X, y = each.square_root()
            root = np.sqrt(each.total)
            self._X.append(np.vstack([X / root, each.means - design.means]))
            targets.append(np.vstack([y / root, each.y_means]).T)
        self.targets = np.array(targets)
        self.weights = np.ones((len(moments), self.targets.shape[2]))

    def of_tasks(self, tasks: slice) -> "HeldMoments":
        """For one problem."""
        twin = copy(self)
        twin.targets = self.targets[:, tasks]
        return twin

    def scores(self, fold: int, models: Models) -> Floats:
        scores = models.coefs.swapaxes(1, 2) @ self._X[fold][:, models.features].T
        scores[..., -1] += models.intercepts
        return np.asarray(scores)
