"""Cox's loss for rows that are at risk on (start, stop], as `risk_sets` defines it.

A row is at risk at a run of the distinct times of events, or *ties*. Taking a large risk
out of a running sum would lose the small ones, so nothing is subtracted. Each run is cut
at the roundest binary place within it. Its halves then lie at the end of one block and at
the start of the next, and running sums within blocks serve all runs of that block size.
That costs O(m + T log T), for m rows and T ties. Scores may drift with the time by any
amount, so risks are kept as logarithms.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import EPS, Floats, Indices, positions
from .cox import Cox
from .kernels import Kernel

SMALL = 2**16  # rows times ties, up to which a product with a mask is faster
SPAN = 600  # of logarithms, within which their exponentials can be added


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

    def by_rows(self, values: Floats, ufunc: Any = np.add, none: float = 0.0) -> Floats:
        """Of each row's ties."""
        if self._mask is not None and ufunc is np.add:
            return np.asarray(self._mask @ values)
        found, padded = (
            np.full(self._m, none),
            np.append(values, np.full(self._size, none)),
        )
        for width, rows, ends in self._levels:
            for way, places in zip((-1, 1), ends, strict=False):
                own = self._along(ufunc, padded, width, way)[places]
                found[rows] = ufunc(found[rows], own)
        return found


def _in_logs(summed: Callable[..., Floats], logs: Floats) -> Floats:
    """Those sums, of values and as values that are given by their logarithms."""
    top = logs.max(initial=-1e300)
    if top - logs.min(where=logs > -np.inf, initial=top) < SPAN:
        return np.asarray(np.log(summed(np.exp(logs - top))) + top)
    return summed(logs, np.logaddexp, -np.inf)


class _Sums(NamedTuple):
    """The last three are logarithms."""

    loss: float
    expected: Floats  # the events of each row, for a unit of weight
    risks: Floats  # of each row, with its weight
    totals: Floats  # S of each tie
    hazards: Floats  # of each tie, for a risk of one


class CoxIntervals(Cox):
    """`times` are the stops."""

    kernel, mixes_rows, mixes_columns = Kernel, True, True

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

    @np.errstate(divide="ignore")
    def _sums(self, z: Floats, s: Floats) -> _Sums:
        rows, ties, count = self._dying, self._ties, len(self._owners)
        z, dies = np.where(s > 0, z, -np.inf), 1.0 * (s[rows] > 0)
        totals = _in_logs(self._runs.at_ties, risks := z + np.log(s))
        totals[totals == -np.inf] = 0
        parts = np.exp(leads := z[rows] - totals[ties])  # of S, for a unit of weight
        n, d, dying = (
            np.bincount(ties, v, count) for v in (dies, s[rows], s[rows] * parts)
        )
        n, before = n.clip(1)[ties], (n.cumsum() - n)[ties]
        shares = (dies.cumsum() - dies - before) / n * dies * self.is_efron
        left, sizes = 1 - shares * dying[ties], dies * d[ties] / n
        least = d[ties] * (1 - shares) + 1 - dies
        loss = sizes @ np.log(left / least) - s[rows] @ np.where(dies, leads, 0)
        hazards = np.log(np.bincount(ties, sizes / left, count)) - totals
        expected = np.exp(z + _in_logs(self._runs.by_rows, hazards))
        expected[rows] -= parts * np.bincount(ties, shares * sizes / left, count)[ties]
        return _Sums(max(loss, 0.0), expected, risks, totals, hazards)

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

    @np.errstate(divide="ignore")
    def mixed(self, scores: Floats, weights: Floats, columns: Floats) -> Floats:
        """From the Hessian on an orthonormal basis, which keeps near dependence."""
        at, runs = self._sums(scores, weights), self._runs
        basis, factor = np.linalg.qr((columns - columns.mean(axis=1)[:, None]).T)
        lows = basis.min(axis=0)
        sums = [_in_logs(runs.at_ties, at.risks + x) for x in np.log(basis - lows).T]
        means = np.exp(sums - at.totals) + lows[:, None]
        rows = np.exp(at.risks + _in_logs(runs.by_rows, at.hazards))
        ties = np.exp(at.hazards + at.totals)
        values, vectors = np.linalg.eigh(
            basis.T * rows @ basis - means * ties @ means.T
        )
        root = factor.T @ vectors * np.sqrt(values.clip(EPS * rows.max()))
        return np.pad(root, [(0, 0), (0, len(scores) - len(values))])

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
        is_used = at.hazards > -np.inf
        owners, hazards = self._owners[is_used], at.hazards[is_used]
        by_stratum = np.split(hazards, np.flatnonzero(np.diff(owners)) + 1)
        logs = np.concatenate([np.logaddexp.accumulate(own) for own in by_stratum])
        return owners, self._moments[is_used], logs

    def concordance(self, scores: Floats, weights: Floats) -> float:
        """A twin of negative weight, censored at a row's start, cancels it until then."""
        times = np.append(self.times, self.entries)
        events = np.pad(self.events, (0, len(scores)))
        both = Cox(times, events, np.tile(self.strata, 2), is_efron=False)
        return both.concordance(np.tile(scores, 2), np.append(weights, -weights))
