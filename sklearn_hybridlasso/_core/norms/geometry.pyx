"""Linear-time geometry on the faces of the weighted one-norm ball."""

import numpy as np

from libc.math cimport INFINITY, copysign, fabs, sqrt


cpdef tuple support_of(
    const double[::1] x, const double[::1] g, const double[::1] w, bint positive
):
    """Return the coordinates that can move freely, and x, g and sign(x) w on them."""
    cdef Py_ssize_t i, j, count = 0
    indices = np.empty(x.shape[0], dtype=np.intp)
    cdef Py_ssize_t[::1] free = indices
    for j in range(x.shape[0]):
        free[count] = j
        count += (x[j] != 0) | ((w[j] == 0) & (not positive))
    gathered = np.empty((3, count))
    cdef double[:, ::1] out = gathered
    with nogil:
        for i in range(count):
            j = free[i]
            out[0, i], out[1, i], out[2, i] = x[j], g[j], copysign(w[j], x[j])
    return indices[:count], gathered[0], gathered[1], gathered[2]


cpdef double outward_pull(
    const double[::1] x, const double[::1] g, const double[::1] w,
    double multiplier, bint positive,
):
    """Return Σ [|g| - λw]₊² over the coordinates that are held at zero."""
    cdef Py_ssize_t j
    cdef double excess, total = 0
    with nogil:
        for j in range(x.shape[0]):
            excess = (-g[j] if positive else fabs(g[j])) - multiplier * w[j]
            excess *= (excess > 0) & (x[j] == 0) & (positive | (w[j] != 0))
            total += excess * excess
    return total


cpdef double lagrangian_slope(
    const double[::1] x, const double[::1] moved, const double[::1] g,
    const double[::1] w, double multiplier,
):
    """Return gᵀ(moved - x) + λ Σ w (|moved| - |x|), summed so that terms cancel."""
    cdef Py_ssize_t j
    cdef double total = 0
    with nogil:
        for j in range(x.shape[0]):
            total += (
                g[j] * (moved[j] - x[j])
                + multiplier * w[j] * (fabs(moved[j]) - fabs(x[j]))
            )
    return total


cpdef (double, Py_ssize_t) first_zero(
    const double[::1] x, const double[::1] d, const double[::1] normal, bint positive
):
    """Return the step at which x + step * d first meets a zero that bounds the face.

    Also return that coordinate, or -1.
    """
    cdef Py_ssize_t j, blocking = -1
    cdef double step = INFINITY
    with nogil:
        for j in range(x.shape[0]):
            if -copysign(step, x[j]) * d[j] > fabs(x[j]) and (positive or normal[j] != 0):
                step, blocking = -x[j] / d[j], j
    return step, blocking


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
