"""One matrix for several tasks: x holds each feature's coefficients side by side."""

import copy
from typing import Self, cast

import numpy as np

from ..arrays import Floats, Indices
from .base import ExplicitMatrix, Matrix, Previous, plain_rows, widen


class Tasks(ExplicitMatrix):
    """Column j K + k applies feature j to task k, and the rows run task by task.

    Unless `by_features`, a block may hold any of a feature's columns. It then has the
    `places` of its columns among those of its features, and no Gram matrix.
    """

    def __init__(self, features: Matrix, n_tasks: int, by_features: bool) -> None:
        m, n = features.shape
        super().__init__((m * n_tasks, n * n_tasks), plain_rows(m * n_tasks))
        self.n_tasks, self._by_features = n_tasks, by_features
        self.places: Indices | None = None
        self.in_memory = features.in_memory
        self._use(features)

    def _use(self, features: Matrix) -> Self:
        self.features = cast(ExplicitMatrix, features)  # or `explicit` is None
        self.precision, self.is_rough = features.precision, features.is_rough
        return self

    def on(self, features: Matrix) -> Self:
        """With another form of the same features."""
        return copy.copy(self)._use(features)

    def of_one_task(self) -> Matrix:
        return self.features

    def task_places(self) -> Indices:
        return super().task_places() if self.places is None else self.places

    def _times(self, x: Floats) -> Floats:
        n, lead = self.features.shape[1], x.shape[:-1]
        if self.places is not None:
            x = widen(x, self.places, n * self.n_tasks)
        by_task = x.reshape(-1, n, self.n_tasks).swapaxes(1, 2).reshape(-1, n)
        return self.features.matvec(by_task).reshape(*lead, -1)

    def _transposed_times(self, r: Floats) -> Floats:
        m, n = self.features.shape
        by_task = self.features.rmatvec(r.reshape(-1, m)).reshape(-1, self.n_tasks, n)
        product = np.ascontiguousarray(by_task.swapaxes(1, 2)).reshape(
            *r.shape[:-1], -1
        )
        return product if self.places is None else product.take(self.places, axis=-1)

    @property
    def explicit(self) -> Self | None:  # type: ignore[override]
        return None if self.features.explicit is None else self

    @property
    def is_tall(self) -> bool:
        return self._by_features and self.features.is_tall

    def subset(self, columns: Indices) -> Self:
        features, places = self._locate(columns)
        return self._block(self.features.subset(features), places)

    def take(
        self, columns: Indices, previous: Previous = None, rough: bool = False
    ) -> Self:
        (features, places), earlier = self._locate(columns), None
        if previous is not None and self._by_features:
            kept = previous[1][:: self.n_tasks] // self.n_tasks
            earlier = cast(Self, previous[0]).features, kept
        return self._block(self.features.take(features, earlier, rough), places)

    def _locate(self, columns: Indices) -> tuple[Indices, Indices | None]:
        """The features of these columns, and the places among theirs."""
        if self._by_features:
            return columns[:: self.n_tasks] // self.n_tasks, None
        columns = columns if self.places is None else self.places[columns]
        features, ranks = np.unique(columns // self.n_tasks, return_inverse=True)
        return features, ranks * self.n_tasks + columns % self.n_tasks

    def _block(self, features: Matrix, places: Indices | None) -> Self:
        block = self.on(features)
        width = features.shape[1] * self.n_tasks if places is None else len(places)
        block.shape, block.places = (self.shape[0], width), places
        return block

    def copied_entries(self, width: float) -> float:
        return self.features.copied_entries(width / self.n_tasks)

    def whole(self, rough: bool) -> Self:
        return self.on(self.features.whole(rough))

    def gram(self, start: int = 0) -> Floats:
        return self.features.gram(start // self.n_tasks)

    def gram_work(self, start: int) -> float:
        return self.features.gram_work(start // self.n_tasks)

    def product_work(self) -> float:
        return self.features.product_work() * (1 + self.n_tasks / 2)
