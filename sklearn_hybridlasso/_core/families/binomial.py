"""The log loss of two classes. The target marks the second; the score is its log odds."""

import numpy as np
from scipy.special import entr

from ..arrays import Floats
from .base import RowFamily, log_or_absent
from .row_kernels import BinomialKernel, SharesKernel


class Binomial(RowFamily):
    """log(1 + exp(z)) - yz."""

    kernel = BinomialKernel
    negligible_loss = 1e-3

    def losses(self, y: Floats, scores: Floats) -> Floats:
        losses = np.log1p(np.exp(-np.abs(scores)))
        losses += np.maximum(scores, 0) - y * scores
        return np.asarray(losses[..., 0, :])

    def derivatives(self, y: Floats, scores: Floats) -> tuple[Floats, Floats]:
        p = 1 / (1 + np.exp(-np.maximum(scores, -80)))
        return p - y, p * (1 - p)

    def link(self, means: Floats) -> Floats:
        return log_or_absent(means) - log_or_absent(1 - means)

    def margins(self, y: Floats, direction: Floats) -> Floats:
        return np.minimum(
            np.where(y > 0, direction, np.inf), np.where(y < 1, -direction, np.inf)
        )

    def scored_weights(self, y: Floats, means: Floats, weights: Floats) -> Floats:
        return np.asarray(weights * (y * means + (1 - y) * (1 - means) > 0)[..., 0, :])


class Shares(Binomial):
    """For targets between 0 and 1, less its least value: half the deviance."""

    kernel = SharesKernel
    negligible_loss = 0.0

    def losses(self, y: Floats, scores: Floats) -> Floats:
        return np.maximum(super().losses(y, scores) - self.least_losses(y), 0)

    def least_losses(self, y: Floats) -> Floats:
        """The entropy of each row."""
        return np.asarray((entr(y) + entr(1 - y))[..., 0, :])
