"""The log loss, Σ s[i] (-log p[i, y[i]]), with the intercepts at their best values.

The scores are z = Ax / √s + intercepts, and the residual is r = √s (p - y). As for least
squares the gradient is Aᵀr, and `misfit` is twice the loss. If the dual point is θ r,
the gap grows by the relative entropy of y + θ (p - y) from p.

The third derivative of the loss is bounded by its second. So a Newton step of size d in
the scores, cut to log(1 + d), always descends (Bach, 2010).
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from math import exp
from typing import Self, cast

import numpy as np
from scipy.special import xlogy

from ..arrays import EPS, Floats, Indices, positions
from ..matrices.base import Columns, ExplicitMatrix, Matrix, Rows, Sketch, widen
from ..point import Point
from .base import Curvature, Line, Loss, Objective, Segment
from .function import SampledLine
from .odds import fit_intercept
from .terms import Terms

LARGEST_SCORE = 300.0  # beyond which odds are cut off, so that their squares are finite
MAX_STEPS = 200


class LogLoss(Loss):
    """`classes` has a row of zeros and ones for each task. `correlation` is -Aᵀr at 0."""

    is_quadratic = False

    def __init__(
        self, A: Matrix, rows: Rows, classes: Floats, correlation: Floats, terms: Terms
    ) -> None:
        self.A, self.terms, self._rows, self._classes = A, terms, rows, classes
        self._unweigh = 1 / np.where(rows.roots > 0, rows.roots, np.inf)
        self._intercepts = self._prior() if rows.centred else np.zeros(len(classes))
        self._correlation, nowhere = correlation, np.empty(0, dtype=np.intp)
        self.origin = self._point(
            nowhere, np.empty(0), np.zeros(classes.size), lambda _: -correlation
        )
        self._anchor = self.origin

    @abstractmethod
    def _prior(self) -> Floats:
        """The best intercepts at zero."""

    @abstractmethod
    def _fit(self, scores: Floats, intercepts: Floats) -> tuple[float, Floats, Floats]:
        """From a guess at the intercepts: the loss, p - y, and the best intercepts."""

    @abstractmethod
    def margins(self, image: Floats, intercepts: Floats) -> Floats:
        """By how much each row's own class outscores each other one."""

    def _scores(self, image: Floats) -> Floats:
        by_task = image.reshape(len(self._classes), -1)
        return by_task * self._unweigh if self._rows.is_weighted else by_task

    def _point(
        self,
        columns: Indices,
        x: Floats,
        image: Floats,
        slope: Callable[[Floats], Floats],
    ) -> Point:
        """`slope` gives the gradient from the residual."""
        loss, errors, self._intercepts = self._fit(
            self._scores(image), self._intercepts
        )
        residual = (
            errors * self._rows.roots if self._rows.is_weighted else errors
        ).ravel()
        gradient = slope(residual)
        value = loss + self.terms.add_to(gradient, columns, x)
        point = Point(columns, x, value, gradient, 2 * loss, residual)
        point.intercepts, point.image = self._intercepts, image
        return point

    def _image(self, block: Matrix | None, columns: Indices, x: Floats) -> Floats:
        if block is None:
            return self.A.matvec(widen(x, columns, self.A.shape[1]))
        return block.matvec(x)

    def passes(self, block: Matrix | None, columns: Indices, x: Floats) -> list[Point]:
        return [self._point(columns, x, self._image(block, columns, x), self.A.rmatvec)]

    def estimates(
        self, sketch: Sketch, block: Matrix | None, columns: Indices, x: Floats
    ) -> list[Point]:
        def slope(residual: Floats) -> Floats:
            gradient = sketch.rmatvec(residual)
            gradient[columns] = sketch.exact_products(columns, residual[None])[0]
            return gradient

        point = self._point(columns, x, self._image(block, columns, x), slope)
        point.is_exact = widen(np.ones(len(x)), columns, self.A.shape[1]) > 0
        return [point]

    def objective(self) -> Objective:
        return self

    def evaluate(self, x: Floats, on_boundary: bool) -> Point:
        anchor, step = self._anchor, x.copy()
        step[anchor.columns] -= anchor.x
        image = self.A.matvec(step) + cast(Floats, anchor.image)

        def slope(residual: Floats) -> Floats:
            return (
                self.A.rmatvec(residual - cast(Floats, anchor.residual))
                - self._correlation
            )

        point = self._point(positions(len(x)), x, image, slope)
        point.on_boundary = on_boundary
        return point

    def along(self, start: Point, segment: Segment) -> Line:
        return SampledLine(self, start, segment)

    def restricted(self, columns: Indices) -> Self:
        A, terms = self.A.subset(columns), self.terms.restricted(columns)
        return type(self)(
            A, self._rows, self._classes, self._correlation[columns], terms
        )

    def near(self, block: Matrix, columns: Indices, anchor: Point) -> Self:
        twin = object.__new__(type(self))
        terms, correlation = self.terms.restricted(columns), -anchor.gradient
        terms.add_to(correlation, anchor.columns, anchor.x)
        changes = {"A": block, "terms": terms, "_correlation": correlation}
        changes |= {"_anchor": anchor, "_intercepts": anchor.intercepts}
        vars(twin).update(vars(self), **changes)
        return twin

    def _errors(self, point: Point) -> Floats:
        return self._scores(cast(Floats, point.residual))

    def scaling_gap(self, point: Point, theta: float) -> float:
        if theta == 1:
            return 0.0
        wrong = np.maximum(self._errors(point), 0).sum(axis=0)
        if len(self._classes) == 1:
            wrong = np.abs(self._errors(point)[0])
        right = np.maximum(1 - theta * wrong, 0)
        own_share = -np.log1p(-np.minimum(wrong, 1 - EPS))
        entropy = xlogy(theta * wrong, theta) + xlogy(right, right) + right * own_share
        of_terms = (1 - theta) ** 2 * (point.value - point.misfit / 2)
        return max(float(entropy @ self._rows.weights), 0.0) + of_terms


