"""Cox's negative log partial likelihood, less its least value. The target marks events.

Rows are sorted once, by stratum and from the latest time. `risk_sets` has the sums.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from .base import Family
from .kernels import Kernel
from .risk_sets import CoxKernel, RiskSets


class Cox(Family):
    """`strata` numbers each row's, from zero."""

    kernel: type[Kernel] = CoxKernel
    negligible_loss = 1e-3

    def __init__(
        self, times: Floats, events: Floats, strata: Indices, is_efron: bool
    ) -> None:
        self.times, self.events = times, events
        self.strata, self.is_efron = strata, is_efron
        self.order = order = np.lexsort((events, -times, strata))
        is_first = np.append(True, np.diff(strata[order]) != 0)
        starts = np.flatnonzero(is_first | np.append(True, np.diff(times[order]) != 0))
        self.starts, opens = np.append(starts, len(order)), is_first[starts].view("u1")
        self._ties = order, events[order], self.starts, opens, is_efron

    def outcomes(self) -> NDArray[Any]:
        """As scikit-survival has them."""
        fields = [("event", bool), ("time", float)]
        return np.rec.fromarrays([self.events > 0, self.times], fields)

    @cached_property
    def in_order(self) -> tuple[Indices, "Cox"]:
        """The order of its rows, and the family on them in that order."""
        own = self.order
        return own, Cox(
            self.times[own], self.events[own], self.strata[own], self.is_efron
        )

    def risk_sets(self) -> RiskSets:
        """With work space of their own."""
        return RiskSets(*self._ties)

    def total(self, y: Floats, scores: Floats, weights: Floats) -> Floats:
        return self.risk_sets().each(scores[..., 0, :], weights, False)[0]

    def expand(
        self, y: Floats, scores: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """The curvature is a row's expected events, which bound the Hessian above."""
        expected = self.risk_sets().each(scores[..., 0, :], weights, True)[1]
        expected = expected[..., None, :].astype(scores.dtype)
        return expected - y, expected

    def margins(self, y: Floats, direction: Floats) -> Floats:
        """Of each event: over the highest other row at risk, and over the lowest."""
        return self.risk_sets().leads(np.ascontiguousarray(direction[0]))

    def baseline(
        self, scores: Floats, weights: Floats
    ) -> tuple[Indices, Floats, Floats]:
        """By stratum and time of an event, increasing: those, and the log of the hazard."""
        sets, firsts = self.risk_sets(), self.order[self.starts[:-1]]
        sets.each(scores, weights, True)
        weighted = (self.events * weights)[self.order]
        has_event = np.add.reduceat(weighted, self.starts[:-1]) > 0
        strata, times = self.strata[firsts][has_event], self.times[firsts][has_event]
        order = np.lexsort((times, strata))
        return strata[order], times[order], sets.log_hazards()[has_event][order]

    def concordance(self, scores: Floats, weights: Floats) -> float:
        """Harrell's, among the pairs within a stratum. NaN if none can be compared."""
        ranks = np.unique(np.c_[self.strata, scores], axis=0, return_inverse=True)[1]
        return self.risk_sets().concordance(ranks.ravel().astype(np.intp), weights)
