"""The log loss of three or more classes. Each has a task, whose target marks its rows."""

import numpy as np

from ..arrays import Floats
from .base import ABSENT, RowFamily, log_or_absent
from .row_kernels import MultinomialKernel


class Multinomial(RowFamily):
    """log Σ exp(z) - yᵀz. A row's Hessian is diag(p) - ppᵀ."""

    kernel = MultinomialKernel
    negligible_loss = 1e-3

    def losses(self, y: Floats, scores: Floats) -> Floats:
        shifted = scores - scores.max(axis=-2, keepdims=True)
        own = np.einsum("...ki,...ki->...i", shifted, y)
        return np.asarray(np.log(np.exp(shifted, out=shifted).sum(axis=-2)) - own)

    def derivatives(self, y: Floats, scores: Floats) -> tuple[Floats, Floats]:
        p = np.exp(np.maximum(scores - scores.max(axis=-2, keepdims=True), -80))
        p /= p.sum(axis=-2, keepdims=True)
        return p - y, p * (1 - p)

    def link(self, means: Floats) -> Floats:
        logs = log_or_absent(means)
        centre = logs.mean(axis=-2, keepdims=True, where=means > 0)
        return np.where(means > 0, logs - centre, ABSENT)

    def margins(self, y: Floats, direction: Floats) -> Floats:
        """By how much each row's own class outscores each other one."""
        return np.where(y > 0, np.inf, (direction * y).sum(axis=0) - direction)

    def scored_weights(self, y: Floats, means: Floats, weights: Floats) -> Floats:
        return np.asarray(weights * (y * means).any(axis=-2))
