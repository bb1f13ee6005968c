"""Any family, joined to a matrix. `families.kernels` has the scores and the residual.

A row's Hessian in its scores v is diag(h) - uuᵀ. With one task u is zero. For the
multinomial u is p, and the curvature along v is Σ p (v - pᵀv)².
"""

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np
from scipy import linalg

from .. import tuning
from ..arrays import EPS, Floats, Indices, positions
from ..families.kernels import Kernel
from ..matrices.base import (
    Columns,
    ExplicitMatrix,
    Matrix,
    Rows,
    Sketch,
    plain_rows,
    widen,
)
from ..matrices.tasks import Tasks
from ..point import Point
from .base import Line, Loss, Objective, Ridge, Segment
from .function import SampledLine

LEAST_CURVATURE = 1e-130  # keeps the weights of the rows positive

# From some columns of A, a matrix whose Gram matrix is the Hessian on them.
Curvature = Callable[[ExplicitMatrix], Columns]


def at_zero(kernel: Kernel) -> Point:
    """The point zero, but for its gradient."""
    rows, nowhere = kernel.rows, np.empty(0, dtype=np.intp)
    means = kernel.targets @ rows.weights / rows.total
    if kernel.family.is_robust:
        means = np.median(kernel.targets - kernel.offset, axis=1)
    guess = kernel.family.link(means[:, None])[:, 0] * rows.centred
    image, x = np.zeros(kernel.targets.size), np.empty(0)
    loss, intercepts, terms = kernel.at(image, guess)
    point = Point(nowhere, x, loss, x, 2 * loss, terms[0])
    point.intercepts, point.image = intercepts, image
    return point


class FamilyLoss(Loss):
    """`misfit` is twice the loss."""

    has_minimum, row_work = False, tuning.FAMILY_WORK

    def __init__(self, A: Matrix, kernel: Kernel, origin: Point) -> None:
        self.A, self.kernel, self.origin = A, kernel, origin
        self._at_zero = cast(Floats, origin.intercepts)
        self._intercepts = self._at_zero  # the last, as a guess

    def point(
        self,
        block: Matrix | None,
        columns: Indices,
        x: Floats,
        gradient: Callable[[Floats], Floats],
    ) -> Point:
        """`gradient` is a function of the residual."""
        if block is None:
            image = self.A.matvec(widen(x, columns, self.A.shape[1]))
        else:
            image = block.matvec(x)
        loss, intercepts, terms = self.kernel.at(image, self._intercepts)
        if loss == np.inf:  # the guess may be that of a far point
            loss, intercepts, terms = self.kernel.at(image, self._at_zero)
        if loss == np.inf:  # a line search backs off
            return Point(columns, x, loss, np.zeros(self.A.shape[1]), loss, 0 * image)
        point = Point(columns, x, loss, gradient(terms[0]), 2 * loss, terms[0])
        point.intercepts = self._intercepts = intercepts
        point.image = image
        return point

    def passes(self, block: Matrix | None, columns: Indices, x: Floats) -> list[Point]:
        rows = np.atleast_2d(x)
        return [self.point(block, columns, row, self.A.rmatvec) for row in rows]

    def estimates(
        self, sketch: Sketch, block: Matrix | None, columns: Indices, x: Floats
    ) -> list[Point]:
        def gradient(residual: Floats) -> Floats:
            estimate = sketch.rmatvec(residual)
            estimate[columns] = sketch.exact_products(columns, residual[None])[0]
            return estimate

        is_exact = widen(np.ones(len(columns)), columns, self.A.shape[1]) > 0
        points = [self.point(block, columns, row, gradient) for row in np.atleast_2d(x)]
        for point in points:
            point.is_exact = is_exact
        return points

    def objective(self, ridge: Ridge) -> Objective:
        return _Sampled(self, ridge)

    def restricted(self, columns: Indices) -> Loss:
        origin = self.origin.on(self.origin.columns, self.origin.x)
        origin.gradient = origin.gradient[columns]
        return FamilyLoss(self.A.subset(columns), self.kernel, origin)

    def margins(self, at: Point) -> Floats:
        roots = self.kernel.rows.roots
        by_task = cast(Floats, at.image).reshape(-1, len(roots))
        scores = by_task / np.where(roots > 0, roots, np.inf)
        return self.margins_along(scores + cast(Floats, at.intercepts)[:, None])

    def margins_along(self, scores: Floats) -> Floats:
        """Those of the rows that count. Infinity stands for no margin at all."""
        kernel = self.kernel
        margins = kernel.family.margins(kernel.targets, scores)
        margins = margins[:, kernel.rows.weights > 0]
        margins = margins[margins < np.inf]
        return np.asarray(margins if len(margins) else np.zeros(1))

    def curvature(self, terms: Floats) -> Curvature:
        """From the kernel's curvatures; or from its couplings, if it has them."""
        kernel = self.kernel
        if not kernel.is_coupled:
            return lambda block: block.reweighted(terms + LEAST_CURVATURE, kernel.rows)
        p = self._shares(terms)
        return lambda block: _Coupled(cast(Tasks, block), p, kernel.rows)

    def _shares(self, couplings: Floats) -> Floats:
        """A row that is certain and wrong is given some curvature, as in the kernel."""
        y = self.kernel.targets
        p = np.maximum(couplings.reshape(y.shape), 1e-4 * y + EPS**2)
        return np.asarray(p / p.sum(axis=0))

    def hessians(self, x: Floats) -> Iterator[Floats]:
        kernel, features = self.kernel, cast(ExplicitMatrix, self.A.of_one_task())
        loss, _, terms = kernel.at(self.A.matvec(x), self._at_zero)
        for each in terms[1].reshape(kernel.n_tasks, -1) if loss < np.inf else []:
            yield features.reweighted(each + LEAST_CURVATURE, kernel.rows).gram()

    def as_least_squares(self, columns: Indices, at: Point) -> tuple[Floats, Floats]:
        kernel, rows = self.kernel, self.kernel.rows
        terms = kernel.at(cast(Floats, at.image), cast(Floats, at.intercepts))[2]
        if kernel.mixes_rows:
            entries = np.ascontiguousarray(self.A.subset(columns).entries())
            mixed, residual = kernel.as_least_squares(entries, terms)
            return mixed.T, at.x @ mixed - residual
        constants = np.kron(np.eye(kernel.n_tasks), rows.roots)
        V = np.vstack([self.A.subset(columns).entries(), constants])
        roots = np.sqrt(terms[1] + LEAST_CURVATURE)
        if kernel.is_coupled:
            p, by_task = self._shares(terms[2]), V.reshape(len(V), kernel.n_tasks, -1)
            by_task -= np.einsum("jki,ki->ji", by_task, p)[:, None]
            roots = np.sqrt(p).ravel()
        A, constants = np.split(V.T * roots[:, None], [len(columns)], axis=1)
        if rows.centred:
            basis = linalg.orth(constants, 1e-8)
            A = A - basis @ (basis.T @ A)
        return A, A @ at.x - terms[0] / roots


