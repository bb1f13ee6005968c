"""The held-out error at any budget, from that at the knots.

A fold's scores are linear in its model, and its path is close to the line between two
knots. So its scores at any budget are a blend of two, and need no data.
Along one such line the loss is taken as the parabola through its ends and its middle,
which is exact for least squares. Leaving a knot out shows how far the lines can be trusted.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..native.threads import pieces_of
from .held_out import HeldOut, Measure
from .knots import Knots, Table

SAME = 1e-7  # the share by which two budgets may differ, and count as one


class Blends(Table):
    """A table that keeps the scores too."""

    def __init__(self, held_out: HeldOut, strictness: float = 1.0) -> None:
        super().__init__(held_out)
        self.strictness = strictness
        self._scores = np.empty((0, *held_out.targets.shape))
        self._known: dict[bytes, Floats] = {}

    def add(self, knots: Knots, taus: Iterable[float] = ()) -> None:
        start, stop = len(self), len(self) + len(knots.norms)
        if stop > len(self._scores):
            old, room = self._scores, max(2 * stop, 32)
            self._scores = np.empty((room, *old.shape[1:]))
            self._scores[:start] = old[:start]
        self._scores[start:stop] = knots.scores
        super().add(knots, taus)

    def rows_behind_error(self) -> float:
        """The number of like rows on which the last step would change the error as little.

        A few far rows, on which both the step and the residual are large, make it small.
        """
        held_out, scores = self.held_out, self._scores[: len(self)][-2:]
        weights = held_out.weights[:, None]
        squares = held_out.slopes(scores[-1]) ** 2 * weights
        steps = (scores[-1] - scores[0]) ** 2 * weights
        both = float(np.vdot(squares, steps)) * held_out.targets.shape[1]
        return float(squares.sum() * steps.sum() / both) if both > 0 else np.inf

    def _blend(
        self, scores: Floats, left: Indices, right: Indices, shares: Floats
    ) -> Floats:
        folds, count = np.arange(self.n_folds), self.n_folds
        start, blend = scores[left[:, :count], folds], scores[right[:, :count], folds]
        blend -= start
        blend *= shares[:, :count, None, None]
        blend += start
        return blend

    def _pieces(self, count: int) -> list[slice]:
        return pieces_of(count, tuning.CACHED_ENTRIES * 4 // self._scores[0].size)

    def _losses(self, left: Indices, right: Indices, shares: Floats) -> Floats:
        """Of blends. Those that were asked for before are remembered."""
        keys = [row.tobytes() for row in np.hstack([left, right, shares])]
        new = np.flatnonzero([key not in self._known for key in keys])
        for piece in self._pieces(len(new)):
            rows = new[piece]
            blends = self._blend(self._scores, left[rows], right[rows], shares[rows])
            found = self.held_out.losses(blends)
            self._known.update(zip([keys[row] for row in rows], found, strict=True))
        return np.array([self._known[key] for key in keys]).reshape(-1, self.n_folds)

    def losses_at(self, taus: Floats) -> Floats:
        """By budget and fold."""
        order, folds = self._order[:, : self.n_folds], np.arange(self.n_folds)
        ends = self.errors[order, folds]
        if len(self) == 1:
            return ends.repeat(len(taus), axis=0)
        middles = self._losses(order[:-1], order[1:], np.full(order[1:].shape, 0.5))
        sags = 2 * (ends[:-1] + ends[1:]) - 4 * middles
        lines, t = self._places(taus, self.n_folds)
        chords = (1 - t) * ends[lines, folds] + t * ends[lines + 1, folds]
        return np.maximum(chords - t * (1 - t) * sags[lines, folds], 0)

    def reported_losses(self, taus: Floats) -> Floats:
        """The same; but of few rows without the parabola, which one far row can mislead."""
        held_out = self.held_out
        if (
            not held_out.family.is_quadratic
            and held_out.targets.size <= tuning.FEW_SCORES
        ):
            return held_out.losses(self.scores_at(taus))
        losses, is_solved = self.losses_at(taus), self.are_solved(taus)
        losses[is_solved] = self.errors[[self.solved[tau] for tau in taus[is_solved]]]
        return losses

    def fine_curve(self, reach: float) -> tuple[Floats, Floats]:
        """Budgets up to the reach, evenly among all knots; and their losses."""
        norms = self.norms[:, : self.n_folds]
        end = reach if reach < np.inf else float(norms.max()) / tuning.FALL
        knots = np.sort(np.minimum(np.append(norms, end), end))
        knots = knots[np.diff(knots, prepend=-1) > SAME * knots]
        knots = knots if len(knots) > 1 else np.array([0.0, 1.0])
        places = np.linspace(0, len(knots) - 1, tuning.N_FINE)
        fine = np.unique(np.interp(places, np.arange(len(knots)), knots))
        return fine, self.losses_at(fine)

    def doubts_at(self, taus: Floats) -> Floats:
        """About how far the mean of `losses_at` may be off."""
        order, folds = self._order[:, : self.n_folds], np.arange(self.n_folds)
        if len(self) < 3:
            return np.zeros(len(taus))
        widths = np.diff(self._sorted[:, : self.n_folds], axis=0)
        spans = np.maximum(widths[:-1] + widths[1:], np.finfo(float).tiny)
        shares = widths[:-1] / spans
        left_out = self._losses(order[:-2], order[2:], shares)
        misses = np.abs(left_out - self.errors[order[1:-1], folds])
        # One kink in the middle of a line is missed by about half as much as a knot is.
        doubts = np.zeros(widths.shape)
        doubts[:-1] = misses * np.minimum(shares / np.maximum(1 - shares, 1e-9), 2)
        doubts[1:] += misses * np.minimum((1 - shares) / np.maximum(shares, 1e-9), 2)
        lines, t = self._places(taus, self.n_folds)
        each = doubts[lines, folds] * np.minimum(t, 1 - t)
        # Each fold has kinks and inexact knots of its own, which partly cancel.
        return np.asarray(np.linalg.norm(each, axis=1) / self.n_folds)

    def scores_at(self, taus: Floats) -> Floats:
        """By budget and fold."""
        return self._blend(self._scores, *self.ends(taus))

    def measured(self, taus: Floats, measure: Measure) -> Floats:
        """Errors of any kind, by budget and fold."""
        found = []
        for own in (taus[piece] for piece in self._pieces(len(taus))):
            found.append(measure(self.scores_at(own), partial(self.models_at, own)))
        return np.concatenate(found)
