"""Cox's loss for rows that are at risk on (start, stop], as `risk_sets` defines it.

A row is at risk at a run of the distinct times of events, or *ties*. Taking a large risk
out of a running sum would lose the small ones, so nothing is subtracted. Each run is cut
at the roundest binary place within it. Its halves then lie at the end of one block and at
the start of the next, and running sums within blocks serve all runs of that block size.
That costs O(m + T log T), for m rows and T ties.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices, positions
from .cox import Cox
from .kernels import Kernel

SMALL = 2**16  # rows times ties, up to which a product with a mask is faster
HEADROOM = 300  # the score that a stratum's largest is moved to, to leave room below


class _Runs:
    """Row i has the ties from `firsts[i]` to `lasts[i]`; none, if that is the less."""

    def __init__(self, firsts: Indices, lasts: Indices, count: int) -> None:
        self._m, self._count = len(firsts), count
        self._size = 2 << max(count - 1, 1).bit_length()
        ties, self._mask = np.arange(count), None
        if self._m * count <= SMALL:
            self._mask = 1.0 * (firsts[:, None] <= ties) * (ties <= lasts[:, None])
        levels = np.where(firsts <= lasts, np.frexp(firsts ^ lasts)[1], -1)
        rows = (np.flatnonzero(levels == level) for level in range(levels.max() + 1))
        self._levels = [
            (1 << max(level - 1, 0), own, [firsts[own], lasts[own]][: 1 + bool(level)])
            for level, own in enumerate(rows)
            if len(own)
        ]

    def _along(self, ufunc: Any, values: Floats, width: int, way: int) -> Floats:
        """Accumulated within blocks, forwards or backwards."""
        blocks = values[: -(-self._count // width) * width].reshape(-1, width)[:, ::way]
        return np.asarray(ufunc.accumulate(blocks, axis=1)[:, ::way].ravel())

    def at_ties(self, values: Floats, ufunc: Any = np.add, none: float = 0.0) -> Floats:
        """Of the rows at risk at each."""
        if self._mask is not None and ufunc is np.add:
            return np.asarray(values @ self._mask)
        found = np.full(self._count, none)
        for width, rows, ends in self._levels:
            for way, places in zip((1, -1), ends, strict=False):
                ufunc.at(own := np.full(self._size, none), places, values[rows])
                own = self._along(ufunc, own, width, way)[: self._count]
                ufunc(found, own, out=found)
        return found

    def by_rows(self, values: Floats) -> Floats:
        """The sum over each row's ties."""
        if self._mask is not None:
            return np.asarray(self._mask @ values)
        found, padded = np.zeros(self._m), np.append(values, np.zeros(self._size))
        for width, rows, ends in self._levels:
            for way, places in zip((-1, 1), ends, strict=False):
                found[rows] += self._along(np.add, padded, width, way)[places]
        return found


class _Sums(NamedTuple):
    loss: float
    risks: Floats  # of each row, for a unit of weight
    expected: Floats  # its events, likewise
    totals: Floats  # S of each tie
    hazards: Floats  # of each tie, for a risk of one
    tops: Floats  # the score of each stratum that has that risk


