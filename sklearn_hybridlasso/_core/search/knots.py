"""The solved models of the folds, or *knots*, and the lines between them."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..drivers.fits import side_by_side
from ..point import MISFIT, MULTIPLIER, NORM
from .held_out import HeldOut, Models


@dataclass
class Knots:
    """Some models of every fold. Arrays have an axis for the models, and one for the folds.

    `norms`, `alphas` and `models` may go on to a last entry, which is for all rows.
    """

    norms: Floats
    alphas: Floats  # multipliers, for a unit of weight
    losses: Floats  # in training, for a unit of weight
    scores: Floats
    models: Callable[[int], Models]  # of a fold

    @staticmethod
    def of_facts(
        facts: Floats, totals: Floats, scores: Floats, models: Callable[[int], Models]
    ) -> "Knots":
        """From those by model and fold, and each fold's sample weight."""
        alphas = facts[..., MULTIPLIER] / totals
        losses = facts[..., MISFIT] / totals / 2
        return Knots(facts[..., NORM], alphas, losses, scores, models)

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        """All but the models."""
        return self.norms, self.alphas, self.losses, self.scores

    def towards(self, refits: "Knots", share: float) -> "Knots":
        """Relaxed by this share."""
        mine, theirs, k = self.models, refits.models, len(self.norms)

        def models(fold: int) -> Models:
            features, *both = _joined([mine(fold), theirs(fold)])
            return Models(features, *(a[:k] + share * (a[k:] - a[:k]) for a in both))

        scores = self.scores + share * (refits.scores - self.scores)
        return replace(self, scores=scores, models=models)

    def with_folds(self, folds: list[int], other: "Knots") -> "Knots":
        """With those of `other`, which has these folds only. This changes the arrays."""
        for own, new in zip(self.arrays, other.arrays, strict=True):
            own[:, folds] = new
        mine, theirs = self.models, other.models
        return replace(
            self, models=lambda k: theirs(folds.index(k)) if k in folds else mine(k)
        )

    @staticmethod
    def join(parts: Sequence["Knots"]) -> "Knots":
        """One after another."""
        arrays = [part.arrays for part in parts]
        norms, alphas, losses, scores = map(np.concatenate, zip(*arrays, strict=True))
        each = [part.models for part in parts]
        return Knots(
            norms, alphas, losses, scores, lambda k: _joined([of(k) for of in each])
        )


def _joined(parts: Sequence[Models]) -> Models:
    if len(parts) == 1:
        return parts[0]
    intercepts = np.concatenate([part.intercepts for part in parts])
    return Models(*side_by_side([part[:2] for part in parts]), intercepts)


