"""The log loss of three or more classes, with a task for each.

A row's Hessian in its scores v is diag(p) - ppᵀ, so its curvature is Σ p (v - pᵀv)².
"""

from functools import cached_property
from math import log1p
from typing import cast

import numpy as np

from .. import tuning
from ..arrays import EPS, Floats, Indices
from ..matrices.base import Columns, ExplicitMatrix, Rows, plain_rows
from ..matrices.tasks import Tasks
from ..point import Point
from .base import Curvature
from .logistic import LARGEST_SCORE, MAX_STEPS, LogLoss

FRESH_HESSIAN = 0.02  # the step of the intercepts after which it is made anew
LAST_STEP = 1e-12


def _inverse_hessian(p: Floats, weights: Floats) -> Floats:
    """In the intercepts, for vectors that sum to zero."""
    hessian = -((p * weights) @ p.T)
    np.fill_diagonal(hessian, 0)
    diagonal = -hessian.sum(axis=1)  # so that it has no cancellation
    np.fill_diagonal(hessian, diagonal * (1 + 16 * EPS))
    return np.linalg.inv(hessian + np.outer(diagonal, diagonal / diagonal.sum()))


def _probabilities(
    odds: Floats, own: tuple[Indices, Indices], own_odds: Floats, factors: Floats
) -> Floats:
    p = odds * factors[:, None]
    p[own] = own_odds * factors[own[0]]
    p /= p.sum(axis=0)
    return p


class Multinomial(LogLoss):
    """The intercepts sum to zero."""

    def _prior(self) -> Floats:
        logs = np.log(self._classes @ self._rows.weights)
        return np.asarray(logs - logs.mean())

    def _fit(self, scores: Floats, intercepts: Floats) -> tuple[float, Floats, Floats]:
        """A shift of the intercepts multiplies the odds, so Newton needs no new ones."""
        weights, own, moved = self._rows.weights, self._own, np.inf
        inverse = None
        for _ in range(MAX_STEPS):
            if moved > 1:
                shifted = scores + intercepts[:, None]
                shifted -= shifted.max(axis=0)
                odds = np.exp(np.maximum(shifted, -LARGEST_SCORE))
                own_odds, factors, moved = odds[own], np.ones(len(odds)), 0.0
                odds[own] = 0  # kept apart, so that a small error has all its digits
            if not self._rows.centred:
                break
            against = factors @ odds
            shares = weights / (against + own_odds * factors[own[0]])
            slope = factors * (odds @ shares) - np.bincount(
                own[0], shares * against, len(odds)
            )
            if inverse is None:
                inverse = _inverse_hessian(
                    _probabilities(odds, own, own_odds, factors), weights
                )
            step = -inverse @ slope
            size = float(np.ptp(step))
            step = (step - step.mean()) * (log1p(size) / size if size else 0)
            intercepts, moved = intercepts + step, moved + size
            if moved <= 1:
                factors = factors * np.exp(step)
            inverse = inverse if size < FRESH_HESSIAN else None
            if size <= LAST_STEP and moved <= 1:
                break
        ratios = factors @ odds / (own_odds * factors[own[0]])
        errors = _probabilities(odds, own, own_odds, factors)
        errors[own] = -ratios / (1 + ratios)
        cut_off = np.maximum(-LARGEST_SCORE - shifted[own], 0)
        return float(weights @ (np.log1p(ratios) + cut_off)), errors, intercepts

    @cached_property
    def _own(self) -> tuple[Indices, Indices]:
        """The place of each row's class."""
        return self._classes.argmax(axis=0), np.arange(self._classes.shape[1])

    def margins(self, image: Floats, intercepts: Floats) -> Floats:
        scores = self._scores(image) + intercepts[:, None]
        margins = (scores * self._classes).sum(axis=0) - scores
        return np.asarray(margins[(self._classes == 0) & (self._unweigh > 0)])

    def curvature(self, point: Point) -> Curvature:
        p = self._errors(point) + self._classes
        p = np.maximum(p, 1e-4 * self._classes + EPS**2)  # as for two classes
        p /= p.sum(axis=0)
        inverse = _inverse_hessian(p, self._rows.weights) * self._rows.centred

        def curved(block: ExplicitMatrix) -> Columns:
            return _Curved(cast(Tasks, block), p, self._rows, inverse)

        return curved


class _Curved(Columns):
    """d ↦ √p (v - pᵀv), for v = Ad and the change of the intercepts that suits it."""

    def __init__(self, block: Tasks, p: Floats, rows: Rows, inverse: Floats) -> None:
        super().__init__(block.shape, plain_rows(block.shape[0]))
        self._block, self._p, self._root_p = block, p, np.sqrt(p)
        self._rows, self._roots, self._inverse = rows, rows.roots, inverse
        self.is_rough, self.precision = block.is_rough, block.precision
        self.has_rare_columns = block.features.has_rare_columns

    def _times(self, x: Floats) -> Floats:
        if x.ndim == 2:
            return np.array([self._times(each) for each in x])
        p, v = self._p, self._block.matvec(x).reshape(self._p.shape)
        v -= np.einsum("ki,ki->i", p, v)
        shift = self._inverse @ ((p * v) @ self._roots)
        v -= (shift[:, None] - shift @ p) * self._roots
        v *= self._root_p
        return v.ravel()

    def _transposed_times(self, r: Floats) -> Floats:
        """Only for an r in the range."""
        return self._block.rmatvec(r * self._root_p.ravel())

    def gram(self, start: int = 0) -> Floats:
        block, p = self._block, self._p
        places = np.arange(self.shape[1]) if block.places is None else block.places
        features, tasks = np.divmod(places, len(p))
        columns = block.features.entries()
        weighted = columns[features]
        for task, shares in enumerate(p):
            weighted[tasks == task] *= shares
        gram: Floats = -(weighted[start:] @ weighted.T)
        for task in range(len(p)):
            own = np.flatnonzero(tasks == task)
            new = own[own >= start]
            others = columns[features[own]] * np.delete(p, task, axis=0).sum(axis=0)
            gram[np.ix_(new - start, own)] = weighted[new] @ others.T  # 1 - p, in full
        with_intercepts = -(weighted @ (p * self._roots).T)
        own_class = np.arange(len(tasks)), tasks
        with_intercepts[own_class] = 0
        with_intercepts[own_class] = -with_intercepts.sum(axis=1)
        gram -= with_intercepts[start:] @ self._inverse @ with_intercepts.T
        return gram

    def gram_diagonal(self) -> Floats:
        """Each class as if the intercepts of the others stood still."""
        block, factors = self._block, self._p * (1 - self._p) + EPS**2
        curved = (block.features.reweighted(each, self._rows) for each in factors)
        diagonal = np.transpose([each.gram_diagonal() for each in curved]).ravel()
        return diagonal if block.places is None else diagonal[block.places]

    def gram_work(self, start: int) -> float:
        m, n = self._p.shape[1], self.shape[1]
        if m * n > tuning.MAX_GATHERED // 4:
            return np.inf
        return float(m * n * ((n - start) * 0.6 + 6 * tuning.GATHER_WORK))

    def product_work(self) -> float:
        return self._block.product_work() + 4 * tuning.GATHER_WORK * self.shape[0]
