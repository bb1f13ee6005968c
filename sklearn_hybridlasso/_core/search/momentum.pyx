# distutils: extra_compile_args = -ffinite-math-only -fno-signed-zeros
"""Sweeps that go on along the way they came.

On correlated columns, sweep after sweep moves the same way. So after each, every lane
searches the line from where it stood one sweep ago, and then that from two sweeps ago.
Residuals are linear in the coefficients, so no column is read.

Along a line the loss is a parabola. Its curvature comes from the residuals. Its slope would
drown in their rounding error, and follows from how far the sweeps say that it has fallen.
"""

import numpy as np

from libc.math cimport fabsf, sqrtf
from libc.string cimport memset

from ..native.lanes cimport LANES
from ..native.simd cimport vectorised
from .columns cimport ROW
from .sweeps cimport Level, Sweeps

cdef enum:
    FIRST = 2  # the sweeps that most penalties need, and that leave no trail
    RESTART = 64  # sweeps, after which a trail is forgotten with its rounding error
    N_LENGTHS = 4  # that are tried, each a share of the last

cdef float TINY = 1e-30, SHARE = 0.4
cdef float ROUNDING = 1e-12  # a squared move, over the coefficients', that has no digits
# A step multiplies the rounding error in its line. The longer line holds the last step too.
cdef float[2] LONGEST = [20, 1]


cdef struct Trail:  # where the lanes stood; each has a row of lanes for each entry
    float* coefs  # of the active groups, and then the intercepts
    float* residuals
    float* rise  # of the loss since then


cdef class MomentumSweeps(Sweeps):
    cdef float[:, :, ::1] trails
    cdef float[:, :, ::1] lines  # ‖x‖², xᵀd and ‖d‖² of each active group

    cdef int between_sweeps(self, Level* level, int n_sweeps) except -1 nogil:
        cdef int age, lane
        cdef Trail[2] trails
        cdef Py_ssize_t i, width = self.K
        n_sweeps %= RESTART
        if n_sweeps < FIRST:
            return 0
        for i in range(self.n_active):
            width += self.firsts[self.active[i] + 1] - self.firsts[self.active[i]]
        if n_sweeps == FIRST:
            with gil:
                self.trails = np.empty((2, 1 + width + self.rows.shape[0], LANES), "f4")
                self.lines = np.empty((self.n_active + 1, 3, LANES), "f4")
        for age in range(2):
            i = (n_sweeps + age + 1) % 2
            trails[age] = Trail(
                &self.trails[i, 1, 0], &self.trails[i, 1 + width, 0], &self.trails[i, 0, 0]
            )
            for lane in range(LANES):
                trails[age].rise[lane] += level.changes[lane]
        for age in range(min(n_sweeps - FIRST, 2)):
            search(self, level, trails[age], trails[1 - age].rise, LONGEST[age])
        mark(self, trails[1])
        return 0


cdef vectorised mark(Sweeps of, Trail trail) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef int lane
    memset(trail.rise, 0, LANES * sizeof(float))
    for i in range(of.n_active):
        for j in range(of.firsts[of.active[i]], of.firsts[of.active[i] + 1]):
            for lane in range(LANES):
                trail.coefs[lane] = of.B[of.order[j], lane]
            trail.coefs += LANES
    for k in range(of.K):
        for lane in range(LANES):
            trail.coefs[k * LANES + lane] = of.B0[k, lane]
    cdef const float* rows = &of.rows[0, 0]
    for i in range(of.K * of.m):
        for lane in range(LANES):
            trail.residuals[i * LANES + lane] = rows[i * ROW + lane]


