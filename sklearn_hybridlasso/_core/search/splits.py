"""The data of each fold.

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

from ..arrays import Floats, Indices
from ..design import Design, Sample
from ..matrices.base import Matrix
from ..matrices.forms import output_dtype
from ..matrices.moments import Moments, pool
from ..matrices.storage import moments_of_groups
from ..options import Options


@dataclass(frozen=True)
class Split:
    """The rows of a fold. `train` is None for all that are not in `test`."""

    train: Indices | None
    test: Indices
    factors: Floats | float = 1.0  # on the weights in training

    def weights(self, sample: Sample) -> tuple[Floats, Floats]:
        """Of every row, in training and in testing."""
        count = partial(np.bincount, minlength=len(sample.y))
        test = count(self.test)
        train = test == 0 if self.train is None else count(self.train)
        weights: Any = 1.0 if sample.sample_weight is None else sample.sample_weight
        return train * weights * self.factors, test * weights

    def balanced(
        self, classes: Indices, sample: Sample, given: Floats | None
    ) -> "Split":
        """Its classes weigh alike in training, and together what the user's weights do."""
        totals = np.bincount(classes, self.weights(sample)[0])
        total = self.weights(replace(sample, sample_weight=given))[0].sum()
        shares = totals * np.count_nonzero(totals) / total
        return replace(self, factors=1 / np.where(shares > 0, shares, 1)[classes])


class Source(ABC):
    """The training data of one fold. It keeps its design if there is room."""

    _kept: Design | None = None

    @abstractmethod
    def _design(self, index: int) -> tuple[Design, bool]:
        """With whether it is small enough to keep; if not, it has this problem only."""

    def load(self, index: int) -> tuple[Design, int]:
        """A design that has this problem, and the problem's place there."""
        design, is_kept = (self._kept, True) if self._kept else self._design(index)
        self._kept = design if is_kept else None
        return design, min(index, design.n_problems - 1)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": None}


@dataclass
class FromRows(Source):
    """For a design of any kind, which has so many problems. `room` is in bytes."""

    kind: type[Design]
    sample: Sample
    n_problems: int
    split: Split
    options: Options
    like: Matrix | None
    room: float

    def _design(self, index: int) -> tuple[Design, bool]:
        sample, (m, n) = self.sample, self.sample.X.shape
        size = 8 * (8 + 2 * len(sample.targets)) * (m + n) + 8 * min(n, 1000) ** 2
        is_kept = size <= self.room
        y = sample.y if is_kept or self.n_problems == 1 else sample.targets[index]
        train = replace(sample, y=y, sample_weight=self.split.weights(sample)[0])
        return self.kind(train, self.options, self.like), is_kept


class _MomentDesign(Design):
    """A few rows with the same moments stand in for the fold's."""

    def __init__(self, train: Moments, like: Sample, options: Options) -> None:
        sample = Sample(*train.square_root(), None, like.norm)
        super().__init__(sample, replace(options, fit_intercept=False))
        self.means, self.y_means, self.total = train.means, train.y_means, train.total
        self.options, self.dtype = options, output_dtype(like.X)


@dataclass
class FromMoments(Source):
    """For least squares on tall data. `like` has the norm, and X's dtype."""

    train: Moments
    like: Sample
    options: Options

    def _design(self, index: int) -> tuple[Design, bool]:
        return _MomentDesign(self.train, self.like, self.options), True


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
        others = found[:k] + found[k + 1 :]
        train = pool(others) if is_k_fold else found[len(splits) + k]
        assert train is not None
        yield train, test
