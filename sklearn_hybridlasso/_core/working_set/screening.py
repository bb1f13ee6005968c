"""Gradients from a pass over the sketch, exact where it matters.

A duality gap depends on the gradient on the support, and on the largest pull / weight.
So the working set's entries are computed from the data, and the rest are estimated.
To *confirm* an estimate is to compute also each entry that, given its error bound,
could be the largest. The gap is then the one that the exact gradient gives.
"""

from math import inf, sqrt

import numpy as np

from ..arrays import Floats, Indices
from ..duality import Certificate, Estimate
from ..matrices.base import Matrix
from ..matrices.dense.matrix import DenseMatrix
from ..matrices.dense.sketch import Sketch, is_worth_sketching
from ..norms.optimality import gradient_noise
from ..problem import Problem
from .selection import find_contenders

MAX_BLUR = 0.05  # the typical error of a pull, over the largest, that still ranks them
PASSES_IF_GROWING, PASSES_ANYWAY = 2, 7  # over the data, before a sketch is made


class Screen:
    """A sketch of the problem's matrix."""

    def __init__(self, problem: Problem, A: DenseMatrix) -> None:
        self._problem, self._A = problem, A
        self.sketch: Sketch = A.sketched()
        self._noise = problem.magnitudes * gradient_noise(
            problem.precision, problem.data_size, inf
        )
        errors, weights = self.sketch.typical_errors(), problem.weights
        self._blur = float((errors / np.where(weights > 0, weights, inf)).max())

    def saves_time(self, block: Matrix, columns: Indices) -> bool:
        """Not if the working set's exact entries take a whole pass anyway."""
        return not (block.is_rough and self._A.is_crowded(columns))

    def is_blurred(self, point: Certificate) -> bool:
        """Whether estimates are too rough to choose columns by, as near least squares."""
        return self._blur * sqrt(point.misfit) > MAX_BLUR * point.multiplier

    def estimate(
        self, block: Matrix, columns: Indices, values: Floats
    ) -> tuple[Floats, Estimate]:
        """The gradient at `values` on `columns`, which `block` holds."""
        A, b = self._A, self._problem.b
        if block.is_rough:
            residual, known = A.residual_and_gradient(b, columns, values)
        else:
            residual = block.matvec(values) - b
            known = block.rmatvec(residual)
        gradient, is_exact = self.sketch.rmatvec(residual), np.zeros(A.shape[1], bool)
        gradient[..., columns], is_exact[columns] = known, True
        return gradient, Estimate(residual, is_exact)

    def confirm(self, gradients: Floats, estimate: Estimate) -> None:
        """Make exact, in place, the entries that can decide a gap."""
        problem, (residuals, is_exact) = self._problem, estimate
        doubt = self.sketch.error_bounds(residuals)
        doubt[is_exact] = 0
        doubt += self._noise
        is_contender = find_contenders(
            np.atleast_2d(gradients), doubt, problem.weights, problem.positive
        )
        columns = np.flatnonzero(is_contender & ~is_exact)
        if len(columns):
            gradients[..., columns] = self._A.rmatvec_on(columns, residuals)
            is_exact[columns] = True


def is_due(problem: Problem, n_passes: int, width: int, is_growing: bool) -> bool:
    """Whether to sketch now, for a working set of this width.

    An easy problem cannot repay the passes that it takes, and with a ridge or linear
    term every entry of the gradient counts.
    """
    A = problem.A
    if problem.ridge is not None or problem.linear is not None:
        return False
    if not (isinstance(A, DenseMatrix) and is_worth_sketching(A.X, width)):
        return False
    return A.has_sketch or n_passes >= (
        PASSES_IF_GROWING if is_growing else PASSES_ANYWAY
    )


def make_screen(problem: Problem) -> Screen | None:
    """A screen, if there is memory for it."""
    assert isinstance(problem.A, DenseMatrix)
    try:
        return Screen(problem, problem.A)
    except MemoryError:
        return None