class Table:
    """All knots so far, in the order of their coming, but for their scores."""

    strictness = 1.0  # a factor on the tolerance of knots at a budget

    def __init__(self, held_out: HeldOut) -> None:
        self.held_out, self.n_folds = held_out, len(held_out.weights)
        self.batches: list[Knots] = []
        self.norms = self.alphas = self.losses = self.errors = np.empty((0, 0))
        self.solved: dict[float, int] = {}  # the knot at which every fold has a budget
        # As it was, while all knots had all rows too.
        self._earlier: Table | None = None

    def __len__(self) -> int:
        return len(self.norms)

    def add(self, knots: Knots, taus: Iterable[float] = ()) -> None:
        """As the next rows of its arrays. `taus` are their budgets, if they have some."""
        if len(self) and knots.norms.shape[1] < self.norms.shape[1]:
            self._earlier = copy(self)
            self._earlier.batches = self.batches.copy()
        self.solved = self.solved | {tau: k for k, tau in enumerate(taus, len(self))}
        self.batches.append(replace(knots, scores=np.empty(0)))
        self.norms = _extended(self.norms, knots.norms)
        self.alphas = _extended(self.alphas, knots.alphas)
        self.losses = _extended(self.losses, knots.losses)
        self.errors = _extended(self.errors, self.held_out.losses(knots.scores))
        self._order = self.norms.argsort(axis=0, kind="stable")
        self._sorted = np.sort(self.norms, axis=0)

    @property
    def rise(self) -> float:
        """The share by which the last knot's mean error exceeds the least."""
        means = self.errors.mean(axis=1) if len(self) else np.ones(1)
        return float(means[-1] / (means.min() or 1) - 1)

    @property
    def is_overfitted(self) -> bool:
        """Whether the last models lose twice as much on held-out rows as on their own."""
        return len(self) > 0 and self.errors[-1].mean() > 2 * self.losses[-1].mean()

    def rows_behind_error(self) -> float:
        """An upper bound on the number of rows that the error rests on."""
        return np.inf

    def _places(self, taus: Floats, count: int | None = None) -> tuple[Indices, Floats]:
        """For each fold, the line that each budget is on, and the share of the way."""
        ranks = np.arange(len(self), dtype=float)
        places = np.array(
            [np.interp(taus, own, ranks) for own in self._sorted.T[:count]]
        ).T
        lines = np.minimum(places.astype(np.intp), max(len(self) - 2, 0))
        return lines, places - lines

    def ends(self, taus: Floats) -> tuple[Indices, Indices, Floats]:
        """By budget and fold: the knots on either side, and the share of the way."""
        lines, shares = self._places(taus)
        folds, nexts = np.arange(lines.shape[1]), np.minimum(lines + 1, len(self) - 1)
        left, right = self._order[lines, folds], self._order[nexts, folds]
        for k in np.flatnonzero(self.are_solved(taus)):
            left[k] = right[k] = self.solved[taus[k]]
        return left, right, shares

    def are_solved(self, taus: Floats) -> Mask:
        """Which of them are not blends."""
        return np.array([tau in self.solved for tau in taus.tolist()], dtype=bool)

    def alphas_at(self, taus: Floats) -> Floats:
        """The multipliers, by budget and fold."""
        left, right, shares = self.ends(taus)
        folds = np.arange(left.shape[1])
        start, end = self.alphas[left, folds], self.alphas[right, folds]
        return (1 - shares) * start + shares * end

    def models_at(self, taus: Floats, fold: int) -> Models:
        """Of one fold."""
        left, right, shares = (each[:, fold] for each in self.ends(taus))
        needed, places = np.unique([left, right], return_inverse=True)
        features, coefs, intercepts = self.models_of(needed.astype(np.intp), fold)
        left, right = places.reshape(2, -1)
        return Models(
            features,
            coefs[left] + shares[:, None, None] * (coefs[right] - coefs[left]),
            intercepts[left] + shares[:, None] * (intercepts[right] - intercepts[left]),
        )

    def models_of(self, places: Indices, fold: int) -> Models:
        """Those of one fold that were added at these increasing places."""
        parts, start = [], 0
        for batch in self.batches:
            stop = start + len(batch.norms)
            if len(rows := places[(start <= places) & (places < stop)] - start):
                features, coefs, intercepts = batch.models(fold)
                parts.append(Models(features, coefs[rows], intercepts[rows]))
            start = stop
        return _joined(parts)

    def proposal(self, tau: float, n_features: int) -> Floats | None:
        """The coefficients on all rows, if the knots have those."""
        table = self._earlier or self
        if tau > table.norms[:, self.n_folds :].max(initial=-1):
            return None
        return table.models_at(np.array([tau]), self.n_folds).first(n_features)

    def proposal_at(self, place: int, n_features: int) -> Floats | None:
        """The same at one knot."""
        if not (self._earlier or self).norms[place:, self.n_folds :].size:
            return None
        return self.models_of(np.array([place]), self.n_folds).first(n_features)


def _extended(old: Floats, new: Floats) -> Floats:
    """Once some knots lack the entry for all rows, all do."""
    width = min(old.shape[1], new.shape[1]) if len(old) else new.shape[1]
    return np.vstack([old[:, :width].reshape(-1, width), new[:, :width]])
