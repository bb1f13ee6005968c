"""The exact face model: an active-set method on a Gram block.

On the face of x, with support S, signed weights a, gradient g and G[S, S] = RᵀR, let

    u = R⁻ᵀa,    v = -R⁻ᵀ(g + λa).

The minimiser of f + λ aᵀx on the face is x + R⁻¹v. There aᵀx has grown by uᵀv, and
2f has become 2f - ‖v + λu‖² + λ² uᵀu, so a budget tau and a residual bound sigma each
give λ in closed form. One step of the method adds the worst violators of |g| ≤ λw to
S and walks towards that minimiser, dropping each coefficient that reaches zero.

Gradients are measured from an anchor, where the caller has computed them from the true
residual. Anchoring again is therefore iterative refinement.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from ..native.blas cimport add_four, axpy, dot
from .cholesky cimport Cholesky

cdef double GROWTH = 0.15  # the share of the support that may enter in one step
cdef int MIN_ENTERING = 8
cdef int LARGE_FACE = 500  # beyond this size, one step can outlast a user's patience
# A coefficient that shrinks by this factor in one step has cancelled to zero.
cdef double CANCELLED = 1e-10


cdef class ExactFaces:
    """Minimises a quadratic over a one-norm ball, or with a one-norm penalty."""

    cdef readonly double multiplier, value
    cdef readonly object point, gradient  # x and g, which each step overwrites
    cdef readonly Cholesky factor
    cdef const double[:, ::1] gram
    cdef const double[::1] weights
    cdef double[::1] x, g, sign, anchor_x, anchor_g, u, v, direction, ratio
    cdef Py_ssize_t[::1] entering
    cdef double anchor_value, tau, penalty, sigma, noise, drift, last_error
    cdef bint positive, at_minimiser, one_at_a_time

    def __init__(self, bint positive, double precision):
        self.positive = positive
        self.factor = Cholesky(precision)
        self.multiplier = 0

    def anchor(self, gram, weights, x, gradient, double value):
        """Move to x, where f and its gradient are known, and factor its face."""
        cdef int i, count = 0, n = len(x)
        cdef Py_ssize_t j
        cdef Cholesky factor = self.factor
        self.gram, self.weights = gram, weights
        self.x = self.point = x.copy()
        self.g = self.gradient = gradient.copy()
        cdef double[:, ::1] work = np.zeros((7, n))
        self.anchor_x, self.anchor_g, self.sign = work[0], work[1], work[2]
        self.u, self.v, self.direction, self.ratio = work[3], work[4], work[5], work[6]
        self.entering = np.empty(n, dtype=np.intp)
        for j in range(n):
            self.anchor_x[j], self.anchor_g[j] = self.x[j], self.g[j]
        self.value = self.anchor_value = value
        self.drift = 0

        for i in range(factor.size - 1, -1, -1):
            j = factor.member[i]
            if j < 0 or self.x[j] == 0:
                factor.remove(i, &self.u[0], &self.v[0])
                PyErr_CheckSignals()
            else:
                self.sign[j] = 1
        for j in range(n):
            if self.x[j] != 0 and self.sign[j] == 0:
                self.entering[count] = j
                count += 1
            self.sign[j] = (self.x[j] > 0) - (self.x[j] < 0)
        factor.reserve(factor.size + count)
        with nogil:
            factor.extend(self.gram, &self.entering[0], count, count)

    def aim(self, double tau, double penalty, double sigma, double noise):
        """Set the target: the first of three bounds that the path meets.

        Gradient entries below `noise` are rounding error.
        """
        self.tau, self.penalty, self.sigma, self.noise = tau, penalty, sigma, noise
        self.at_minimiser = self.factor.size == 0
        if self.at_minimiser:
            self.multiplier = penalty
        self.one_at_a_time = False
        self.last_error = INFINITY

    def step(self):
        """Take one step. Return False, having taken none, if x is optimal."""
        cdef int count = 0, size = self.factor.size
        cdef double error
        if self.at_minimiser:
            # A twin of a member shares its error, which is no reason to enter.
            error = self.face_error()
            count = self.choose_entering(self.noise + self.drift + 2 * error)
            if count == 0:
                if error <= self.noise + self.drift or error > 0.5 * self.last_error:
                    return False
                self.last_error = error
        self.factor.reserve(size + count)
        with nogil:
            count = self.factor.extend(self.gram, &self.entering[0], count, 1)
            self.minimise_on_face(size)
            self.update_gradient()
        return True

    cdef int choose_entering(self, double margin) noexcept:
        """List the worst violators, the worst first."""
        cdef Py_ssize_t j
        cdef int i, count = 0
        cdef int most = max(MIN_ENTERING, <int>(GROWTH * self.factor.size))
        cdef double pull, ratio
        if self.one_at_a_time:
            most = 1
        for j in range(self.x.shape[0]):
            pull = -self.g[j] if self.positive else fabs(self.g[j])
            pull -= margin
            if pull <= self.multiplier * self.weights[j] or self.sign[j] != 0:
                continue
            if self.tau == 0 and self.weights[j] > 0:
                continue
            ratio = pull / self.weights[j]
            if count == most and ratio <= self.ratio[count - 1]:
                continue
            count = min(count + 1, most)
            i = count - 1
            while i > 0 and self.ratio[i - 1] < ratio:
                self.ratio[i], self.entering[i] = self.ratio[i - 1], self.entering[i - 1]
                i -= 1
            self.ratio[i], self.entering[i] = ratio, j
        return count

    cdef double face_error(self) noexcept:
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
        cdef double length, reach
        for i in range(self.factor.size):
            j = self.factor.member[i]
            if i >= n_old:
                self.sign[j] = -1 if self.g[j] > 0 else 1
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
                j = self.factor.member[i]
                if self.is_closing(i):
                    reach = -self.x[j] / self.direction[i]
                    if reach < length:
                        blocking, length = i, reach
            self.advance(length)
            if blocking < 0:
                break
            self.drop(blocking)
            if self.factor.size > LARGE_FACE:
                with gil:
                    PyErr_CheckSignals()

        self.at_minimiser = True
        for i in range(self.factor.size - 1, -1, -1):
            if fabs(self.x[self.factor.member[i]]) <= CANCELLED * fabs(self.direction[i]):
                self.drop(i)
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
                if self.is_closing(i):
                    self.drop(i)

    cdef inline bint is_closing(self, Py_ssize_t i) noexcept nogil:
        """Whether the direction takes member i towards a zero that it may not cross."""
        cdef Py_ssize_t j = self.factor.member[i]
        return (
            self.sign[j] * self.direction[i] < 0
            and (self.positive or self.weights[j] > 0)
        )

    cdef void solve_direction(self, int start) noexcept nogil:
        cdef int i
        for i in range(start, self.factor.size):
            self.direction[i] = self.v[i]
        self.factor.backward(&self.direction[0], start)

    cdef void update_multiplier(self) noexcept nogil:
        """Set λ for the current face, and v with it."""
        cdef int i, _, size = self.factor.size
        cdef Py_ssize_t j
        cdef double change, room, slack = self.tau, least = self.penalty
        cdef double uu = dot(size, &self.u[0], &self.u[0])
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
        cdef double moved
        self.value -= length * (
            (1 - 0.5 * length) * dot(size, &self.v[0], &self.v[0])
            + self.multiplier * dot(size, &self.u[0], &self.v[0])
        )
        for i in range(size):
            j = self.factor.member[i]
            moved = self.x[j] + length * self.direction[i]
            # On a tie, rounding may carry a second coefficient just past zero.
            self.x[j] = 0 if moved * self.sign[j] < 0 and self.is_closing(i) else moved
            self.v[i] *= 1 - length

    cdef void drop(self, int position) noexcept nogil:
        cdef Py_ssize_t j = self.factor.member[position]
        self.x[j] = self.sign[j] = 0
        self.factor.remove(position, &self.u[0], &self.v[0])

    cdef void update_gradient(self) noexcept nogil:
        cdef int j, count = 0, n = self.x.shape[0]
        cdef double distance = 0, change = 0
        cdef double[4] moved
        cdef const double* rows[4]
        memcpy(&self.g[0], &self.anchor_g[0], n * sizeof(double))
        for j in range(n):
            moved[count], rows[count] = self.x[j] - self.anchor_x[j], &self.gram[j, 0]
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
