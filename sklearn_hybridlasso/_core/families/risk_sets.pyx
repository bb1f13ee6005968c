"""Sums over Cox's risk sets, in one pass down the times and one back up.

A *tie* is the rows of one stratum and time. With r = s eᶻ, let S sum r over those at risk,
and D over the tie's n events, whose weights sum to d. The tie's loss is

    (d / n) Σₗ log(S - D l / n) - Σ s z,    for l from 0 to n - 1;

Breslow's leaves out D. Sums are kept relative to about the largest score so far.

Breslow's Hessian is BᵀB, where B takes from each row the mean, by r, of those before it,
and scales it by √(e (1 - r / S)) for its expected events e. Efron's is close to that.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, exp, sqrt

from ..native.blas cimport dot, square
from ..native.elementary cimport exponentiate, take_logarithms
from ..native.simd cimport vectorised
from .kernels cimport Kernel, Terms

cdef double TINY = 1e-300
cdef double HEADROOM = 30  # by which a score may exceed the one that sums are relative to


cdef class RiskSets:
    """Ties begin at `starts` in `order`, with their events last; some open a stratum.

    `events`, and all that it keeps for each row, go in that order.
    """

    def __init__(self, order, events, starts, opens, bint is_efron):
        self.order, self.starts, self.opens, self.is_efron = order, starts, opens, is_efron
        self.events, self.totals = events, None
        self.risks, self.sizes, self.ratios = np.empty((3, len(order)))
        self.tops, self.hazards, self.spared = np.empty((3, len(opens)))

    cdef double down(
        self, const double* z, const double* s, double* shares
    ) noexcept nogil:
        """Return the loss. `shares`, if given, gets each row's r / S."""
        self.find_tops(z, s)
        cdef double loss = self.gather(z, s)
        exponentiate_risks(self)
        cdef Py_ssize_t count = self.sum_risks(s, shares)
        log_ratios(self, count)
        return loss + dot(count, &self.sizes[0], &self.ratios[0])

    cdef void find_tops(self, const double* z, const double* s) noexcept nogil:
        cdef Py_ssize_t k, p = 0
        cdef double top = 0
        for k in range(self.opens.shape[0]):
            top = -INFINITY if self.opens[k] else top
            while p < self.starts[k + 1]:
                if z[self.order[p]] > top + HEADROOM and s[self.order[p]] > 0:
                    top = z[self.order[p]]
                p += 1
            self.tops[k] = top

    cdef double gather(self, const double* z, const double* s) noexcept nogil:
        """The scores less the tops. Return -Σ s z of the events."""
        cdef Py_ssize_t k = 0, p
        cdef double loss = 0, lead
        for p in range(self.order.shape[0]):
            k += p == self.starts[k + 1]
            lead = max(min(z[self.order[p]] - self.tops[k], HEADROOM), -1e300)
            loss -= self.events[p] * s[self.order[p]] * lead
            self.risks[p] = lead
        return loss

    cdef Py_ssize_t sum_risks(self, const double* s, double* shares) noexcept nogil:
        """Set the hazards; and so many ratios, whose logarithms count by their sizes."""
        cdef Py_ssize_t k, p, place, n, count = 0
        cdef double total = 0, dying, d, risk, left, size
        cdef double* sizes = &self.sizes[0]
        cdef double* ratios = &self.ratios[0]
        cdef const Py_ssize_t* order = &self.order[0]
        cdef const Py_ssize_t* starts = &self.starts[0]
        for k in range(self.opens.shape[0]):
            if self.opens[k]:
                total = 0
            elif self.tops[k] > self.tops[k - 1]:
                total *= exp(self.tops[k - 1] - self.tops[k])
            dying, d, n = 0, 0, 0
            for p in range(starts[k], starts[k + 1]):
                risk, size = s[order[p]] * self.risks[p], s[order[p]] * self.events[p]
                total += risk
                if shares:
                    shares[order[p]] = risk / (total + TINY)
                dying, d, n = dying + self.events[p] * risk, d + size, n + (size > 0)
            total = total if self.totals is None else self.totals[k]
            self.hazards[k] = self.spared[k] = 0
            if n < 2 or not self.is_efron:  # no branch asks whether it has an event
                self.hazards[k] = ratios[count] = d / (total + TINY)
                sizes[count], count = -d, count + (n > 0)
                continue
            for place in range(n):
                left = d / (n * (total - dying * place / n))
                self.hazards[k] += left
                self.spared[k] += left * place / n
                sizes[count], ratios[count], count = -d / n, left * (n - place), count + 1
        return count

    cdef void up(self, double* expected) noexcept nogil:
        """Sum the hazards, and write each row's expected events for a unit of weight."""
        cdef Py_ssize_t k, p, count = self.opens.shape[0]
        for k in range(count - 1, -1, -1):
            if k + 1 < count and not self.opens[k + 1]:
                self.hazards[k] += self.hazards[k + 1] * (
                    1 if self.tops[k] == self.tops[k + 1]
                    else exp(self.tops[k] - self.tops[k + 1])
                )
            for p in range(self.starts[k], self.starts[k + 1]):
                expected[self.order[p]] = self.risks[p] * (
                    self.hazards[k] - self.events[p] * self.spared[k]
                )

    def each(self, scores, weights, bint wants_expected):
        """The loss of each model, and its expected events if they are wanted."""
        cdef Py_ssize_t k, m = len(self.order)
        scores, weights = np.broadcast_arrays(scores, weights)
        if scores.shape[scores.ndim - 1] != m:
            raise ValueError("The scores do not fit the times.")
        cdef const double[:, ::1] z = np.ascontiguousarray(scores, float).reshape(-1, m)
        cdef const double[:, ::1] s = np.ascontiguousarray(weights, float).reshape(-1, m)
        losses, expected = np.empty(len(z)), np.empty((len(z), m * wants_expected))
        cdef double[::1] out = losses
        cdef double[:, ::1] rows = expected
        with nogil:
            for k in range(z.shape[0]):
                out[k] = max(self.down(&z[k, 0], &s[k, 0], NULL), 0.0)
                if wants_expected:
                    self.up(&rows[k, 0])
        shape = scores.shape[:scores.ndim - 1]
        return losses.reshape(shape), expected.reshape(*shape, m * wants_expected)

    def log_hazards(self):
        """Cumulative, of each tie at the score zero, after the last model."""
        with np.errstate(all="ignore"):
            return np.log(self.hazards) - self.tops

    def leads(self, const double[::1] z):
        """Of each event, over the highest other row at risk and over the lowest."""
        cdef Py_ssize_t k, p, i
        cdef double first = 0, second = 0, low = 0
        found = np.full((2, len(self.order)), np.inf)
        cdef double[:, ::1] out = found
        for k in range(len(self.opens)):
            if self.opens[k]:
                first, second, low = -INFINITY, -INFINITY, INFINITY
            for p in range(self.starts[k], self.starts[k + 1]):
                i = self.order[p]
                first, second = max(first, z[i]), max(second, min(first, z[i]))
                low = min(low, z[i])
            for p in range(self.starts[k], self.starts[k + 1]):
                i = self.order[p]
                if self.events[p] and second > -INFINITY:
                    out[0, i] = z[i] - (second if z[i] == first else first)
                    out[1, i] = z[i] - low
        return found

    def concordance(self, const Py_ssize_t[::1] ranks, const double[::1] s):
        """The scores' ranks rise with the stratum. A Fenwick tree sums those at risk."""
        cdef Py_ssize_t k, p, q, i, m = len(ranks)
        cdef double right = 0, pairs = 0, before = 0, total = 0
        cdef double[::1] tree = np.zeros(m + 1)
        for k in range(len(self.opens)):
            before = total if self.opens[k] else before
            for p in range(self.starts[k], self.starts[k + 1]):
                i = self.order[p]
                if not self.events[p]:
                    total += add_at(tree, ranks[i], s[i])
                    continue
                right += s[i] * (
                    (below(tree, ranks[i]) + below(tree, ranks[i] + 1)) / 2 - before
                )
                pairs += s[i] * (total - before)
            for q in range(self.starts[k], self.starts[k + 1]):
                i = self.order[q]
                total += add_at(tree, ranks[i], s[i] * self.events[q])
        return right / pairs if pairs > 0 else NAN


