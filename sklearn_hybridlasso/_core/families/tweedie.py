"""Half the Tweedie deviance under the log link: Poisson's at the power 1, gamma's at 2.

With a = 2 - power, b = 1 - power and the score z, its derivative is eᵃᶻ - y eᵇᶻ.
"""

from math import exp, log

import numpy as np

from ..arrays import Floats
from .base import RowFamily, log_or_absent
from .row_kernels import TweedieKernel

LARGEST_EXPONENT = 70  # which single precision can still sum


class Tweedie(RowFamily):
    """Targets are measured in a unit near their mean, so that curvatures are near one."""

    kernel, largest_score = TweedieKernel, 150.0

    def __init__(self, power: float, mean: float) -> None:
        self.a, self.b = 2 - power, 1 - power
        self.shift = float(round(log(mean) / 2) * 2) if mean > 0 else 0.0
        self.unit = exp(self.a * self.shift)

    def _terms(self, y: Floats, scores: Floats) -> tuple[Floats, Floats, Floats]:
        """The target in its unit, eᵃᶻ and y eᵇᶻ."""
        y, z = y * exp(-self.shift), scores - self.shift

        def power(rate: float) -> Floats:
            exponents = np.minimum(rate * z, LARGEST_EXPONENT)
            return np.exp(exponents) if rate else np.ones_like(y)

        return y, power(self.a), y * power(self.b)

    def losses(self, y: Floats, scores: Floats) -> Floats:
        y, rising, falling = self._terms(y, scores)
        a, b, level = self.a, self.b, y**self.a
        if a and b:
            losses = (rising - level) / a - (falling - level) / b
        else:
            linear = level * (scores - (self.shift + log_or_absent(y)))
            losses = rising - level - linear if a else falling - level + linear
        return np.maximum(losses[..., 0, :], 0)

    def derivatives(self, y: Floats, scores: Floats) -> tuple[Floats, Floats]:
        _, rising, falling = self._terms(y, scores)
        return rising - falling, self.a * rising - self.b * falling

    def link(self, means: Floats) -> Floats:
        return log_or_absent(means)

    def margins(self, y: Floats, direction: Floats) -> Floats:
        return np.where(y > 0, -np.abs(direction), -direction)

    def scored_weights(self, y: Floats, means: Floats, weights: Floats) -> Floats:
        return np.asarray(weights * (means[..., 0, :] > 0))

    def dispersion(self, y: Floats, scores: Floats, weights: Floats) -> float | None:
        _, rising, falling = self._terms(y, scores)
        return float(
            np.sum(weights * (rising - falling) ** 2 / np.maximum(rising, 1e-300))
        )
