# distutils: extra_compile_args = -ffinite-math-only -fno-signed-zeros
"""Coordinate steps for eight weighted least-squares problems on one matrix.

Each problem has a lane, with its own weights, residuals and coefficients, so one read of a
column serves them all. With q the column's centred sum of squares and z its correlation
with the residual, a lone coefficient moves to

    soft(z + q β, λ w u) / (q + mu u²),

within its bounds, where u is its unit in the norm. A group takes a proximal gradient step
on the curvatures L q, and learns its L from the curvature that the step turns out to have.
The intercepts follow every step, as the residuals' mean. Errors count in the units that
all rows give, so that a column whose largest entries a lane lacks is not overlooked.
A budget is met by the method of multipliers: λ rises by ρ times the miss after each sweep,
and by ρ times the norm's change after each step, which is damped by that curvature.
No number here is infinite.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabsf, sqrtf
from libc.string cimport memcpy, memset

from ..native.lanes cimport LANES
from ..native.layout cimport on_cache_lines
from ..native.simd cimport inlined, vectorised
from .columns cimport Column, correlate, correlate_four, subtract
from .residuals cimport Residuals, count_nonzeros, feature, find

from .. import tuning

N_LANES = LANES
cdef double FINEST_SHARE = 0.1  # of the allowed error, that cheap sweeps go on to
# ρ is this much over the norm's fall for a unit of λ; or else this share of λ / tau.
cdef double STIFF = 2, STIFFEST = 0.01
cdef float TINY = 1e-30


cdef struct Level:  # what the lanes aim at, and the sums that say how far they are
    float[LANES] penalties, ridges, rhos
    float[LANES] errors, sizes  # of the pulls, squared
    bint keeps_zeros


cdef class Sweeps(Residuals):
    """The norm and the bounds, and the steps under them."""

    cdef readonly object units, ratios
    cdef const float[::1] w, ridge_weights, lower, upper, usual_units
    cdef Py_ssize_t[::1] active
    cdef float[:, ::1] U, G, L, steps
    cdef float[::1] R
    cdef Py_ssize_t n_active

    def __init__(self, columns, Py_ssize_t m, Py_ssize_t n_tasks, centred, norm, bounds):
        order, firsts, self.w, self.ridge_weights, self.usual_units = norm
        super().__init__(columns, m, n_tasks, centred, order, firsts)
        self.lower, self.upper = bounds
        n, largest = len(order), np.diff(firsts).max()
        arrays = on_cache_lines(np.zeros, 2 * n, LANES, "f4").reshape(2, n, LANES)
        self.units, (self.U, self.G) = arrays[0], arrays
        self.units[:] = np.asarray(self.usual_units)[:, None]
        self.L = np.ones((len(self.w) if largest > 1 else 1, LANES), "f4")
        self.steps = np.empty((3 * largest, LANES), "f4")
        self.R = self.ratios = np.zeros(len(self.w), "f4")
        self.active = np.empty(len(self.w), "p")

    def sizes(self, const Py_ssize_t[::1] groups):
        """The rows norm and ridge term, for a mu of one, with an entry for each lane."""
        result = np.zeros((3, LANES))
        cdef double[:, ::1] out = result
        cdef float[LANES] ridges
        memset(ridges, 0, sizeof(ridges))
        with nogil:
            sum_sizes(self, groups, ridges, &out[0, 0])
        return result[:2]

    def sweep(
        self, const Py_ssize_t[::1] groups, float[:, ::1] aims, bint keeps_zeros,
        double most_work, stop,
    ):
        """Until the pulls are right; or False, once past this work or told to stop.

        `aims` has the rows penalty, mu, the allowed error of a pull / weight, and a floor.
        Two more are budgets and their allowed misses, and have it change the penalties.
        Else only the first sweep takes the groups that are zero in every lane. With
        `keeps_zeros` it fits each lane's support without the penalty.
        """
        cdef Level level = level_of(aims, keeps_zeros)
        cdef bint is_done = False
        cdef int n_sweeps = 0, patience = tuning.STEERING_SWEEPS * (aims.shape[0] > 4)
        cdef double share, before = self.work, cheap = tuning.CHEAP_SWEEPS
        self.n_active = groups.shape[0]
        self.active[:self.n_active] = groups
        if patience:
            steer(self, &level, aims, False)
        while not is_done and self.work <= most_work and not (stop and stop.is_set()):
            with nogil:
                sweep_once(self, &level, n_sweeps == 0)
                self.take_means()
                share = min(max((self.work - before) / cheap, FINEST_SHARE), 1.0)
                is_done, n_sweeps = is_close(&level, aims, share), n_sweeps + 1
                if patience:
                    patience -= is_done
                    is_done = steer(self, &level, aims, is_done) or not patience
            PyErr_CheckSignals()
        return is_done

    def correlate(self, piece):
        """Every task of a slice of the features with the residuals, for a check of all."""
        cdef Py_ssize_t start, stop
        start, stop, _ = piece.indices(self.starts.shape[0])
        with nogil:
            correlate_features(self, start, stop)

    def check(self, groups, const float[:, ::1] aims, bint keeps_zeros):
        """Whether the pulls on these groups are right. None is all, after `correlate`.

        Also return each lane's largest pull / weight. Set `ratios` to the largest of each
        group over the penalties; or to a huge number, if it is in use or free.
        """
        cdef const Py_ssize_t[::1] chosen = groups
        cdef Level level = level_of(aims, keeps_zeros)
        cdef bint is_all = groups is None
        cdef Py_ssize_t count = self.w.shape[0] if is_all else chosen.shape[0]
        result = np.zeros(LANES, "f4")
        cdef float[::1] largest = result
        cdef const Py_ssize_t* listed = NULL
        if count and not is_all:
            listed = &chosen[0]
        if is_all:  # four dense columns share each read of a row
            self.work += self.K * len(self.values) / (2 if self.places is None else 1)
        with nogil:
            check_groups(self, listed, count, &level, &largest[0])
        return is_close(&level, aims, 1), result

    def pulls(self, const float[::1] levels):
        """Of the squared correlations at the last check: their excess, and the largest."""
        result = np.zeros((2, LANES), "f4")
        cdef float[:, ::1] out = result
        sum_pulls(&self.G[0, 0], self.G.shape[0], &levels[0], &out[0, 0])
        return result


cdef Level level_of(const float[:, ::1] aims, bint keeps_zeros) noexcept:
    cdef Level level
    memset(&level, 0, sizeof(Level))
    memcpy(level.penalties, &aims[0, 0], LANES * sizeof(float))
    memcpy(level.ridges, &aims[1, 0], LANES * sizeof(float))
    level.keeps_zeros = keeps_zeros
    return level


cdef bint is_close(
    const Level* level, const float[:, ::1] aims, double share
) noexcept nogil:
    """In the root mean square over the support."""
    cdef int lane, n_far = 0
    for lane in range(LANES):
        n_far += level.errors[lane] > (
            (share * aims[2, lane]) ** 2 * level.sizes[lane] + aims[3, lane]
        )
    return n_far == 0


cdef bint steer(Sweeps of, Level* level, float[:, ::1] aims, bint is_done) noexcept nogil:
    """Move the penalties, unless the pulls and the norms are both right."""
    cdef double[3][LANES] sums
    cdef double tau, give
    cdef int lane
    memset(sums, 0, sizeof(sums))
    sum_sizes(of, of.active[:of.n_active], level.ridges, &sums[0][0])
    for lane in range(LANES):
        is_done &= abs(sums[0][lane] - aims[4, lane]) <= aims[5, lane]
    for lane in range(LANES):
        tau, give = aims[4, lane], sums[2][lane]
        level.rhos[lane] = max(
            STIFF / give if give > TINY else 0,
            STIFFEST * level.penalties[lane] / tau if tau > TINY else 0,
        )
        level.penalties[lane] += level.rhos[lane] * (sums[0][lane] - tau) * (not is_done)
        aims[0, lane] = level.penalties[lane] = max(level.penalties[lane], TINY)
    return is_done


cdef inline inlined gradient(Sweeps of, Py_ssize_t c, float* z) noexcept nogil:
    """The correlation of a column with the centred residual."""
    cdef Column x
    cdef Py_ssize_t k
    cdef int lane
    find(of, c, &x, &k)
    correlate(x, &of.rows[k * of.m, 0], z)
    for lane in range(LANES):
        z[lane] -= of.sums[c, lane] * of.means[k, lane]


cdef inline inlined apply(Sweeps of, Py_ssize_t c, const float* step) noexcept nogil:
    """Have the residual follow a step of this column."""
    cdef Column x
    cdef Py_ssize_t k
    cdef int lane
    cdef float[LANES] means
    find(of, c, &x, &k)
    subtract(x, step, &of.rows[k * of.m, 0])
    for lane in range(LANES):
        means[lane] = (
            of.means[k, lane] - step[lane] * of.sums[c, lane] * of.inverse_totals[k, lane]
        )
    memcpy(&of.means[k, 0], means, sizeof(means))


cdef inline inlined step_alone(
    Sweeps of, Py_ssize_t g, Py_ssize_t c, Level* level, int* is_used
) noexcept nogil:
    cdef float[LANES] z, new, step
    cdef float old, q, cut, curvature, value, error
    cdef float w = of.w[g], rw = of.ridge_weights[c], unit = of.usual_units[c]
    cdef float lower = of.lower[c], upper = of.upper[c]
    cdef float share = 0 if level.keeps_zeros else 1
    cdef int lane, has_moved = 0
    gradient(of, c, z)
    for lane in range(LANES):
        old, cut = of.B[c, lane], w * of.U[c, lane]
        q = of.Q[c, lane] + level.rhos[lane] * cut * cut
        curvature = q + level.ridges[lane] * rw * of.U[c, lane] * of.U[c, lane]
        value, error = z[lane] + q * old, share * level.penalties[lane] * cut
        value = max(value - error, <float>0) + min(value + error, <float>0)
        value /= curvature + TINY
        value = min(max(value, lower), upper)
        new[lane] = value if (of.Q[c, lane] > 0) & (share + fabsf(old) > 0) else 0
        step[lane], value = new[lane] - old, cut * (fabsf(new[lane]) - fabsf(old))
        level.penalties[lane] = max(level.penalties[lane] + level.rhos[lane] * value, TINY)
        error = step[lane] * curvature * (unit / of.U[c, lane])
        level.errors[lane] += error * error
        level.sizes[lane] += w * unit * w * unit if new[lane] != 0 else 0
    count_nonzeros(new, is_used)
    count_nonzeros(step, &has_moved)
    if has_moved:
        memcpy(&of.B[c, 0], new, sizeof(new))
        apply(of, c, step)


cdef inline inlined step_group(
    Sweeps of, Py_ssize_t g, Level* level, int* is_used
) noexcept nogil:
    """In the units of the norm, x = v / (D + λw / ‖x‖). Newton's method finds ‖x‖."""
    cdef Py_ssize_t _, i, c, size = of.firsts[g + 1] - of.firsts[g]
    cdef const Py_ssize_t* columns = &of.order[of.firsts[g]]
    cdef float* z = &of.steps[0, 0]
    cdef float* v = z + size * LANES  # and then the step
    cdef float* D = v + size * LANES
    cdef float[LANES] cut, length, total, slope, steepest, before, plain, true, now
    cdef float u, q, share
    cdef int lane, has_moved = 0
    for lane in range(LANES):
        total[lane] = before[lane] = plain[lane] = true[lane] = steepest[lane] = 0
        cut[lane] = 0 if level.keeps_zeros else level.penalties[lane] * of.w[g]
    for i in range(size):
        c = columns[i]
        gradient(of, c, z + i * LANES)
        for lane in range(LANES):
            u, q = of.U[c, lane], of.L[g, lane] * of.Q[c, lane]
            q += level.rhos[lane] * (u * of.w[g]) ** 2 if q > 0 else 0
            share = (z[i * LANES + lane] + q * of.B[c, lane]) / u if q > 0 else 0
            q = q / (u * u) + level.ridges[lane] * of.ridge_weights[c] + TINY
            v[i * LANES + lane], D[i * LANES + lane] = share, q
            total[lane] += share * share
            before[lane] += (u * of.B[c, lane]) ** 2
            steepest[lane] = max(steepest[lane], q)
    for lane in range(LANES):
        length[lane] = max(sqrtf(total[lane]) - cut[lane], <float>0) / steepest[lane]
        length[lane] = 0 if level.keeps_zeros & (before[lane] == 0) else length[lane]
    count_nonzeros(length, is_used)
    for _ in range(4 * is_used[0]):
        for lane in range(LANES):
            total[lane] = slope[lane] = 0
        for i in range(size * LANES):
            lane = i % LANES
            q = 1 / (D[i] * length[lane] + cut[lane] + TINY)
            share = min(fabsf(v[i]) * q, <float>1e6)
            total[lane] += share * share
            slope[lane] += share * share * D[i] * q
        for lane in range(LANES):
            share = (sqrtf(total[lane]) - 1) * total[lane] / (slope[lane] + TINY)
            length[lane] += max(share, <float>0) if length[lane] > 0 else 0

    for i in range(size):
        c = columns[i]
        for lane in range(LANES):
            q = D[i * LANES + lane]
            share = v[i * LANES + lane] * length[lane]
            share /= q * length[lane] + cut[lane] + TINY
            share = v[i * LANES + lane] = share / of.U[c, lane] - of.B[c, lane]
            q *= share * of.U[c, lane] * of.usual_units[c]
            level.errors[lane] += q * q
            u = of.w[g] * of.usual_units[c]
            level.sizes[lane] += u * u / size if length[lane] > 0 else 0
        count_nonzeros(v + i * LANES, &has_moved)
    for i in range(size * has_moved):
        c = columns[i]
        if i and c // of.K != columns[0] // of.K:  # the steps before have changed its pull
            gradient(of, c, now)
            for lane in range(LANES):
                true[lane] += 2 * v[i * LANES + lane] * (z[i * LANES + lane] - now[lane])
        apply(of, c, v + i * LANES)
        for lane in range(LANES):
            of.B[c, lane] += v[i * LANES + lane]
            plain[lane] += v[i * LANES + lane] * v[i * LANES + lane] * of.Q[c, lane]
    for lane in range(LANES):
        q = 1 + true[lane] / (plain[lane] + TINY) if plain[lane] > 0 else of.L[g, lane]
        q = min(max(q, <float>0.5), <float>size)
        # A step that was far too long is cut back to where its own curvature puts it.
        now[lane] = of.L[g, lane] / q - 1 if q > <float>1.5 * of.L[g, lane] else 0
        of.L[g, lane] = max(q, (q + 3 * of.L[g, lane]) / 4)
        share = of.w[g] * (1 + now[lane]) * (length[lane] - sqrtf(before[lane]))
        level.penalties[lane] = max(level.penalties[lane] + level.rhos[lane] * share, TINY)
    has_moved = 0
    count_nonzeros(now, &has_moved)
    is_used[0] |= has_moved
    for i in range(size * has_moved):
        for lane in range(LANES):
            plain[lane] = now[lane] * v[i * LANES + lane]
            of.B[columns[i], lane] += plain[lane]
        apply(of, columns[i], plain)


