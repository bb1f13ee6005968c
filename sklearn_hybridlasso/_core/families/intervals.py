"""Cox's loss for rows that are at risk on (start, stop]. `interval_sets` has the sums.

A row is at risk at a run of the ties that have events. Each run is cut at the roundest
binary place within it. Its halves then lie at the end of one block and at the start of the
next, and running sums within blocks serve all runs of that block size. So the graph of the
sums has O(m + T log T) edges, for m rows and T such ties.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices, positions
from .cox import Cox
from .interval_sets import IntervalKernel, IntervalSets


def _graph(
    firsts: Indices, lasts: Indices, ties: Indices, count: int
) -> tuple[Any, int]:
    """The edges that add row i to the nodes `ties[firsts[i] : lasts[i] + 1]`.

    New nodes are numbered from `count`; return that of all nodes too.
    """
    levels = np.where(firsts <= lasts, np.frexp(firsts ^ lasts)[1], -1)
    edges = [np.empty((0, 2), np.intp)]
    for level in np.unique(levels[levels >= 0]).tolist():
        rows, shift = np.flatnonzero(levels == level), max(level - 1, 0)
        # With its bits flipped, the start of a block is like the end of one.
        for ends, flip in [(firsts, 0), (lasts, -1)][: 1 + bool(level)]:
            places, own = np.unique(ends[rows] ^ flip, return_inverse=True)
            blocks, all_places = places >> shift, positions(len(ties)) ^ flip
            follows = count + np.flatnonzero(blocks[1:] == blocks[:-1])
            latest = places.searchsorted(all_places, "right") - 1
            is_reached = (latest >= 0) & (blocks[latest] == all_places >> shift)
            edges += [np.c_[rows, count + own], np.c_[follows, follows + 1]]
            edges.append(np.c_[count + latest, ties][is_reached])
            count += len(places)
    return np.concatenate(edges), count


class CoxIntervals(Cox):
    """`times` are the stops."""

    kernel, mixes_columns = IntervalKernel, True

    def __init__(
        self,
        entries: Floats,
        times: Floats,
        events: Floats,
        strata: Indices,
        efron: bool,
    ) -> None:
        super().__init__(times, events, strata, efron)
        moments, ranks = np.unique([times, entries], return_inverse=True)
        keys = strata * len(moments) - ranks.reshape(2, -1)  # which rise with the ties
        closing = self.order[self.starts[1:] - 1]  # an event, if the tie has one
        ties, m = np.flatnonzero(events[closing]), len(times)
        firsts, ends = keys[0, closing[ties]].searchsorted(keys)
        self.entries = entries
        self._graph = _graph(firsts, ends - 1, m + ties, m + len(closing))

    def outcomes(self) -> NDArray[Any]:
        columns = [self.events > 0, self.entries, self.times]
        fields = [("event", bool), ("start", float), ("stop", float)]
        return np.rec.fromarrays(columns, fields)

    @cached_property
    def in_order(self) -> tuple[Indices, Cox]:
        return positions(len(self.times)), self

    def risk_sets(self) -> IntervalSets:
        return IntervalSets(*self._graph, *self._ties)

    def concordance(self, scores: Floats, weights: Floats) -> float:
        """A twin of negative weight, censored at a row's start, cancels it until then."""
        times = np.append(self.times, self.entries)
        events = np.pad(self.events, (0, len(scores)))
        both = Cox(times, events, np.tile(self.strata, 2), is_efron=False)
        return both.concordance(np.tile(scores, 2), np.append(weights, -weights))
