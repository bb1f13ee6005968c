"""What the solvers need of a family: a convex loss of the scores Xx + intercept + offset.

Targets and scores have an axis for the tasks and then one for the rows; scores may have
more axes in front, for many models at once. A loss is never negative. That is all that
its duality gap needs, so a family has no conjugate to supply.
"""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from ..arrays import Floats
from .kernels import Kernel

ABSENT = -1e4  # the intercept of something that never happens: its exponential is zero


class Family(ABC):
    """`kernel` may name a compiled twin, which is only faster."""

    kernel: type[Kernel] = Kernel
    largest_score = np.inf  # beyond which the powers of a mean would overflow
    # The share of the empty model's loss below which no model is worth more budget.
    negligible_loss = 0.0
    is_sum = False  # over the rows
    mixes_columns = False  # whether a root of its Hessian needs all columns at once
    is_location = False  # whether it depends on the scores less the targets alone
    is_quadratic = False
    is_robust = False  # whether it is straight beyond twice its scale
    scale = 1.0  # of a change in the scores over which the curvature changes
    unit = 1.0  # of its loss, which is in the sample's weights too

    @abstractmethod
    def total(self, y: Floats, scores: Floats, weights: Floats) -> Floats:
        """The weighted loss of each model."""

    @abstractmethod
    def expand(
        self, y: Floats, scores: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Its gradient and the diagonal of its Hessian, for a unit of each row's weight."""

    def in_own_unit(self) -> Self:
        """The same, for targets and scores that are divided by its scale."""
        return self

    def link(self, means: Floats) -> Floats:
        """About the best intercepts, for targets with these means."""
        return np.zeros_like(means)

    def margins(self, y: Floats, direction: Floats) -> Floats:
        """The loss falls for ever along scores that make none negative, and some not 0."""
        return -np.abs(direction)

    def scored_weights(self, y: Floats, means: Floats, weights: Floats) -> Floats:
        """Those of held-out rows in the loss, after training on targets of these means."""
        return weights

    def dispersion(self, y: Floats, scores: Floats, weights: Floats) -> float | None:
        """Pearson's statistic, unless the family fixes the variance."""
        return None


class RowFamily(Family):
    """The loss is a sum over the rows."""

    is_sum = True

    @abstractmethod
    def losses(self, y: Floats, scores: Floats) -> Floats:
        """Of each row."""

    @abstractmethod
    def derivatives(self, y: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """The first and the second, in each score."""

    def total(self, y: Floats, scores: Floats, weights: Floats) -> Floats:
        return np.asarray(np.einsum("...i,...i->...", self.losses(y, scores), weights))

    def expand(
        self, y: Floats, scores: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        return self.derivatives(y, scores)


def log_or_absent(values: Floats) -> Floats:
    """The logarithm, with `ABSENT` for that of zero."""
    return np.log(values, out=np.full_like(values, ABSENT), where=values > 0)
