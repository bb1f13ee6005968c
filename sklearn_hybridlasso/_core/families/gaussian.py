"""Least squares, the family of constant curvature. `losses.squares` makes use of that."""

import numpy as np

from ..arrays import Floats
from .base import RowFamily
from .huber import Huber


class Gaussian(RowFamily):
    """Half the squared residual, summed over the tasks."""

    is_quadratic = True

    def losses(self, y: Floats, scores: Floats) -> Floats:
        residuals = scores - y
        return np.asarray(np.einsum("...ki,...ki->...i", residuals, residuals) / 2)

    def derivatives(self, y: Floats, scores: Floats) -> tuple[Floats, Floats]:
        return scores - y, np.broadcast_to(scores.dtype.type(1), scores.shape)

    def link(self, means: Floats) -> Floats:
        return means

    def dispersion(self, y: Floats, scores: Floats, weights: Floats) -> float | None:
        return 2 * float(self.total(y, scores, weights))


class ShiftedGaussian(Huber):
    """The same as a family of a GLM, which may have an offset: Huber's without limits."""

    is_quadratic, is_robust = True, False

    def __init__(self, spread: float) -> None:
        super().__init__(spread)
        self.low, self.high = -np.inf, np.inf
