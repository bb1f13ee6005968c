"""The flat faces of the one-norm with bounds, and their orthonormal bases.

On a face, each free coordinate keeps to an interval between two of its bounds and zero.
On the boundary of the ball they also spend what the other coordinates leave of tau.
"""

import numpy as np

from libc.math cimport INFINITY, copysign, fabs, sqrt

from ..native.blas cimport axpy, dot
from .kernels cimport Polytope, excess_pull, lower, upper
from .projection cimport positive_part, spend

from .base import NORM_ROUNDING

cdef double BLOCKS_EVERY_PULL = 1e300  # the multiplier of a budget of zero


cdef class FlatFace:
    """See `Face`. It is complete once `split_gradient` has been called."""

    cdef readonly object point, free, values, along, normal
    cdef readonly double off_face, multiplier
    cdef const double[::1] whole_x, whole_g
    cdef Py_ssize_t[::1] order  # the free coordinates first, the held ones from the end
    cdef double[:, ::1] parts  # on the free ones: x, `along`, sign(x) w, and the interval
    cdef double budget
    cdef int size

    def __init__(self, point, Polytope norm):
        self.point, self.whole_x, self.whole_g = point, point.x, point.gradient
        cdef Py_ssize_t i, j, k = 0, n = self.whole_x.shape[0]
        cdef double x, w
        cdef double[3] ends
        cdef bint is_free
        self.order = order = np.empty(n, dtype=np.intp)
        for j in range(n):
            x = self.whole_x[j]
            is_free = (lower(norm, j) < x) & (x < upper(norm, j))
            self.order[k] = self.order[n - 1 - j + k] = j
            k += is_free & ((x != 0) | (norm.w[j] == 0))
        self.parts = parts = np.empty((5, k))
        for i in range(k):
            j = self.order[i]
            x, w = self.whole_x[j], norm.w[j]
            self.parts[0, i], self.parts[1, i] = x, self.whole_g[j]
            self.parts[2, i] = copysign(w, x)
            ends[0], ends[1], ends[2] = lower(norm, j), upper(norm, j), 0
            ends[2 if w == 0 else x < 0] = 0  # no branch on a sign, to mispredict
            self.parts[3, i], self.parts[4, i] = ends[0], ends[1]
        self.size, self.free, self.values, self.along = k, order[:k], parts[0], parts[1]

    @staticmethod
    def penalised(point, Polytope norm, double multiplier):
        """The face on which the term multiplier ‖x‖ is linear."""
        cdef FlatFace face = FlatFace(point, norm)
        face.split_gradient(norm, multiplier)
        return face

    @staticmethod
    def on_boundary(point, Polytope norm, double tau, bint has_interior):
        """A face of the ball's boundary, which descent may leave for its interior."""
        cdef FlatFace face = FlatFace(point, norm)
        cdef int i, k = face.size
        cdef const double* a = &face.parts[2, 0] if k else NULL
        cdef double squares = dot(k, a, a)
        if squares == 0:
            face.split_gradient(norm, BLOCKS_EVERY_PULL)
            face.multiplier = 0
            return face
        face.normal, face.budget = face.values.base[2], tau
        for i in range(k, face.order.shape[0] * norm.has_limits):
            face.budget -= norm.w[face.order[i]] * fabs(face.whole_x[face.order[i]])
        face.split_gradient(norm, -dot(k, a, &face.parts[1, 0]) / squares)
        if face.multiplier < 0 and has_interior:
            face.off_face = face.multiplier**2 * squares + face.held_pulls(norm, 0)
        return face

    cpdef split_gradient(self, Polytope norm, double multiplier):
        """Split the gradient of f + multiplier ‖x‖."""
        if self.size:
            axpy(self.size, multiplier, &self.parts[2, 0], &self.parts[1, 0])
        self.multiplier, self.off_face = multiplier, self.held_pulls(norm, multiplier)

    cdef double held_pulls(self, Polytope norm, double multiplier) noexcept:
        cdef Py_ssize_t i, j
        cdef double excess, total = 0
        for i in range(self.size, self.order.shape[0]):
            j = self.order[i]
            excess = excess_pull(norm, j, self.whole_x[j], self.whole_g[j], multiplier)
            excess = positive_part(max(excess, -1.0))
            total += excess * excess
        return total

    def longest_step(self, const double[::1] d):
        cdef Py_ssize_t i, blocking = -1
        cdef double room, step = INFINITY
        for i in range(self.size):
            room = self.parts[3 + (d[i] > 0), i] - self.parts[0, i]
            if step * fabs(d[i]) > fabs(room):
                step, blocking = room / d[i], i
        return step, blocking

    def settle(self, values, blocking):
        cdef double[::1] x = values
        cdef Py_ssize_t i = -1 if blocking is None else blocking
        if i >= 0:
            x[i] = self.parts[3 + (x[i] > self.parts[0, i]), i]
        for i in range(self.size):
            x[i] = min(max(x[i], self.parts[3, i]), self.parts[4, i])
        # Very uneven weights magnify the rounding error of a step along the face.
        if self.normal is not None and (
            fabs(dot(self.size, &self.parts[2, 0], &x[0]) - self.budget)
            > NORM_ROUNDING * self.budget
        ):
            return self.project(values)
        return values, self.point.on_boundary

    def project(self, values):
        cdef const double[::1] v = values
        cdef Py_ssize_t i
        result = values.copy()
        if self.normal is None:
            return self.settle(result, None)
        cdef double[::1] x = result, a = self.parts[2]
        cdef double[:, ::1] work = np.empty((4, self.size))
        with nogil:
            for i in range(self.size):
                x[i] *= copysign(1.0, a[i])
                work[0, i] = self.parts[4, i] - self.parts[3, i]
            spend(x, a, work[0], self.budget, work[1:])
            for i in range(self.size):
                x[i] = copysign(positive_part(x[i]), a[i]) if a[i] != 0 else v[i]
                x[i] = min(max(x[i], self.parts[3, i]), self.parts[4, i]) + 0.0
        return result, True

    def embed(self, const double[::1] values):
        cdef Py_ssize_t i
        result = self.point.x.copy()
        cdef double[::1] x = result
        for i in range(self.size):
            x[self.order[i]] = values[i]
        return result


