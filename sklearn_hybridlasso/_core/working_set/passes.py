"""Passes over all columns, from a sketch where that is faster.

A duality gap depends on the gradient on the support, and on the largest pull / weight.
So the block's entries are computed from the data, and the rest are estimated. To
*confirm* an estimate is to compute also each entry that, given its error bound, could
be the largest. The gap is then the one that the exact gradient gives.
"""

from collections.abc import Sequence
from math import inf, sqrt

import numpy as np

from .. import tuning
from ..arrays import Floats, positions
from ..matrices.base import ExplicitMatrix
from ..norms.gaps import gradient_noise
from ..point import Certificate, Point
from ..problem import Problem
from .block import Block
from .selection import mark_contenders


class Passes:
    """Evaluates points of the block."""

    def __init__(self, problem: Problem, A: ExplicitMatrix, block: Block) -> None:
        self._problem, self._A, self._block = problem, A, block
        self._count, self._blur = 0, 0.0
        self._may_sketch = problem.lowest == 0

    def consider_sketch(self, width: int, is_growing: bool) -> None:
        """Sketch the matrix once the problem is hard enough to repay that."""
        due = tuning.PASSES_IF_GROWING if is_growing else tuning.PASSES_ANYWAY
        try:
            sketch = self._may_sketch and self._A.sketch(width, self._count >= due)
        except MemoryError:
            sketch = self._may_sketch = False
        if sketch:
            self._may_sketch, weights = False, self._problem.norm.weights
            errors = self._by_group(sketch.typical_errors())
            errors = errors / np.where(weights > 0, weights, inf)
            self._blur = float(errors.max())
            self._block.adopt(sketch)

    def _by_group(self, errors: Floats) -> Floats:
        norm = self._problem.norm
        return norm.lengths(
            positions(len(errors)), errors, positions(len(norm.weights))
        )

    def evaluate(
        self, x: Floats, mus: Sequence[float], may_estimate: bool = True
    ) -> list[Point]:
        """One pass for a point, or a row for each. Gradients may be estimates."""
        block, loss, exact = self._block, self._problem.loss, self._block.exact
        self._count += 1 if x.ndim == 1 else len(x)
        sketch = block.sketch if may_estimate and not block.is_whole else None
        if sketch is None or not sketch.saves_time(exact, block.columns):
            points = loss.passes(exact, block.columns, x)
        else:
            points = loss.estimates(sketch, exact, block.columns, x)
        ridge = self._problem.ridge
        return [ridge(mu).include_in(at) for at, mu in zip(points, mus, strict=False)]

    def is_blurred(self, point: Certificate) -> bool:
        """Whether estimates are too rough to choose columns by, as near least squares."""
        return self._blur * sqrt(point.misfit) > tuning.MAX_BLUR * point.multiplier

    def confirm(self, points: list[Point]) -> list[Point]:
        """Make exact, in place, the entries that can decide the gaps of one pass."""
        problem = self._problem
        sketch = self._block.sketch
        is_exact = points[0].is_exact
        if sketch is None or is_exact is None:
            return points
        residuals = np.array([point.residual for point in points])
        doubt = sketch.error_bounds(residuals)
        doubt[is_exact] = 0
        noise = gradient_noise(problem.precision, problem.data_size, inf)
        doubt = self._by_group(doubt) + noise * problem.magnitudes
        marks, norm = np.zeros(len(doubt), dtype=np.uint8), problem.norm
        for point in points:
            pulls = norm.split(point.columns, point.x, point.gradient)[0]
            mark_contenders(pulls, doubt, norm.weights, marks)
        columns = norm.columns_of(np.flatnonzero(marks))
        columns = columns[~is_exact[columns]]
        if len(columns):
            products = sketch.exact_products(columns, residuals)
            for point, row in zip(points, products, strict=True):
                point.gradient[columns] = row
            is_exact[columns] = True
        return points