class Logistic(LogLoss):
    """Two classes, of which the one row marks the second."""

    def _prior(self) -> Floats:
        ones, weights = self._classes, self._rows.weights
        return np.asarray(np.log(ones @ weights) - np.log((1 - ones) @ weights))

    def _fit(self, scores: Floats, intercepts: Floats) -> tuple[float, Floats, Floats]:
        signs, rows = self._signs, self._rows
        against = signs * (scores[0] + intercepts[0])
        for _ in range(MAX_STEPS):
            odds = np.exp(np.clip(against, -LARGEST_SCORE, LARGEST_SCORE))
            shift, errors = fit_intercept(odds, signs, rows.weights, rows.centred)
            intercepts, against = intercepts + shift, against + shift * signs
            if errors is not None:
                break
        losses = np.log1p(odds)
        if against.max() > LARGEST_SCORE:
            losses += np.maximum(against - LARGEST_SCORE, 0)
        errors = signs * odds / (1 + odds) if errors is None else errors
        return float(rows.weights @ losses), errors[None], intercepts

    @cached_property
    def _signs(self) -> Floats:
        return np.asarray(1 - 2 * self._classes[0])

    def margins(self, image: Floats, intercepts: Floats) -> Floats:
        scores = self._scores(image) + intercepts[:, None]
        return np.asarray(((2 * self._classes - 1) * scores)[:, self._unweigh > 0])

    def curvature(self, point: Point) -> Curvature:
        wrong = np.abs(self._errors(point)[0])
        # A row that is certain and wrong has no curvature, and would allow any step.
        factors = wrong * np.maximum(1 - wrong, 1e-4) + exp(-LARGEST_SCORE)

        def curved(block: ExplicitMatrix) -> Columns:
            return block.reweighted(factors, self._rows)

        return curved
