"""The linear-time arithmetic of the norms, which the compiled methods share."""

import numpy as np

from libc.math cimport INFINITY, copysign, fabs, sqrt

from ..native.simd cimport vectorised
from .projection cimport positive_part, spend


cdef vectorised pull_alike(
    const double[::1] g, bint can_rise, bint can_fall, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(g.shape[0]):
        out[j] = pull(g[j], can_rise, can_fall)


cdef inline double pull_at(
    Polytope norm, Py_ssize_t j, double x, double g
) noexcept nogil:
    return pull(g, upper(norm, j) > max(x, 0.0), lower(norm, j) < min(x, 0.0))


cdef class Weighted:
    """Σ w |x|, without bounds. Its subclasses add bounds, or groups."""

    cdef Py_ssize_t group_of(self, Py_ssize_t j) noexcept nogil:
        return j

    cdef void split_whole(
        self, const double* x, const double* g, double[:, ::1] parts
    ) noexcept nogil:
        """Write the rows pull, ‖x‖₂ and -gᵀx, with an entry for each group."""
        cdef Py_ssize_t j
        for j in range(self.n_columns):
            parts[0, j], parts[1, j], parts[2, j] = fabs(g[j]), fabs(x[j]), -g[j] * x[j]

    cdef double slope(
        self, const double* x, const double* moved, const double* g, double multiplier,
        double[:, ::1] work,
    ) noexcept nogil:
        """`change`. Groups need three rows of work space."""
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.n_columns):
            total += (
                g[j] * (moved[j] - x[j])
                + multiplier * self.w[j] * (fabs(moved[j]) - fabs(x[j]))
            )
        return total

    def change(
        self, const double[::1] x, const double[::1] moved, const double[::1] g,
        double multiplier,
    ):
        if self.n_columns == 0:
            return 0.0
        return self.slope(&x[0], &moved[0], &g[0], multiplier, np.empty((3, len(self.w))))


cdef class Grouped(Weighted):
    """The compiled part of `GroupNorm`."""

    def __init__(self, weights, labels, Py_ssize_t n_tasks):
        self.w = self.weights = weights
        self.label = self.labels = labels
        self.n_tasks, self.n_columns = n_tasks, len(labels) * n_tasks

    cdef Py_ssize_t group_of(self, Py_ssize_t j) noexcept nogil:
        return self.label[j // self.n_tasks]

    cdef void split_whole(
        self, const double* x, const double* g, double[:, ::1] parts
    ) noexcept nogil:
        cdef Py_ssize_t i, j, k
        parts[:] = 0
        for i in range(self.label.shape[0]):
            k = self.label[i]
            for j in range(i * self.n_tasks, (i + 1) * self.n_tasks):
                parts[0, k] += g[j] * g[j]
                parts[1, k] += x[j] * x[j]
                parts[2, k] -= g[j] * x[j]
        for k in range(self.w.shape[0]):
            parts[0, k], parts[1, k] = sqrt(parts[0, k]), sqrt(parts[1, k])

    cdef double slope(
        self, const double* x, const double* moved, const double* g, double multiplier,
        double[:, ::1] work,
    ) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double total = 0, both
        work[:] = 0
        for i in range(self.label.shape[0]):
            k = self.label[i]
            for j in range(i * self.n_tasks, (i + 1) * self.n_tasks):
                work[0, k] += x[j] * x[j]
                work[1, k] += moved[j] * moved[j]
                work[2, k] += (moved[j] - x[j]) * (moved[j] + x[j])
                total += g[j] * (moved[j] - x[j])
        for k in range(self.w.shape[0]):
            both = sqrt(work[0, k]) + sqrt(work[1, k])
            total += multiplier * self.w[k] * work[2, k] / both if both > 0 else 0
        return total


cdef class Polytope(Weighted):
    """The compiled part of `OneNorm`. `has_limits` if it bounds more than all signs."""

    def __init__(self, weights, bounds):
        self.w = self.weights = weights
        self.limits = self.bounds = bounds
        self.n_columns = self.w.shape[0]
        self.stride = self.limits.shape[1] != 1
        self.has_limits = (
            self.stride or -INFINITY < lower(self, 0) != 0 or upper(self, 0) < INFINITY
        )

    cdef void split_whole(
        self, const double* x, const double* g, double[:, ::1] parts
    ) noexcept nogil:
        cdef Py_ssize_t j
        Weighted.split_whole(self, x, g, parts)
        for j in range(self.n_columns * (lower(self, 0) == 0 or self.has_limits)):
            parts[0, j] = pull_at(self, j, x[j] * self.has_limits, g[j])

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
            pulls[j] = pull_at(self, j, x[i], g[j])
        return result, columns, parts[0], parts[1]

    def value(self, const double[::1] x):
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(x.shape[0]):
            total += self.w[j] * fabs(x[j])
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
