"""A fold's training problem, and the held-out error of its models.

A fold is the whole sample with its other rows given weight zero, so that no row is
copied and operators can be split too. Tall data is instead reduced, in one pass for
all folds, to the moments of each fold; these give the same models and the same errors.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .. import tuning
from ..arrays import Floats, Indices
from ..design import Design, Regression, Sample
from ..matrices.base import Matrix, RowProducts, widen
from ..matrices.moments import Moments, pool
from ..matrices.storage import moments_of_groups
from ..native.threads import pieces_of
from ..options import Options
from ..problem import UserNorm

# A training problem, and the error of models that stand side by side on some columns.
Loaded = tuple[Regression, RowProducts]


@dataclass(frozen=True)
class Split:
    """The rows of a fold. `train` is None for all that are not in `test`."""

    train: Indices | None
    test: Indices

    def weights(self, sample: Sample) -> tuple[Floats, Floats]:
        """Of every row, in training and in testing."""
        count = partial(np.bincount, minlength=len(sample.y))
        test = count(self.test)
        train = test == 0 if self.train is None else count(self.train)
        weights: Any = 1.0 if sample.sample_weight is None else sample.sample_weight
        return train * weights, test * weights


class Source(ABC):
    """The data of one fold. If several problems have it, it keeps their design."""

    _kept: Design | None = None

    @abstractmethod
    def _design(self) -> Design: ...

    @abstractmethod
    def _loaded(self, design: Design, index: int) -> Loaded: ...

    def load(self, index: int) -> Loaded:
        """For one of its problems."""
        design = self._kept or self._design()
        self._kept = design if design.n_problems > 1 else None
        return self._loaded(design, index)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": None}


@dataclass
class FromRows(Source):
    """For a design of any kind."""

    kind: type[Design]
    sample: Sample
    split: Split
    options: Options
    like: Matrix | None

    def _design(self) -> Design:
        train = replace(self.sample, sample_weight=self.split.weights(self.sample)[0])
        return self.kind(train, self.options, self.like)

    def _loaded(self, design: Design, index: int) -> Loaded:
        sample, test = self.sample, self.split.weights(self.sample)[1]
        regression, rows = design.regression(index), np.flatnonzero(test)
        predict, shares = design.A.centred_rows(rows), test[rows] / test.sum()
        targets = (
            sample.targets[design.tasks(index), rows] - regression.y_means[:, None]
        )
        n_tasks, n = len(targets), sample.n_features

        def errors(columns: Indices, coefs: Floats) -> Floats:
            features = columns
            if n_tasks > 1:
                features, ranks = np.unique(columns // n_tasks, return_inverse=True)
                by_task = np.zeros((len(coefs), n_tasks, len(features)))
                by_task[:, columns % n_tasks, ranks] = coefs
                coefs = by_task
            n_real, found = int(features.searchsorted(n)), np.empty(len(coefs))
            for piece in pieces_of(
                len(coefs), tuning.MAX_BATCH_ENTRIES // targets.size
            ):
                models = coefs[piece].reshape(
                    len(coefs[piece]) * n_tasks, len(features)
                )
                predictions = predict(features[:n_real], models[:, :n_real])
                if n_real < len(features):
                    predictions += models[:, n_real:]
                by_model = predictions.reshape(-1, *targets.shape)
                found[piece] = design.row_errors(by_model, targets) @ shares
            return found

        return regression, errors


@dataclass
class FromMoments(Source):
    """For least squares on tall data. A few rows with the same moments stand in."""

    train: Moments
    test: Moments
    norm: UserNorm
    options: Options

    def _design(self) -> Design:
        sample = Sample(*self.train.square_root(), None, self.norm)
        design = Design(sample, replace(self.options, fit_intercept=False))
        if self.options.standardize:
            norms = design.A.norms
            design.units = np.where(norms > 0, norms / np.sqrt(self.train.total), 1.0)
        return design

    def _loaded(self, design: Design, index: int) -> Loaded:
        train, test, n = self.train, self.test, design.sample.n_features
        tasks = range(len(train.y_means))[design.tasks(index)]

        def errors(columns: Indices, coefs: Floats) -> Floats:
            wide = widen(coefs, columns, n * len(tasks)).reshape(len(coefs), n, -1)
            total = np.zeros(len(coefs))
            for task, own in zip(tasks, np.moveaxis(wide, 2, 0), strict=True):
                intercepts = train.y_means[task] - own @ train.means
                total += test.mean_squared_error(task, own, intercepts)
            return total / len(tasks)

        return replace(design.regression(index), total_weight=train.total), errors


def fold_moments(
    sample: Sample, splits: list[Split], centred: bool
) -> Iterator[tuple[Moments, Moments]]:
    """The training and test moments of each fold."""
    tested = np.bincount(np.concatenate([split.test for split in splits]))
    # In k-fold, the training rows of one fold are the test rows of the others.
    is_k_fold = len(tested) == len(sample.y) and (tested == 1).all()
    is_k_fold = is_k_fold and all(split.train is None for split in splits)
    groups = [
        sparse.csr_array(split.weights(sample)[part][None])
        for part in ([1] if is_k_fold else [1, 0])
        for split in splits
    ]
    stacked = sparse.vstack(groups, format="csr")
    found = moments_of_groups(sample.X, sample.y, stacked, centred)
    for k, test in enumerate(found[: len(splits)]):
        train = (
            pool(found[:k] + found[k + 1 :]) if is_k_fold else found[len(splits) + k]
        )
        assert train is not None
        yield train, test
