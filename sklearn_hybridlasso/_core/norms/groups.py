"""The sum of Euclidean norms Σ weights[g] ‖x[g]‖₂.

It is the one-norm of the groups' lengths. So to project or to shrink is to do that to
the lengths, and to stretch each group to its new one.
"""

from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats, Indices, positions
from .base import Norm
from .kernels import Grouped
from .one_norm import POSITIVE, OneNorm


def by_first_appearance(labels: Indices) -> tuple[Indices, Indices]:
    """The distinct labels as they appear, and each entry's position among them."""
    distinct, first, ranks = np.unique(labels, return_index=True, return_inverse=True)
    order = first.argsort()
    return distinct[order], order.argsort()[ranks]


class GroupNorm(Grouped, Norm):
    """`labels` has each feature's group, numbered as they first appear.

    A feature is a run of `n_tasks` columns.
    """

    def __init__(self, weights: Floats, labels: Indices, n_tasks: int = 1) -> None:
        super().__init__(weights, labels, n_tasks)
        self._of_lengths = OneNorm(weights, POSITIVE)

    def _labels_of(self, columns: Indices) -> Indices:
        return self.labels[columns[:: self.n_tasks] // self.n_tasks]

    def products(self, u: Floats, v: Floats, labels: Indices | None = None) -> Floats:
        """uᵀv on each group, for vectors on all features or on some with these labels."""
        rows = u.reshape(-1, self.n_tasks), v.reshape(-1, self.n_tasks)
        by_feature = np.einsum("ij,ij->i", *rows)
        labels = self.labels if labels is None else labels
        return np.bincount(labels, by_feature, len(self.weights)).astype(
            float, copy=False
        )

    def pulls(self, gradient: Floats) -> Floats:
        return np.sqrt(self.products(gradient, gradient))

    def split(
        self, columns: Indices, x: Floats, gradient: Floats
    ) -> tuple[Floats, Indices, Floats, Floats]:
        labels = self._labels_of(columns)
        squares = self.products(x, x, labels)
        groups = np.flatnonzero(squares)
        alignments = -self.products(x, gradient[columns], labels)[groups]
        return self.pulls(gradient), groups, np.sqrt(squares[groups]), alignments

    def lengths(self, columns: Indices, x: Floats, groups: Indices) -> Floats:
        return np.sqrt(self.products(x, x, self._labels_of(columns))[groups])

    def group_means(self, values: Floats) -> Floats:
        ones = np.ones(len(values))
        return self.products(values, ones) / self.products(ones, ones)

    def to_columns(self, values: Floats) -> Floats:
        return values[self.labels].repeat(self.n_tasks)

    def sides(self, columns: Indices, x: Floats) -> Floats:
        return np.asarray(x != 0, dtype=float)

    @cached_property
    def _members(self) -> tuple[Indices, Indices]:
        """The features in the order of their groups, and the size of each group."""
        return self.labels.argsort(kind="stable"), np.bincount(self.labels)

    def columns_of(self, groups: Indices) -> Indices:
        features, sizes = self._members
        counts = sizes[groups]
        shifts = np.repeat(sizes.cumsum()[groups] - counts.cumsum(), counts)
        chosen = features[shifts + np.arange(len(shifts))]
        return np.ravel(chosen[:, None] * self.n_tasks + np.arange(self.n_tasks))

    def restricted(self, columns: Indices) -> Self:
        groups, labels = by_first_appearance(self._labels_of(columns))
        return type(self)(self.weights[groups], labels, self.n_tasks)

    def rescaled(self, scales: Floats) -> Self:
        return self.with_weights(self.weights * self.group_means(scales))

    def with_weights(self, weights: Floats) -> Self:
        return type(self)(weights, self.labels, self.n_tasks)

    def contracted(self, columns: Indices, x: Floats, factors: Floats) -> Floats:
        is_weighted = self.weights[self.labels[columns // self.n_tasks]] > 0
        return np.where(is_weighted, x * factors[:, None], x)

    def balanced(self, places: Indices, n_tasks: int) -> Indices:
        if self.n_tasks > 1 or n_tasks == 1:
            return positions(len(places) * (n_tasks > 1)).reshape(-1, n_tasks)
        free = np.flatnonzero(self.to_columns(self.weights) == 0)
        free = free[places[free].argsort()]
        features = places[free] // n_tasks
        whole: Indices = free[np.bincount(features)[features] == n_tasks]
        return whole.reshape(-1, n_tasks)

    def value(self, x: Floats) -> float:
        return float(self.weights @ self.pulls(x))

    def _stretched(self, v: Floats, lengths: Floats, new: Floats) -> Floats:
        factors = (new / np.where(lengths > 0, lengths, 1))[self.labels]
        return (v.reshape(-1, self.n_tasks) * factors[:, None]).ravel() + 0.0

    def project(self, v: Floats, tau: float) -> tuple[Floats, bool]:
        lengths = self.pulls(v)
        new, on_boundary = self._of_lengths.project(lengths, tau)
        return self._stretched(v, lengths, new), on_boundary

    def shrink(self, v: Floats, threshold: float) -> Floats:
        lengths = self.pulls(v)
        return self._stretched(v, lengths, self._of_lengths.shrink(lengths, threshold))