cdef vectorised exponentiate_risks(RiskSets of) noexcept nogil:
    exponentiate(of.risks.shape[0], &of.risks[0])


cdef vectorised log_ratios(RiskSets of, Py_ssize_t count) noexcept nogil:
    take_logarithms(count, &of.ratios[0])


cdef double add_at(double[::1] tree, Py_ssize_t rank, double weight) noexcept:
    rank += 1
    while rank < len(tree):
        tree[rank] += weight
        rank += rank & -rank
    return weight


cdef double below(double[::1] tree, Py_ssize_t rank) noexcept:
    cdef double total = 0
    while rank > 0:
        total, rank = total + tree[rank], rank - (rank & -rank)
    return total


cdef class CoxKernel(Kernel):
    """Its couplings are the shares r / S."""

    cdef RiskSets sets
    cdef double loss

    def __init__(self, family, *arguments):
        super().__init__(family, *arguments)
        self.sets, self.mixes_rows, self.centred = family.risk_sets(), True, False

    cdef int derive(self, Terms* at) except -1 nogil:
        cdef Py_ssize_t i
        self.loss = self.sets.down(&self.scores[0, 0], &self.weights[0], at.couplings)
        self.sets.up(at.curvatures)
        for i in range(self.m):
            at.residual[i] = at.curvatures[i] - self.y[0, i]
        return 0

    cdef double total(self) except? -1 nogil:
        return self.loss

    cdef int mix(
        self, const Terms* at, Py_ssize_t count, const double* columns, double* work,
        double* out,
    ) except -1 nogil:
        self.root(at, count, columns, work)
        square("T", count, self.m, 1, work, out)
        return 0

    cdef void root(
        self, const Terms* at, Py_ssize_t count, const double* columns, double* out
    ) noexcept nogil:
        """Write B times each of these columns."""
        cdef Py_ssize_t p, i, j, first, m = self.m
        cdef double[8] means
        cdef double change, share
        cdef double* factors = &self.work[0, 0]
        for i in range(m):
            factors[i] = sqrt(max(at.curvatures[i] * (1 - at.couplings[i]), 0.0))
            factors[i] *= self.roots[i]
        for first in range(0, count, 8):  # as each column's recurrence waits on itself
            for j in range(8):
                means[j] = 0
            for p in range(m):
                i = self.sets.order[p]
                share = at.couplings[i]
                for j in range(first, min(first + 8, count)):
                    change = columns[j * m + i] * self.inverse_roots[i] - means[j - first]
                    out[j * m + p] = factors[i] * change
                    means[j - first] += share * change

    def as_least_squares(self, const double[:, ::1] columns, double[:, ::1] terms):
        """B times each column, and the t for which Bᵀt is the residual."""
        cdef Py_ssize_t p, i
        cdef double later = 0, own
        cdef Terms at = Terms(NULL, &terms[0, 0], &terms[1, 0], &terms[2, 0])
        mixed, solved = np.empty((len(columns), self.m)), np.zeros(self.m)
        cdef double[:, ::1] out = mixed
        cdef double[::1] t = solved
        self.root(&at, len(columns), &columns[0, 0], &out[0, 0])
        for p in range(self.m - 1, -1, -1):
            i = self.sets.order[p]
            own = at.residual[i] * self.roots[i]
            if self.work[0, i] > 0:
                t[p] = (own + at.couplings[i] * later) / self.work[0, i]
            later = later + own if at.couplings[i] < 1 else 0
        return mixed, solved
