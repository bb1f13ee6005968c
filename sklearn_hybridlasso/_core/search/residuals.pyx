# distutils: extra_compile_args = -ffinite-math-only -fno-signed-zeros
"""The weights, coefficients and residuals of eight lanes, and sums over their rows.

Column j K + k applies feature j to task k. No number here is infinite.
"""

import numpy as np

from libc.string cimport memcpy, memset

from ..native.lanes cimport LANES
from ..native.layout cimport on_cache_lines
from ..native.simd cimport vectorised
from .columns cimport ROW, Column, subtract, sum_moments

cdef float TINY = 1e-30
cdef double CONSTANT = 1e-5  # the share of its sum of squares that rounding may leave


cdef class Residuals:
    """`order` has the columns group by group, and `firsts` where each group begins."""

    def __init__(self, columns, Py_ssize_t m, Py_ssize_t n_tasks, centred, order, firsts):
        self.values, self.places, self.starts, self.stops = columns[:4]
        self.order, self.firsts, self.anchors = order, firsts, np.zeros(LANES, "p")
        self.m, self.K, self.centred = m, n_tasks, centred
        self.rows = rows = on_cache_lines(np.zeros, n_tasks * m, ROW, "f4")
        self.residuals = rows.reshape(n_tasks, m, ROW).transpose(2, 0, 1)[:LANES]
        arrays = on_cache_lines(np.zeros, 3 * len(order), LANES, "f4").reshape(3, -1, LANES)
        (self.coefs, self.squares, _), (self.B, self.Q, self.sums) = arrays, arrays
        self.means, self.inverse_totals = np.zeros((2, n_tasks, LANES), "f4")
        self.B0 = self.intercepts = np.zeros((n_tasks, LANES), "f4")

    cdef void take_means(self) noexcept nogil:
        move_intercepts(self)

    def weigh(self, const float[:, :, ::1] weights):
        """Set them, by lane, task and row."""
        cdef Py_ssize_t lane
        self.fill(weights, LANES)
        for lane in range(weights.shape[0]):
            self.anchors[lane] = np.argmax(weights[lane, 0])
        with nogil:
            find_totals(self)

    def load(self, const float[:, :, ::1] residuals):
        """Set them, likewise. The intercepts take their means."""
        self.fill(residuals, 0)
        with nogil:
            find_means(self)

    cdef int fill(self, const float[:, :, ::1] values, int place) except -1:
        cdef Py_ssize_t i, lane, size = self.K * self.m, count = values.shape[0]
        cdef const float* source = &values[0, 0, 0]
        cdef float* rows = &self.rows[0, place]
        if count > LANES or values.shape[1] * values.shape[2] != size:
            raise ValueError("The values do not fit the lanes.")
        with nogil:
            for i in range(size):
                for lane in range(count):
                    rows[i * ROW + lane] = source[lane * size + i]
        return 0

    def scores(self, const float[:, :, ::1] targets):
        """These targets, by lane, task and row, less the residuals."""
        cdef Py_ssize_t i, lane, size = self.K * self.m, count = targets.shape[0]
        if count > LANES or targets.shape[1] * targets.shape[2] != size:
            raise ValueError("The targets do not fit the lanes.")
        result = np.empty((count, self.K, self.m), "f4")
        cdef float[::1] out = result.reshape(-1)
        cdef const float* source = &targets[0, 0, 0]
        with nogil:
            for i in range(size):
                for lane in range(count):
                    out[lane * size + i] = source[lane * size + i] - self.rows[i, lane]
        return result

    def restart(self, const float[:, ::1] targets, const Py_ssize_t[::1] groups):
        """Set the residuals of these targets, where only these groups are not zero."""
        if targets.shape[0] != self.K or targets.shape[1] != self.m:
            raise ValueError("The targets do not fit the lanes.")
        with nogil:
            find_residuals(self, &targets[0, 0], groups)

    def centre(self):
        """Have the intercepts take the means of the residuals."""
        with nogil:
            find_means(self)

    def losses(self):
        """Half the weighted squares of each lane's residuals."""
        result = np.zeros(LANES)
        cdef double[::1] out = result
        with nogil:
            sum_squares(self, &out[0])
        return result

    def measure(self, const Py_ssize_t[::1] groups):
        """Take the moments of these groups' columns, under the present weights."""
        with nogil:
            measure_groups(self, groups)