cdef vectorised sweep_once(Sweeps of, Level* level, bint drops_zeros) noexcept nogil:
    """Over the active groups."""
    cdef Py_ssize_t i, g, n_kept = 0
    cdef int is_used
    cdef Level own = level[0]
    memset(own.sizes, 0, sizeof(own.sizes))
    memset(own.errors, 0, sizeof(own.errors))
    for i in range(of.n_active):
        g, is_used = of.active[i], 0
        if of.firsts[g + 1] - of.firsts[g] == 1:
            step_alone(of, g, of.order[of.firsts[g]], &own, &is_used)
        else:
            step_group(of, g, &own, &is_used)
        of.active[n_kept] = g
        n_kept += is_used | (not drops_zeros)
    of.n_active, level[0] = n_kept, own


cdef vectorised correlate_features(
    Sweeps of, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Into G. The residuals are centred by now."""
    cdef Py_ssize_t j, k, K = of.K
    cdef Column x
    while of.places is None and start + 4 <= stop:
        for k in range(K):
            correlate_four(
                &of.values[of.starts[start]], of.m, &of.rows[k * of.m, 0],
                &of.G[start * K + k, 0], K * LANES,
            )
        start += 4
    for j in range(start, stop):
        feature(of, j, &x)
        for k in range(K):
            correlate(x, &of.rows[k * of.m, 0], &of.G[j * K + k, 0])


cdef inline inlined check_idle(
    Sweeps of, Py_ssize_t g, Py_ssize_t c, const float* inverses, float* most,
    int* is_idle,
) noexcept nogil:
    """Most groups are one column that is unused, unbounded and not violated."""
    cdef float[LANES] pulls
    cdef float ratio = 0
    cdef int lane, is_used = 0
    count_nonzeros(&of.B[c, 0], &is_used)
    if is_used or of.w[g] == 0 or of.lower[c] == 0 or of.upper[c] == 0:
        return
    for lane in range(LANES):
        pulls[lane] = fabsf(of.G[c, lane]) / (of.U[c, lane] * of.w[g])
    for lane in range(LANES):
        ratio = max(ratio, pulls[lane] * inverses[lane])
    for lane in range(LANES):
        most[lane] = max(most[lane], pulls[lane])
    of.R[g], is_idle[0] = ratio, ratio <= 1


cdef vectorised check_groups(
    Sweeps of, const Py_ssize_t* groups, Py_ssize_t count, Level* level, float* largest
) noexcept nogil:
    cdef Py_ssize_t i, j, g, c, first, size
    cdef float[LANES] z, pulls, squares, alignments, units, errors, sizes, most, inverses
    cdef float b, u, w, pull, cut, length, ratio, lower, upper, rw
    cdef float share = 0 if level.keeps_zeros else 1
    cdef int lane, is_used, is_idle
    for lane in range(LANES):
        errors[lane] = sizes[lane] = most[lane] = 0
        inverses[lane] = 1 / (level.penalties[lane] + TINY)
    for i in range(count):
        g, is_used = i if groups == NULL else groups[i], 0
        first, size, w = of.firsts[g], of.firsts[g + 1] - of.firsts[g], of.w[g]
        if groups == NULL and size == 1:
            is_idle = False
            check_idle(of, g, of.order[first], inverses, most, &is_idle)
            if is_idle:
                continue
        for lane in range(LANES):
            pulls[lane] = squares[lane] = alignments[lane] = units[lane] = 0
        for j in range(first, first + size):
            c = of.order[j]
            lower, upper, rw = of.lower[c], of.upper[c], of.ridge_weights[c]
            if groups == NULL:
                memcpy(z, &of.G[c, 0], sizeof(z))
            else:
                gradient(of, c, z)
            count_nonzeros(&of.B[c, 0], &is_used)
            for lane in range(LANES):
                b, u = of.B[c, lane], of.U[c, lane]
                pull = z[lane] - level.ridges[lane] * rw * u * u * b
                # Against a bound, only as much of it counts as the penalty takes.
                cut = share * level.penalties[lane] * w * u
                pull = min(pull, cut if b > 0 else 0) if b >= upper else pull
                z[lane] = max(pull, -cut if b < 0 else 0) if b <= lower else pull
                pulls[lane] += (z[lane] / u) * (z[lane] / u)
                squares[lane] += (b * u) * (b * u)
                alignments[lane] += z[lane] * b
                units[lane] += of.usual_units[c] * of.usual_units[c]
            memcpy(&of.G[c, 0], z, sizeof(z))
        cut, ratio = 1 / w if w > 0 else 0, 0
        for lane in range(LANES):
            z[lane] = sqrtf(pulls[lane])
            most[lane] = max(most[lane], z[lane] * cut)
            pull = share * level.penalties[lane] * w
            b = share * max(z[lane] - pull, <float>0)
            length = pulls[lane] + pull * pull
            length -= 2 * pull * alignments[lane] / sqrtf(squares[lane] + TINY)
            u = units[lane] / size
            errors[lane] += u * (length if squares[lane] > 0 else b * b)
            sizes[lane] += u * w * w if squares[lane] > 0 else 0
            z[lane] *= cut * inverses[lane]
        for lane in range(LANES):
            ratio = max(ratio, z[lane])
        of.R[g] = 1 / TINY if is_used or w == 0 else ratio
    memcpy(level.errors, errors, sizeof(errors))
    memcpy(level.sizes, sizes, sizeof(sizes))
    memcpy(largest, most, sizeof(most))


cdef vectorised sum_sizes(
    Sweeps of, const Py_ssize_t[::1] groups, const float* ridges, double* out
) noexcept nogil:
    """The third row is the fall of the norm for a unit of λ, on orthogonal columns."""
    cdef Py_ssize_t i, j, c = 0
    cdef float[LANES] squares, gives
    cdef float w, u, square
    cdef int lane
    for i in range(groups.shape[0]):
        w = of.w[groups[i]]
        for lane in range(LANES):
            squares[lane] = gives[lane] = 0
        for j in range(of.firsts[groups[i]], of.firsts[groups[i] + 1]):
            c = of.order[j]
            for lane in range(LANES):
                u = of.U[c, lane]
                square = (of.B[c, lane] * u) * (of.B[c, lane] * u)
                squares[lane] += square
                u = of.Q[c, lane] / (u * u) + ridges[lane] * of.ridge_weights[c]
                gives[lane] += square / u if u > 0 else 0
        for lane in range(LANES):
            out[lane] += w * sqrtf(squares[lane])
            out[LANES + lane] += of.ridge_weights[c] * squares[lane] / 2
            out[2 * LANES + lane] += w * w * gives[lane] / (squares[lane] + TINY)


cdef vectorised sum_pulls(
    const float* G, Py_ssize_t n, const float* levels, float* out
) noexcept nogil:
    cdef Py_ssize_t c
    cdef int lane
    cdef float[2 * LANES] own
    cdef float square
    memset(own, 0, sizeof(own))
    for c in range(n):
        for lane in range(LANES):
            square = G[c * LANES + lane] * G[c * LANES + lane]
            own[lane] += max(square - levels[lane], <float>0)
            own[LANES + lane] = max(own[LANES + lane], square)
    memcpy(out, own, sizeof(own))