cdef class FaceBasis:
    """An implicit orthonormal basis Q of {d : normalᵀd = 0}; Algorithms 3 to 5.

    The face has vertices w[i] e[i] with w = 1 / normal. Q is the Q factor of the
    differences between the first vertex and the others. No entry of the normal may be
    zero.
    """

    cdef double[::1] w, u, mu, scale

    def __init__(self, normal):
        cdef Py_ssize_t k, n = len(normal)
        cdef double alpha, gamma
        self.w = np.abs(normal).max() / normal
        self.u, self.mu, self.scale = np.empty((3, n))
        alpha = self.w[0] * self.w[0]
        self.u[0] = -1
        for k in range(n - 1):
            gamma = alpha + self.w[k + 1] * self.w[k + 1]
            self.mu[k] = self.w[k + 1] * self.w[k + 1] / gamma
            self.u[k + 1] = -alpha / gamma
            self.scale[k] = 1 / sqrt(gamma)
            alpha *= self.mu[k]

    def expand(self, const double[::1] v):
        """Return Q v."""
        cdef Py_ssize_t k, n = self.w.shape[0]
        cdef double s, t = 0
        result = np.zeros(n)
        cdef double[::1] y = result
        for k in range(n - 2, -1, -1):
            s = v[k] * self.scale[k]
            y[k + 1] = self.w[k + 1] * (self.u[k + 1] * t + s)
            t = self.mu[k] * t + s
        y[0] = self.w[0] * self.u[0] * t
        return result

    def reduce(self, const double[::1] v):
        """Return Qᵀ v."""
        cdef Py_ssize_t k, n = self.w.shape[0]
        cdef double s, t = self.w[0] * self.u[0] * v[0]
        result = np.empty(n - 1)
        cdef double[::1] y = result
        for k in range(n - 1):
            s = self.w[k + 1] * v[k + 1]
            y[k] = (t + s) * self.scale[k]
            t = self.mu[k] * t + self.u[k + 1] * s
        return result
