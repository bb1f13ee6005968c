"""Huber's loss: ½r² for a residual within two limits, and straight lines beyond them.

Beyond them it has no curvature. A little is lent to those rows, so that a model which few
rows hold still has a minimum; the gradient, and so the gap, are exact.
"""

from copy import copy
from typing import Self

import numpy as np

from .. import tuning
from ..arrays import Floats
from .base import RowFamily
from .row_kernels import HuberKernel


class Huber(RowFamily):
    """The residual is the score less the target, plus `shift`. `scale` is the width."""

    kernel, is_location, is_robust = HuberKernel, True, True

    def __init__(self, width: float) -> None:
        self.scale, self.low, self.high, self.shift = width, -width, width, 0.0

    def in_own_unit(self) -> Self:
        twin, unit = copy(self), self.scale
        twin.low, twin.high = self.low / unit, self.high / unit
        twin.scale, twin.shift = 1.0, self.shift / unit
        return twin

    def losses(self, y: Floats, scores: Floats) -> Floats:
        slopes = (residuals := scores - y + self.shift).clip(self.low, self.high)
        return np.asarray((slopes * (residuals - slopes / 2))[..., 0, :])

    def derivatives(self, y: Floats, scores: Floats) -> tuple[Floats, Floats]:
        slopes = (residuals := scores - y + self.shift).clip(self.low, self.high)
        is_inside = slopes == residuals
        lent = tuning.LENT_CURVATURE * slopes / np.where(is_inside, 1, residuals)
        return slopes, np.where(is_inside, 1, lent)

    def link(self, means: Floats) -> Floats:
        return means

    def dispersion(self, y: Floats, scores: Floats, weights: Floats) -> float | None:
        """With Huber's correction, for the share of rows that have curvature."""
        slopes, curvatures = self.derivatives(y[0], scores[0])
        return float(weights @ slopes**2 / np.average(curvatures, weights=weights))