cdef vectorised search(
    MomentumSweeps of, Level* level, Trail trail, float* other_rise, float longest
) noexcept nogil:
    """Take the longest of a few steps that is sure to descend."""
    cdef Py_ssize_t i, j, k, c = 0
    cdef float[LANES] bend, slope, ridge_bend, ridge_slope, pull, reach, t, xx, xd, dd
    cdef float[LANES] digits
    cdef float[N_LENGTHS * LANES] lengths, pulls
    cdef float x, d, w, room, lower, upper
    cdef float* rows = &of.rows[0, 0]
    cdef const float* old = trail.coefs
    cdef int lane
    for lane in range(LANES):
        bend[lane] = ridge_bend[lane] = ridge_slope[lane] = pull[lane] = t[lane] = 0
        reach[lane], digits[lane] = 1 / longest, 0
    for i in range(of.K * of.m):
        for lane in range(LANES):
            d = rows[i * ROW + lane] - trail.residuals[i * LANES + lane]
            bend[lane] += d * d * rows[i * ROW + LANES + lane]
    for i in range(of.n_active):
        w = 0 if level.keeps_zeros else of.w[of.active[i]]
        for lane in range(LANES):
            xx[lane] = xd[lane] = dd[lane] = 0
        for j in range(of.firsts[of.active[i]], of.firsts[of.active[i] + 1]):
            c = of.order[j]
            lower, upper = of.lower[c], of.upper[c]
            for lane in range(LANES):
                x, d = of.B[c, lane], of.B[c, lane] - old[lane]
                room = upper - x if d > 0 else x - lower
                reach[lane] = max(reach[lane], min(fabsf(d) / (room + TINY), 1 / TINY))
                digits[lane] += d * d - ROUNDING * x * x
                x, d = x * of.U[c, lane], d * of.U[c, lane]
                xx[lane], xd[lane] = xx[lane] + x * x, xd[lane] + x * d
                dd[lane] += d * d
            old += LANES
        x = of.ridge_weights[c]
        for lane in range(LANES):
            ridge_bend[lane] += x * dd[lane]
            ridge_slope[lane] += x * xd[lane]
            d = sqrtf(xx[lane] if xx[lane] > 0 else dd[lane]) + TINY
            pull[lane] += w * (xd[lane] if xx[lane] > 0 else dd[lane]) / d
        for lane in range(LANES):
            of.lines[i, 0, lane], of.lines[i, 1, lane] = xx[lane], xd[lane]
            of.lines[i, 2, lane] = dd[lane]
    for lane in range(LANES):
        slope[lane] = trail.rise[lane] + bend[lane] / 2
        ridge_slope[lane] = slope[lane] + level.ridges[lane] * ridge_slope[lane]
        ridge_bend[lane] = bend[lane] + level.ridges[lane] * ridge_bend[lane]
        d = -ridge_slope[lane] - level.penalties[lane] * pull[lane]
        d = max(d, <float>0) if digits[lane] > 0 else 0
        lengths[lane] = d / (max(ridge_bend[lane], d * reach[lane]) + TINY)
    for k in range(LANES, N_LENGTHS * LANES):
        lengths[k] = SHARE * lengths[k - LANES]

    memset(pulls, 0, sizeof(pulls))
    for i in range(of.n_active * (not level.keeps_zeros)):
        w = of.w[of.active[i]]
        for k in range(N_LENGTHS):
            for lane in range(LANES):
                d = of.lines[i, 1, lane] + lengths[k * LANES + lane] * of.lines[i, 2, lane]
                x = (of.lines[i, 1, lane] + d) * lengths[k * LANES + lane]
                x = max(of.lines[i, 0, lane] + x, d * d / (of.lines[i, 2, lane] + TINY))
                pulls[k * LANES + lane] += w * d / (sqrtf(x) + TINY)
    for k in range(N_LENGTHS * LANES):
        lane, d = k % LANES, lengths[k]
        x = ridge_slope[lane] + ridge_bend[lane] * d / 2 + level.penalties[lane] * pulls[k]
        t[lane] = max(t[lane], d if x < 0 else 0)

    old = trail.coefs
    memset(dd, 0, sizeof(dd))
    for i in range(of.n_active):
        for j in range(of.firsts[of.active[i]], of.firsts[of.active[i] + 1]):
            c = of.order[j]
            lower, upper = of.lower[c], of.upper[c]
            for lane in range(LANES):
                x = of.B[c, lane] + t[lane] * (of.B[c, lane] - old[lane])
                xx[lane] = min(max(x, lower), upper)
                d = (xx[lane] - of.B[c, lane]) * of.Q[c, lane]
                dd[lane] += d * d
            for lane in range(LANES):
                of.B[c, lane] = xx[lane]
            old += LANES
    for k in range(of.K):
        for lane in range(LANES):
            of.B0[k, lane] += t[lane] * (of.B0[k, lane] - old[k * LANES + lane])
    for i in range(of.K * of.m):
        for lane in range(LANES):
            xx[lane] = rows[i * ROW + lane] - trail.residuals[i * LANES + lane]
        for lane in range(LANES):
            rows[i * ROW + lane] += t[lane] * xx[lane]
    for lane in range(LANES):
        d = t[lane] * (slope[lane] + t[lane] * bend[lane] / 2)
        level.errors[lane] += dd[lane]
        trail.rise[lane] += d
        other_rise[lane] += d