class _Sampled:
    """The loss on all columns, evaluated anew at each step that is tried."""

    def __init__(self, loss: FamilyLoss, ridge: Ridge) -> None:
        self._loss, self._ridge, self._columns = loss, ridge, positions(loss.A.shape[1])

    def evaluate(self, x: Floats, on_boundary: bool) -> Point:
        A = self._loss.A
        point = self._loss.point(A, self._columns, x, A.rmatvec)
        point.on_boundary = on_boundary
        return self._ridge.include_in(point)

    def along(self, start: Point, segment: Segment) -> Line:
        return SampledLine(self, start, segment)


class _Coupled(Columns):
    """d ↦ √p (v - pᵀv), for v = Ad and the change of the intercepts that suits it."""

    def __init__(self, block: Tasks, p: Floats, rows: Rows) -> None:
        super().__init__(block.shape, plain_rows(block.shape[0]))
        self._block, self._p, self._root_p, self._rows = block, p, np.sqrt(p), rows
        self.is_rough, self.precision = block.is_rough, block.precision
        self.has_rare_columns = block.features.has_rare_columns
        # The inverse Hessian in the intercepts, for vectors that sum to zero.
        hessian = -((p * rows.weights) @ p.T)
        np.fill_diagonal(hessian, 0)
        diagonal = -hessian.sum(axis=1)  # so that it has no cancellation
        np.fill_diagonal(hessian, diagonal * (1 + 16 * EPS))
        hessian += np.outer(diagonal, diagonal / diagonal.sum())
        self._inverse = np.linalg.inv(hessian) * rows.centred

    def _times(self, x: Floats) -> Floats:
        p, roots = self._p, self._rows.roots
        v = self._block.matvec(x).reshape(p.shape)
        v -= np.einsum("ki,ki->i", p, v)
        shift = self._inverse @ ((p * v) @ roots)
        v -= (shift[:, None] - shift @ p) * roots
        v *= self._root_p
        return v.ravel()

    def _transposed_times(self, r: Floats) -> Floats:
        """Only for an r in the range."""
        return self._block.rmatvec(r * self._root_p.ravel())

    def gram_diagonal(self) -> Floats:
        """Each class as if the intercepts of the others stood still."""
        block, factors = self._block, self._p * (1 - self._p) + EPS**2
        curved = (block.features.reweighted(each, self._rows) for each in factors)
        diagonal = np.transpose([each.gram_diagonal() for each in curved]).ravel()
        return diagonal[block.task_places()]

    def product_work(self) -> float:
        return self._block.product_work() + 4 * tuning.GATHER_WORK * self.shape[0]