cdef vectorised measure_groups(Residuals of, const Py_ssize_t[::1] groups) noexcept nogil:
    """Dense entries are shifted by one that the lane has, so a constant is exactly zero."""
    cdef Py_ssize_t i, j, c, k
    cdef Column x
    cdef float[LANES] shifts
    cdef double[LANES] sums, squares
    cdef double centred, inverse
    cdef int lane
    for i in range(groups.shape[0]):
        for j in range(of.firsts[groups[i]], of.firsts[groups[i] + 1]):
            c = of.order[j]
            find(of, c, &x, &k)
            for lane in range(LANES):
                shifts[lane] = 0
                if x.places == NULL and of.inverse_totals[k, lane] > 0:
                    shifts[lane] = x.values[of.anchors[lane]]
            sum_moments(x, &of.rows[k * of.m, 0], shifts, sums, squares)
            for lane in range(LANES):
                inverse = of.inverse_totals[k, lane]
                centred = squares[lane] - sums[lane] * sums[lane] * inverse
                of.Q[c, lane] = centred if centred > CONSTANT * squares[lane] + TINY else 0
                of.sums[c, lane] = sums[lane] + shifts[lane] / (inverse + TINY)


cdef vectorised find_residuals(
    Residuals of, const float* targets, const Py_ssize_t[::1] groups
) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef Column x
    cdef float[LANES] intercepts
    cdef int lane, is_used
    for k in range(of.K):
        memcpy(intercepts, &of.B0[k, 0], sizeof(intercepts))
        for i in range(k * of.m, (k + 1) * of.m):
            for lane in range(LANES):
                of.rows[i, lane] = targets[i] - intercepts[lane]
    for i in range(groups.shape[0]):
        for j in range(of.firsts[groups[i]], of.firsts[groups[i] + 1]):
            is_used = 0
            count_nonzeros(&of.B[of.order[j], 0], &is_used)
            if is_used:
                find(of, of.order[j], &x, &k)
                subtract(x, &of.B[of.order[j], 0], &of.rows[k * of.m, 0])


cdef vectorised sum_squares(Residuals of, double* out) noexcept nogil:
    cdef Py_ssize_t i
    cdef double[LANES] sums
    cdef const float* row
    cdef int lane
    memset(sums, 0, sizeof(sums))
    for i in range(of.K * of.m):
        row = &of.rows[i, 0]
        for lane in range(LANES):
            sums[lane] += row[lane] * row[LANES + lane] * row[lane] / 2
    memcpy(out, sums, sizeof(sums))


cdef vectorised find_totals(Residuals of) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double[LANES] sums
    cdef int lane
    for k in range(of.K * of.centred):
        memset(sums, 0, sizeof(sums))
        for i in range(k * of.m, (k + 1) * of.m):
            for lane in range(LANES):
                sums[lane] += of.rows[i, LANES + lane]
        for lane in range(LANES):
            of.inverse_totals[k, lane] = 1 / sums[lane] if sums[lane] > TINY else 0


cdef vectorised find_means(Residuals of) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double[LANES] sums
    cdef int lane
    for k in range(of.K):
        memset(sums, 0, sizeof(sums))
        for i in range(k * of.m, (k + 1) * of.m):
            for lane in range(LANES):
                sums[lane] += of.rows[i, lane] * of.rows[i, LANES + lane]
        for lane in range(LANES):
            of.means[k, lane] = sums[lane] * of.inverse_totals[k, lane]
    move_intercepts(of)


cdef vectorised move_intercepts(Residuals of) noexcept nogil:
    """Take the means out of the residuals."""
    cdef Py_ssize_t i, k
    cdef float[LANES] means
    cdef int lane
    for k in range(of.K):
        for lane in range(LANES):
            means[lane], of.means[k, lane] = of.means[k, lane], 0
            of.B0[k, lane] += means[lane]
        for i in range(k * of.m, (k + 1) * of.m):
            for lane in range(LANES):
                of.rows[i, lane] -= means[lane]
