"""The linear-time arithmetic of the weighted one-norm with bounds."""

import numpy as np

from libc.math cimport INFINITY, copysign, fabs

from ..native.simd cimport vectorised
from .projection cimport positive_part, spend


cdef vectorised pull_alike(
    const double[::1] g, bint can_rise, bint can_fall, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(g.shape[0]):
        out[j] = pull(g[j], can_rise, can_fall)


cdef class Polytope:
    """The compiled part of `OneNorm`. `has_limits` if it bounds more than all signs."""

    def __init__(self, weights, bounds):
        self.w = self.weights = weights
        self.limits = self.bounds = bounds
        self.n_columns = self.w.shape[0]
        self.stride = self.limits.shape[1] != 1
        self.has_limits = (
            self.stride or -INFINITY < lower(self, 0) != 0 or upper(self, 0) < INFINITY
        )

    def pulls(self, const double[::1] g):
        cdef Py_ssize_t j
        result = np.empty(g.shape[0])
        cdef double[::1] out = result
        with nogil:
            if not self.stride:
                pull_alike(g, upper(self, 0) > 0, lower(self, 0) < 0, out)
            for j in range(g.shape[0] * self.stride):
                out[j] = pull(g[j], upper(self, j) > 0, lower(self, j) < 0)
        return result

    def split(self, columns, const double[::1] x, const double[::1] g):
        cdef Py_ssize_t i, j
        cdef const Py_ssize_t[::1] places = columns
        result, parts = self.pulls(g), np.empty((2, x.shape[0]))
        cdef double[::1] pulls = result
        cdef double[:, ::1] out = parts
        for i in range(x.shape[0]):
            out[0, i], out[1, i] = fabs(x[i]), -g[places[i]] * x[i]
        for i in range(x.shape[0] * self.has_limits):
            j = places[i]
            pulls[j] = pull(
                g[j], upper(self, j) > max(x[i], 0.0), lower(self, j) < min(x[i], 0.0)
            )
        return result, columns, parts[0], parts[1]

    def value(self, const double[::1] x):
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(x.shape[0]):
            total += self.w[j] * fabs(x[j])
        return total

    def change(
        self, const double[::1] x, const double[::1] moved, const double[::1] g,
        double multiplier,
    ):
        cdef Py_ssize_t j
        cdef double total = 0
        with nogil:
            for j in range(x.shape[0]):
                total += (
                    g[j] * (moved[j] - x[j])
                    + multiplier * self.w[j] * (fabs(moved[j]) - fabs(x[j]))
                )
        return total

    def project(self, const double[::1] v, double tau):
        cdef Py_ssize_t j, n = v.shape[0]
        cdef double norm = 0
        result = np.empty(n)
        cdef double[::1] x = result
        cdef double[:, ::1] work = np.empty((4, n))
        cdef double[::1] caps = work[0]
        with nogil:
            for j in range(n):
                caps[j] = fabs(self.limits[<int>(v[j] > 0), j * self.stride])
                x[j] = fabs(v[j]) * (caps[j] > 0)
                norm += self.w[j] * min(x[j], caps[j])
            if norm > tau:
                spend(x, self.w, caps, tau, work[1:])
            for j in range(n):
                x[j] = copysign(min(positive_part(x[j]), caps[j]), v[j]) + 0.0
        return result, norm >= tau

    def shrink(self, const double[::1] v, double threshold):
        cdef Py_ssize_t j
        cdef double shrunk
        result = np.empty(v.shape[0])
        cdef double[::1] x = result
        with nogil:
            for j in range(v.shape[0]):
                shrunk = copysign(positive_part(fabs(v[j]) - threshold * self.w[j]), v[j])
                x[j] = min(max(shrunk, lower(self, j)), upper(self, j)) + 0.0
        return result