class CoxIntervals(Cox):
    """`times` are the stops."""

    kernel, mixes_rows = Kernel, True

    def __init__(
        self,
        entries: Floats,
        times: Floats,
        events: Floats,
        strata: Indices,
        efron: bool,
    ) -> None:
        super().__init__(times, events, strata, efron)
        self.entries, self._dying = entries, self.order[events[self.order] > 0][::-1]
        moments, ranks = np.unique([entries, times], return_inverse=True)
        keys = ranks.reshape(2, -1) + strata * len(moments)
        ties, self._ties = np.unique(keys[1, self._dying], return_inverse=True)
        order = self._ties.argsort(kind="stable")
        self._dying, self._ties = self._dying[order], self._ties[order]
        self._owners, self._moments = ties // len(moments), moments[ties % len(moments)]
        firsts, ends = ties.searchsorted(keys, "right")
        self._runs = _Runs(firsts, ends - 1, len(ties))

    def outcomes(self) -> NDArray[Any]:
        columns = [self.events > 0, self.entries, self.times]
        fields = [("event", bool), ("start", float), ("stop", float)]
        return np.rec.fromarrays(columns, fields)

    def in_order(self) -> tuple[Indices, Cox]:
        return positions(len(self.times)), self

    def _sums(self, z: Floats, s: Floats) -> _Sums:
        rows, ties, count = self._dying, self._ties, len(self._owners)
        tops = np.full(self.strata.max() + 1, -1e300)
        np.maximum.at(tops, self.strata[s > 0], z[s > 0] - HEADROOM)
        z = np.clip(z - tops[self.strata], -HEADROOM, HEADROOM)
        totals, dies = self._runs.at_ties(s * (risks := np.exp(z))), 1.0 * (s[rows] > 0)
        n, d, dying = (
            np.bincount(ties, v, count) for v in (dies, s[rows], (s * risks)[rows])
        )
        n, before = n.clip(1)[ties], (n.cumsum() - n)[ties]
        shares = (dies.cumsum() - dies - before) / n * dies * self.is_efron
        left = totals[ties] - shares * dying[ties] + (1 - dies)
        sizes, least = dies * d[ties] / n, d[ties] * (1 - shares) + 1 - dies
        loss = sizes @ np.log(left / least) - s[rows] @ z[rows]
        hazards = np.bincount(ties, sizes / left, count).astype(float)
        cumulative = self._runs.by_rows(hazards)
        cumulative[rows] -= np.bincount(ties, shares * sizes / left, count)[ties]
        return _Sums(
            max(loss, 0.0), risks, risks * cumulative * (s > 0), totals, hazards, tops
        )

    def _each(self, scores: Floats, weights: Floats, name: str) -> Floats:
        z, s = np.broadcast_arrays(scores[..., 0, :].astype(float), weights)
        models = zip(z.reshape(-1, m := z.shape[-1]), s.reshape(-1, m), strict=True)
        found = np.array([getattr(self._sums(*each), name) for each in models])
        return found.reshape(z.shape[:-1] + found.shape[1:])

    def total(self, y: Floats, scores: Floats, weights: Floats) -> Floats:
        return self._each(scores, weights, "loss")

    def expand(
        self, y: Floats, scores: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        expected = self._each(scores, weights, "expected")[..., None, :]
        return (expected - y).astype(scores.dtype), expected.astype(scores.dtype)

    def mixed(self, scores: Floats, weights: Floats, columns: Floats) -> Floats:
        """Each row less the mean of those at risk with it, over its ties: nearly a root."""
        at, runs = self._sums(scores, weights), self._runs
        rates = at.hazards / np.where(at.totals > 0, at.totals, 1)
        spans = runs.by_rows(at.hazards).clip(1e-300)
        means = [
            runs.by_rows(rates * runs.at_ties(weights * at.risks * x)) for x in columns
        ]
        return np.asarray(
            (columns - means / spans) * np.sqrt(weights * at.expected.clip(0))
        )

    def margins(self, y: Floats, direction: Floats) -> Floats:
        found, z = np.full((2, len(self.times)), np.inf), direction[0]
        for own, sign in zip(found, (1, -1), strict=True):
            ends = sign * self._runs.at_ties(sign * z, np.maximum, -np.inf)
            own[self._dying] = z[self._dying] - ends[self._ties]
        return found

    def baseline(
        self, scores: Floats, weights: Floats
    ) -> tuple[Indices, Floats, Floats]:
        at = self._sums(scores, weights)
        is_used = at.hazards > 0
        owners, hazards = self._owners[is_used], at.hazards[is_used]
        by_stratum = np.split(hazards, np.flatnonzero(np.diff(owners)) + 1)
        logs = np.log(np.concatenate([own.cumsum() for own in by_stratum]))
        return owners, self._moments[is_used], logs - at.tops[owners]

    def concordance(self, scores: Floats, weights: Floats) -> float:
        """A twin of negative weight, censored at a row's start, cancels it until then."""
        times = np.append(self.times, self.entries)
        events = np.pad(self.events, (0, len(scores)))
        both = Cox(times, events, np.tile(self.strata, 2), is_efron=False)
        return both.concordance(np.tile(scores, 2), np.append(weights, -weights))
