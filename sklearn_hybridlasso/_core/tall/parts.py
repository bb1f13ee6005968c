"""The loss, the gradient and the Hessian of several *members*, on one part of the rows.

A member is a set of weighted rows: a fold's training rows, or all of them. A *point* has a
row for each centred column and one for the intercepts, and a column for each task.

If the part lies wholly inside or outside each member, one evaluation serves all that stand
at one point. If not, each has its own gradient, and may borrow the Hessian of the last.
That of the multinomial is Σ (eₖ - eₗ)(eₖ - eₗ)ᵀ pₖ pₗ, over the pairs k < l.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, cast

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, positions
from ..families.base import Family
from ..families.cox import Cox
from ..families.kernels import Kernel
from ..losses.family import LEAST_CURVATURE
from ..matrices.base import Rows
from ..matrices.blocks import Block
from ..native.threads import spread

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
        """On these rows only: all, in their order, of a loss that is no sum."""
        names = "targets", "offset", "weights", "cells"
        own: Any = {k: np.ascontiguousarray(getattr(self, k)[..., rows]) for k in names}
        if not self.family.is_sum:
            own["family"] = cast(Cox, self.family).in_order[1]
        return replace(self, **own)


class Part:
    """Some rows of one cell."""

    def __init__(self, block: Block, own: Members) -> None:
        self.cell, self._block, family = int(own.cells[0]), block, own.family
        rows = (Rows(len(weights), weights, centred=False) for weights in own.weights)
        self._kernels = [
            family.kernel(family, own.targets, r, own.offset) for r in rows
        ]
        self._totals = own.weights.sum(axis=1)[:, None, None]

    def scores(self, points: Floats) -> Floats:
        """By point, task and row, without the offset."""
        scores = self._block.times(points.swapaxes(1, 2).reshape(-1, points.shape[1]))
        return scores.reshape(len(points), -1, scores.shape[1])

    def _gram(self, weights: Floats) -> Floats:
        return self._block.gram(weights + max(LEAST_CURVATURE, 1e-30 * weights.max()))

    def _hessian(self, kernel: Kernel, terms: Floats, n: int) -> Floats:
        """On n columns, and the intercept's."""
        weights, K = kernel.rows.weights, kernel.n_tasks
        if kernel.mixes_rows:
            mixed = np.empty((n, kernel.m), self._block.dtype)
            count = 1 if kernel.family.mixes_columns else 1 + n // 8
            for own in np.array_split(positions(n), count):
                entries = self._block.columns(own) * kernel.rows.roots
                mixed[own] = kernel.as_least_squares(entries, terms)[0]
            return np.pad(mixed @ mixed.T, (0, 1)).astype(float)
        if not kernel.is_coupled:
            return self._gram(terms[1] * weights)
        hessian, p = np.zeros((n + 1, K) * 2), terms[2].reshape(K, -1)
        for j, k in combinations(range(K), 2):
            gram = self._gram(p[j] * p[k] * weights)
            hessian[:, [j, k], :, [j, k]] += gram
            hessian[:, [j, k], :, [k, j]] -= gram
        return hessian.reshape(K * len(hessian), -1)

    def sums(self, points: Floats, count: int, n_curved: int) -> Sums:
        """Of the last `count` members, at their points or at one; so many give Hessians."""
        scores, kernels = self.scores(points), self._kernels[-count:]
        size, (_, K, m) = max(len(points), len(kernels)), scores.shape
        slopes, hessians = np.empty((size, K, m)), []

        def evaluate(k: int) -> Any:
            own = scores[k % len(points), None], slopes[k, None]
            return kernels[k % len(kernels)].each(*own)

        if len(kernels) == 1 and n_curved < 2:
            each = [kernels[0].each(scores, slopes)]
        else:  # a kernel serves one thread at a time
            work = tuning.FAMILY_WORK * slopes.size * (len(kernels) > 1)
            each = list(spread(evaluate, range(size), work))
        losses, terms = zip(*each, strict=True)
        for k in range(-min(n_curved, size), 0):
            kernel = kernels[k % len(kernels)]
            hessian = self._hessian(kernel, terms[k], points.shape[1] - 1)
            hessians.append(hessian / (kernel.rows.total or 1))
        gradients = self._block.transposed_times(slopes.reshape(-1, m))
        found = np.ravel(losses), gradients.reshape(size, K, -1).swapaxes(1, 2)
        sums = [own.repeat(count // size, axis=0) for own in found]
        totals = self._totals[-count:].repeat(count // len(kernels), axis=0)
        sums.append(hessians * totals if hessians else np.empty(0))
        for own in sums if self.cell < count - 1 else ():  # where it may overflow
            own[self.cell : self.cell + 1] = 0
        return sums
