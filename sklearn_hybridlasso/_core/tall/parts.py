"""The loss, the gradient and the Hessian of several *members*, on one part of the rows.

A member is a set of weighted rows: a fold's training rows, or all of them. A *point* has a
row for each centred column and one for the intercepts, and a column for each task.

If the part lies wholly inside or outside each member, one evaluation serves all that stand
at one point. If not, each has its own gradient, and may borrow the Hessian of the last.
That of the multinomial is Σ (eₖ - eₗ)(eₖ - eₗ)ᵀ pₖ pₗ, over the pairs k < l.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Floats, Indices, positions
from ..families.base import Family
from ..families.kernels import Kernel
from ..losses.family import LEAST_CURVATURE
from ..matrices.base import Rows
from ..matrices.moments import about

Sums = list[Floats]  # by member: the losses, the gradients, and any Hessians


@dataclass(frozen=True)
class Members:
    """All that a part needs beside X. Rows are the last axis of the first four."""

    targets: Floats
    offset: Floats
    weights: Floats  # a row for each member, or one for all
    cells: Indices  # a row of cell k is outside member k, unless that is the last
    family: Family

    def on(self, rows: Indices | slice) -> "Members":
        """On these rows only."""
        names = "targets", "offset", "weights", "cells"
        own: Any = {k: np.ascontiguousarray(getattr(self, k)[..., rows]) for k in names}
        return replace(self, **own)


class Part:
    """A copy of some rows of one cell, centred by these means."""

    def __init__(self, X: Any, means: Floats, own: Members, is_rough: bool) -> None:
        m, family = X.shape[0], own.family
        self.cell, self._plain = int(own.cells[0]), Rows(m, None, centred=True)
        self._A, self._shifts = about(X, means, is_rough)
        rows = (Rows(m, weights, centred=False) for weights in own.weights)
        self._kernels = [
            family.kernel(family, own.targets, r, own.offset) for r in rows
        ]

    def scores(self, points: Floats) -> Floats:
        """By point, task and row, without the offset."""
        rows = points.swapaxes(1, 2).reshape(-1, points.shape[1])
        scores = self._A.matvec(np.ascontiguousarray(rows[:, :-1]))
        scores += (rows[:, :-1] @ self._shifts + rows[:, -1])[:, None]
        return scores.reshape(len(points), -1, scores.shape[1])

    def _summed(self, values: Floats) -> Floats:
        """Of each row of values: its products with the columns, and with ones."""
        totals = values.sum(axis=-1, keepdims=True)
        return np.hstack([self._A.rmatvec(values) + totals * self._shifts, totals])

    def _gram(self, weights: Floats) -> Floats:
        weights = weights + max(LEAST_CURVATURE, 1e-30 * weights.max())
        sums = self._summed(weights[None])[0]
        gram = np.outer(sums, sums / sums[-1])
        gram[:-1, :-1] += self._A.reweighted(weights, self._plain).gram()
        return gram

    def _hessian(self, kernel: Kernel, terms: Floats) -> Floats:
        weights, K = kernel.rows.weights, kernel.n_tasks
        if kernel.mixes_rows:
            mixed = np.empty(self._A.shape[::-1], "f4" if self._A.is_rough else "f8")
            count = 1 if kernel.family.mixes_columns else 1 + len(mixed) // 8
            for own in np.array_split(positions(len(mixed)), count):
                entries = self._A.take(own).entries() * kernel.rows.roots
                mixed[own] = kernel.as_least_squares(entries, terms)[0]
            return np.pad(mixed @ mixed.T, (0, 1)).astype(float)
        if not kernel.is_coupled:
            return self._gram(terms[1] * weights)
        hessian, p = np.zeros((len(self._shifts) + 1, K) * 2), terms[2].reshape(K, -1)
        for j, k in combinations(range(K), 2):
            gram = self._gram(p[j] * p[k] * weights)
            hessian[:, [j, k], :, [j, k]] += gram
            hessian[:, [j, k], :, [k, j]] -= gram
        return hessian.reshape(K * len(hessian), -1)

    def sums(self, points: Floats, count: int, n_curved: int) -> Sums:
        """Of the last `count` members, at their points or at one; so many give Hessians."""
        scores, kernels = self.scores(points), self._kernels[-count:]
        size, (_, K, m) = max(len(points), len(kernels)), scores.shape
        losses, slopes, hessians = np.empty((size, 1, 1)), np.empty((size, K, m)), []
        for k in range(size):
            rows = (kernel := kernels[k % len(kernels)]).rows
            image = (scores[k % len(points)] * rows.roots).ravel()
            losses[k], _, terms = kernel.at(image, np.zeros(K))
            np.multiply(terms[0].reshape(K, m), rows.roots, out=slopes[k])
            if k >= size - n_curved:
                hessians.append(self._hessian(kernel, terms) / (rows.total or 1))
        gradients = self._summed(slopes.reshape(-1, m)).reshape(size, K, -1)
        totals = np.reshape([each.rows.total for each in kernels], (-1, 1, 1))
        found = losses, gradients.swapaxes(1, 2), (hessians or [np.empty(0)]) * totals
        is_inside = positions(count) != self.cell  # the others may overflow here
        is_inside[-1] = True
        return [np.where(is_inside[:, None, None], each, 0) for each in found]
