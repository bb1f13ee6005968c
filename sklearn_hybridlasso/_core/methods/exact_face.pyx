"""The exact face model: an active-set method on a Gram block.

On the face of x, with support S, signed weights a, gradient g and G[S, S] = RᵀR, let

    u = R⁻ᵀa,    v = -R⁻ᵀ(g + λa).

The minimiser of f + λ aᵀx on the face is x + R⁻¹v. There aᵀx has grown by uᵀv, and
2f has become 2f - ‖v + λu‖² + λ² uᵀu, so a budget tau and a residual bound sigma each
give λ in closed form. One step of the method adds the worst violators of |g| ≤ λw to
S and walks towards that minimiser, dropping each coefficient that meets zero or a bound.

Gradients are measured from an anchor, where the caller has computed them from the true
residual. Anchoring again is therefore iterative refinement.
"""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy

from ..native.blas cimport add_four, axpy, dot
from ..norms.kernels cimport excess_pull, lower, upper

from .. import tuning
from ..norms.base import NORM_ROUNDING

cdef int LARGE_FACE = 200  # beyond this size, steps can outlast a user's patience
# A coefficient that shrinks by this factor in one step has cancelled to zero.
cdef double CANCELLED = 1e-10
cdef double ROUNDING = NORM_ROUNDING


cdef inline bint is_free(Polytope norm, Py_ssize_t j, double x) noexcept nogil:
    return x != 0 and lower(norm, j) < x < upper(norm, j)


