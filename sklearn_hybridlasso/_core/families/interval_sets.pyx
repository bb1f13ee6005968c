"""The sums of `risk_sets`, where rows also leave a set.

Taking a large risk out of a running sum would lose the small ones, so nothing is
subtracted. The sums follow a graph, whose first nodes are the rows, and the next the ties.
Each *edge* adds a finished node to another. Hazards flow along the edges backwards.

An edge that joins risks a and b, whose means differ by δ, adds (ab / (a + b)) δδᵀ to the
scatter. Breslow's Hessian sums these, each times the hazards of the ties that it reaches.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, floor, log, sqrt
from libc.string cimport memset

from ..native.blas cimport axpy, square
from .kernels cimport Kernel, Terms
from .risk_sets cimport RiskSets

cdef double STEP = 60  # between the tops of sums, so that most have the same

cdef struct Sum:  # value times exp(top), as scores may drift with the time by any amount
    double value, top


cdef inline double add(Sum* to, Sum more) noexcept nogil:
    """Return what was added, under the new top."""
    if more.top != to.top and more.value != 0:
        if to.value == 0 or more.top > to.top:
            to.value, to.top = to.value * exp(min(to.top - more.top, 0.0)), more.top
        more.value *= exp(more.top - to.top)
    to.value += more.value
    return more.value


cdef class IntervalSets(RiskSets):
    """An edge is a row (from, to). Its other arguments are those of the base class."""

    cdef const Py_ssize_t[:, ::1] edges
    cdef Sum[::1] sums, flows  # of each node: its risks, and the hazards that they meet
    cdef double[::1] scores

    def __init__(self, edges, n_nodes, *ties):
        super().__init__(*ties)
        self.sums, self.flows = np.empty((2, n_nodes), "f8,f8")
        self.edges, self.scores = edges, np.empty(len(self.order))
        self.totals = np.empty(len(self.opens))

    cdef void load(self, const double* z, const double* s) noexcept nogil:
        cdef Py_ssize_t i
        cdef double top
        memset(&self.sums[0], 0, self.sums.shape[0] * sizeof(Sum))
        for i in range(self.order.shape[0]):
            self.scores[i], top = z[i], STEP * floor(z[i] / STEP + 0.5)
            if s[i] > 0:
                self.sums[i] = Sum(s[i] * exp(min(z[i] - top, STEP)), top)

    cdef void find_tops(self, const double* z, const double* s) noexcept nogil:
        cdef Py_ssize_t e, k, m = self.order.shape[0]
        cdef Sum* sums = &self.sums[0]
        self.load(z, s)
        for e in range(self.edges.shape[0]):
            add(sums + self.edges[e, 1], sums[self.edges[e, 0]])
        for k in range(self.opens.shape[0]):
            self.totals[k], self.tops[k] = sums[m + k].value, sums[m + k].top

    cdef void up(self, double* expected) noexcept nogil:
        """A row without weight expects nothing."""
        cdef Py_ssize_t e, k, p, i, m = self.order.shape[0]
        cdef Sum* flows = &self.flows[0]
        memset(flows, 0, self.flows.shape[0] * sizeof(Sum))
        for k in range(self.opens.shape[0]):
            flows[m + k] = Sum(self.hazards[k], -self.tops[k])
        for e in range(self.edges.shape[0] - 1, -1, -1):
            add(flows + self.edges[e, 0], flows[self.edges[e, 1]])
        for k in range(self.opens.shape[0]):
            for p in range(self.starts[k], self.starts[k + 1]):
                i, expected[self.order[p]] = self.order[p], 0
                if self.sums[i].value != 0 and flows[i].value != 0:
                    expected[i] = flows[i].value * exp(self.scores[i] + flows[i].top)
                    expected[i] -= self.events[p] * self.risks[p] * self.spared[k]

    cdef void scatter(
        self, const double* z, const double* s, double[:, ::1] means, double[:, ::1] root,
        double* out,
    ) noexcept nogil:
        """Add the Hessian to `out`, after `up`. The first means are the rows of X."""
        cdef Py_ssize_t e, j, source, end, count = 0, n = means.shape[1]
        cdef double added, share, factor
        cdef Sum* sums = &self.sums[0]
        cdef double* part = &root[root.shape[0] - n, 0]  # the square of the rows before it
        self.load(z, s)
        for e in range(self.edges.shape[0]):
            source, end = self.edges[e, 0], self.edges[e, 1]
            if (added := add(sums + end, sums[source])) > 0:
                share = added / sums[end].value
                factor = added * (1 - share) * self.flows[end].value
                factor = sqrt(factor * exp(min(sums[end].top + self.flows[end].top, 0.0)))
                for j in range(n):
                    root[count, j] = means[source, j] - means[end, j]
                    means[end, j] += share * root[count, j]
                    root[count, j] *= factor
                count += factor > 0
            if count + n == root.shape[0] or e + 1 == self.edges.shape[0]:
                square("N", n, count, 1, &root[0, 0], part)
                axpy(n * n, 1, part, out)
                count = 0

    def log_hazards(self):
        cdef Py_ssize_t k
        cdef Sum total = Sum(0, 0)
        cdef double[::1] out = (found := np.empty(len(self.opens)))
        for k in range(len(out) - 1, -1, -1):
            add(&total, Sum(self.hazards[k], -self.tops[k]))
            out[k] = log(total.value) + total.top
            total.value *= not self.opens[k]
        return found

    def leads(self, const double[::1] z):
        """Of each event, over the highest row at risk and over the lowest."""
        cdef Py_ssize_t e, k, p, side, m = len(z)
        cdef double[::1] highs = np.empty(len(self.sums))
        cdef double[:, ::1] out = (found := np.full((2, m), np.inf))
        for side in range(2):
            highs[m:] = -INFINITY
            for p in range(m):
                highs[p] = -z[p] if side else z[p]
            for e in range(len(self.edges)):
                p = self.edges[e, 1]
                highs[p] = max(highs[p], highs[self.edges[e, 0]])
            for k in range(len(self.opens)):
                for p in range(self.starts[k], self.starts[k + 1]):
                    if self.events[p]:
                        out[side, self.order[p]] = highs[self.order[p]] - highs[m + k]
        return found * [[1], [-1]]


cdef class IntervalKernel(Kernel):
    """Its couplings are the scores."""

    cdef IntervalSets sets
    cdef double loss

    def __init__(self, family, *arguments):
        super().__init__(family, *arguments)
        self.sets, self.mixes_rows, self.centred = family.risk_sets(), True, False

    cdef int derive(self, Terms* at) except -1 nogil:
        cdef Py_ssize_t i
        self.loss = self.sets.down(&self.scores[0, 0], &self.weights[0], NULL)
        self.sets.up(at.curvatures)
        for i in range(self.m):
            at.residual[i] = at.curvatures[i] - self.y[0, i]
            at.couplings[i] = self.scores[0, i]
        return 0

    cdef double total(self) except? -1 nogil:
        return self.loss

    cdef int mix(
        self, const Terms* at, Py_ssize_t count, const double* columns, double* work,
        double* out,
    ) except -1 nogil:
        cdef Py_ssize_t i, j, m = self.m
        cdef double[:, ::1] means, root
        with gil:
            means = np.zeros((len(self.sets.sums), count))
            root = np.empty((256 + count, count))
        for j in range(count):
            for i in range(m):
                means[i, j] = columns[j * m + i] * self.inverse_roots[i]
        self.sets.down(at.couplings, &self.weights[0], NULL)
        self.sets.up(work)
        memset(out, 0, count * count * sizeof(double))
        self.sets.scatter(at.couplings, &self.weights[0], means, root, out)
        for j in range(count):  # a set that one row fills has no curvature, even if wrong
            for i in range(m):
                out[j * (count + 1)] += DBL_EPSILON * work[i] * columns[j * m + i] ** 2
        return 0

    def as_least_squares(self, columns, double[:, ::1] terms):
        """From the Hessian on an orthonormal basis, which keeps near dependence."""
        cdef Terms at = Terms(NULL, &terms[0, 0], &terms[1, 0], &terms[2, 0])
        basis, factor = np.linalg.qr(columns.T)
        cdef double[:, ::1] rows = basis.T.copy(), hessian = np.empty((len(rows),) * 2)
        self.mix(&at, len(rows), &rows[0, 0], &self.work[0, 0], &hessian[0, 0])
        values, vectors = np.linalg.eigh(hessian)
        root = factor.T @ vectors * np.sqrt(values.clip(DBL_EPSILON * np.max(terms[1])))
        solved = np.linalg.lstsq(root, columns @ terms[0], rcond=None)[0]
        spare = 0, self.m - len(rows)
        return np.pad(root, [(0, 0), spare]), np.pad(solved, spare)