@cython.final
cdef class ExactFaces(Solver):
    """Minimises a quadratic over a one-norm ball, or with a one-norm penalty."""

    def __init__(self, double precision):
        self.factor, self.precision = Cholesky(precision), precision
        self.growth, self.fewest = tuning.ENTERING_SHARE, tuning.FEWEST_ENTERING

    def keep(self, const Py_ssize_t[::1] kept):
        """Before anchoring: the block has lost all but these increasing positions."""
        places = np.full(self.n + 1, -1, dtype=np.intp)
        places[kept] = np.arange(kept.shape[0])
        members = self.factor.columns
        members[:] = places[members]

    cdef int allocate(self) except -1:
        cdef double[:, ::1] work = np.empty((7, self.n))
        self.anchor_x, self.anchor_g, self.sign = work[0], work[1], work[2]
        self.u, self.v, self.direction, self.ratio = work[3], work[4], work[5], work[6]
        self.entering = np.empty(self.n, dtype=np.intp)
        self.polytope, self.weights = self.norm, self.norm.w
        return 0

    cdef int restart(self, bint is_new) except -1 nogil:
        cdef int i, count = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            self.anchor_x[j], self.anchor_g[j] = self.x[j], self.g[j]
            self.sign[j] = self.u[j] = self.v[j] = 0
        self.anchor_value, self.drift, self.held = self.value, 0, 0
        if is_new:
            self.factor.size = 0
        for i in range(self.factor.size - 1, -1, -1):
            j = self.factor.member[i]
            if j < 0 or not is_free(self.polytope, j, self.x[j]):
                self.factor.remove(i, &self.u[0], &self.v[0])
                self.check_signals()
            else:
                self.sign[j] = 1
        for j in range(self.n):
            if not is_free(self.polytope, j, self.x[j]):
                self.held += self.weights[j] * fabs(self.x[j])
                continue
            self.entering[count] = j
            count += self.sign[j] == 0
            self.sign[j] = copysign(1, self.x[j])
        return self.extend(count, count)

    cdef int extend(self, int count, int forced) except -1 nogil:
        if self.factor.size + count > self.factor.upper.shape[0]:
            with gil:
                self.factor.reserve(self.factor.size + count)
        return self.factor.extend(&self.gram, &self.entering[0], count, forced)

    cdef int check_signals(self) except -1 nogil:
        if self.factor.size > LARGE_FACE:
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef int begin(self) except -1 nogil:
        self.tau, self.penalty = self.goal.tau, self.goal.penalty
        # Half the noise leaves room for the error of computing the gradient afresh.
        self.sigma, self.noise = self.goal.sigma, self.goal.noise / 2
        self.at_minimiser = self.factor.size == 0
        if self.at_minimiser:
            self.multiplier, self.is_tied = self.penalty, False
        self.one_at_a_time = False
        self.last_error = INFINITY
        return 0

    cdef int move(self) except -1 nogil:
        cdef int count = 0, size = self.factor.size
        cdef double error
        if self.at_minimiser:
            if not self.is_tied and self.held > self.tau * (1 - ROUNDING):
                count = self.release_weakest()
            # A twin of a member shares its error, which is no reason to enter.
            error = self.face_error()
            count = count or self.choose_entering(self.noise + self.drift + 2 * error)
            if count == 0:
                if error <= self.noise + self.drift or error > 0.5 * self.last_error:
                    return False
                self.last_error = error
        self.extend(count, 1)
        self.minimise_on_face(size)
        self.update_gradient()
        return True

    cdef int release_weakest(self) noexcept nogil:
        """Coefficients at their bounds spend all of tau. The least pulled one sets λ.

        It is listed to enter if they spend more.
        """
        cdef Py_ssize_t j
        cdef double ratio, least = INFINITY
        for j in range(self.n):
            if self.x[j] != 0 and self.weights[j] > 0:
                ratio = -copysign(1, self.x[j]) * self.g[j] / self.weights[j]
                if ratio < least:
                    least, self.entering[0] = ratio, j
        if least == INFINITY:
            return 0
        self.multiplier = max(self.penalty, least)
        return self.held > self.tau * (1 + ROUNDING)

    cdef int choose_entering(self, double margin) noexcept nogil:
        """List the worst violators, the worst first."""
        cdef Py_ssize_t j
        cdef int i, count = 0
        cdef int most = max(self.fewest, <int>(self.growth * self.factor.size))
        cdef double ratio
        if self.one_at_a_time:
            most = 1
        for j in range(self.n):
            if self.sign[j] != 0:
                continue
            ratio = excess_pull(self.polytope, j, self.x[j], self.g[j], self.multiplier)
            if ratio <= margin or self.tau == 0 and self.weights[j] > 0:
                continue
            ratio = (ratio - margin) / self.weights[j]
            if count == most and ratio <= self.ratio[count - 1]:
                continue
            count = min(count + 1, most)
            i = count - 1
            while i > 0 and self.ratio[i - 1] < ratio:
                self.ratio[i], self.entering[i] = self.ratio[i - 1], self.entering[i - 1]
                i -= 1
            self.ratio[i], self.entering[i] = ratio, j
        return count

    cdef double face_error(self) noexcept nogil:
        """The largest entry of g + λa."""
        cdef Py_ssize_t i, j
        cdef double error = 0
        for i in range(self.factor.size):
            j = self.factor.member[i]
            error = max(
                error, fabs(self.g[j] + self.multiplier * self.sign[j] * self.weights[j])
            )
        return error

    cdef int minimise_on_face(self, int n_old) except -1 nogil:
        """Walk to the minimiser. Members from position `n_old` on have just entered."""
        cdef Py_ssize_t i, j
        cdef int blocking, n_entered = self.factor.size - n_old
        cdef double length, room
        for i in range(self.factor.size):
            j = self.factor.member[i]
            if i >= n_old:
                self.sign[j] = copysign(1, self.x[j] if self.x[j] != 0 else -self.g[j])
                self.held -= self.weights[j] * fabs(self.x[j])
            self.u[i] = self.sign[j] * self.weights[j]
            self.v[i] = -self.g[j] - self.multiplier * self.u[i]
        self.factor.forward(&self.u[0])
        self.factor.forward(&self.v[0])

        self.reject_wrong_signs(n_old)
        if n_entered and self.factor.size == n_old:
            # In exact arithmetic one violator always stays. If a lone one does not,
            # its violation was rounding error.
            if self.one_at_a_time:
                self.noise *= 2
            self.one_at_a_time = True

        while True:
            self.update_multiplier()
            self.solve_direction(0)
            blocking, length = -1, 1
            for i in range(self.factor.size):
                room = self.edge(i) - self.x[self.factor.member[i]]
                if fabs(room) < length * fabs(self.direction[i]):
                    blocking, length = i, fabs(room / self.direction[i])
            self.advance(length)
            if blocking < 0:
                break
            self.drop(blocking, self.edge(blocking))
            self.check_signals()

        self.at_minimiser = True
        for i in range(self.factor.size - 1, -1, -1):
            if fabs(self.x[self.factor.member[i]]) <= CANCELLED * fabs(self.direction[i]):
                self.drop(i, 0)
                self.at_minimiser = False
        return 0

    cdef void reject_wrong_signs(self, int n_old) noexcept nogil:
        """Drop entrants that would leave at once. Being last in R, they are cheap."""
        cdef int i, size = -1
        while self.factor.size != size and self.factor.size > n_old:
            size = self.factor.size
            self.update_multiplier()
            self.solve_direction(n_old)
            for i in range(size - 1, n_old - 1, -1):
                if self.edge(i) == self.x[self.factor.member[i]] and self.direction[i]:
                    self.drop(i, self.edge(i))

    cdef double edge(self, Py_ssize_t i) noexcept nogil:
        """The zero or the bound at which the direction takes member i off the face."""
        cdef Py_ssize_t j = self.factor.member[i]
        cdef bint rises = self.direction[i] > 0
        if rises != (self.sign[j] > 0) and self.weights[j] > 0:
            return 0
        return upper(self.polytope, j) if rises else lower(self.polytope, j)

    cdef void solve_direction(self, int start) noexcept nogil:
        cdef int i
        for i in range(start, self.factor.size):
            self.direction[i] = self.v[i]
        self.factor.backward(&self.direction[0], start)

    cdef void update_multiplier(self) noexcept nogil:
        """Set λ for the current face, and v with it."""
        cdef int i, _, size = self.factor.size
        cdef Py_ssize_t j
        cdef double change, room, slack = self.tau - self.held, least = self.penalty
        cdef double uu = dot(size, &self.u[0], &self.u[0])
        self.is_tied = uu > 0
        if uu == 0:
            self.multiplier = least
            return
        if self.sigma > 0:
            room = self.sigma * self.sigma - 2 * self.value
            for i in range(size):
                change = self.v[i] + self.multiplier * self.u[i]
                room += change * change
            least = max(least, sqrt(max(room, 0.0) / uu))
        for i in range(size):
            j = self.factor.member[i]
            slack -= self.weights[j] * fabs(self.x[j])
        # The second round restores the digits that the first lost by cancellation.
        for _ in range(2):
            change = (dot(size, &self.u[0], &self.v[0]) - slack) / uu
            if self.multiplier + change <= least:
                change = least - self.multiplier
                self.multiplier = least
            else:
                self.multiplier += change
            axpy(size, -change, &self.u[0], &self.v[0])

    cdef void advance(self, double length) noexcept nogil:
        cdef int i, size = self.factor.size
        cdef Py_ssize_t j
        cdef double moved, edge
        self.value -= length * (
            (1 - 0.5 * length) * dot(size, &self.v[0], &self.v[0])
            + self.multiplier * dot(size, &self.u[0], &self.v[0])
        )
        for i in range(size):
            j = self.factor.member[i]
            moved = self.x[j] + length * self.direction[i]
            # On a tie, rounding may carry a second coefficient just past its edge.
            edge = self.edge(i)
            self.x[j] = min(moved, edge) if self.direction[i] > 0 else max(moved, edge)
            self.v[i] *= 1 - length

    cdef void drop(self, int position, double value) noexcept nogil:
        cdef Py_ssize_t j = self.factor.member[position]
        self.x[j], self.sign[j] = value, 0
        self.held += self.weights[j] * fabs(value)
        self.factor.remove(position, &self.u[0], &self.v[0])

    cdef void update_gradient(self) noexcept nogil:
        cdef int j, count = 0, n = self.n
        cdef double distance = 0, change = 0
        cdef double[4] moved
        cdef const double* rows[4]
        memcpy(&self.g[0], &self.anchor_g[0], n * sizeof(double))
        for j in range(n):
            moved[count] = self.x[j] - self.anchor_x[j]
            rows[count] = self.gram.entries + j * self.gram.stride
            self.g[j] += self.ridge[j] * moved[count]
            distance += fabs(moved[count])
            count += moved[count] != 0
            if count == 4:
                add_four(n, moved, rows, &self.g[0])
                count = 0
        for j in range(count):
            axpy(n, moved[j], rows[j], &self.g[0])
        for j in range(n):
            change += (self.x[j] - self.anchor_x[j]) * (self.g[j] + self.anchor_g[j])
        self.value = self.anchor_value + 0.5 * change
        self.drift = self.factor.precision / 8 * distance
