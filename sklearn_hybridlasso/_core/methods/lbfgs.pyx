"""Limited-memory BFGS, restricted to a face.

The inverse Hessian H is the BFGS update of (sᵀy / yᵀy) I, taken from the newest pair,
by each stored pair (s, y), oldest first. On a face, s and y are first cut down to its
free coordinates and made orthogonal to its normal. A pair whose curvature sᵀy is then
no longer positive is passed over.
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memcmp

from ..native.blas cimport axpy, dot

cdef enum:
    MEMORY = 8

# The least cosine between s and y for which a pair is used.
cdef double MIN_COSINE = 1e-8


cdef class LBFGS:
    """The last eight pairs (s, y) in n dimensions."""

    cdef readonly int count
    cdef int newest
    cdef double[:, :, ::1] pairs, on_face
    cdef const Py_ssize_t[::1] free
    cdef const double[::1] normal
    cdef double squared_normal
    cdef double sy[MEMORY]
    cdef double yy[MEMORY]
    cdef bint is_restricted[MEMORY]

    def __init__(self, Py_ssize_t n):
        self.pairs = np.empty((MEMORY, 2, n))
        self.on_face = np.empty((MEMORY, 2, 0))
        self.free = self.normal = None
        self.count, self.newest = 0, MEMORY - 1

    def push(self, const double[::1] s, const double[::1] y):
        """Store a pair in place of the oldest."""
        cdef Py_ssize_t j
        self.newest = (self.newest + 1) % MEMORY
        self.count = min(self.count + 1, MEMORY)
        for j in range(self.pairs.shape[2]):
            self.pairs[self.newest, 0, j], self.pairs[self.newest, 1, j] = s[j], y[j]
        self.is_restricted[self.newest] = False

    def direction(
        self, const double[::1] gradient, const Py_ssize_t[::1] free,
        const double[::1] normal,
    ):
        """Return -H gradient on the face, or None if no pair is of use there.

        `gradient` and `normal` (or None) are given on the coordinates `free`.
        """
        cdef int _, age, slot, n_used = 0, k = free.shape[0]
        cdef int used[MEMORY]
        cdef double coefficient[MEMORY]
        cdef double scale
        cdef Py_ssize_t i
        if k == 0:
            return None
        self.set_face(free, normal)
        result = np.negative(gradient)
        cdef double[::1] d = result
        cdef double[:, :, ::1] pairs = self.on_face
        with nogil:
            for age in range(self.count):
                slot = (self.newest - age + MEMORY) % MEMORY
                if not self.is_restricted[slot]:
                    self.restrict_pair(slot)
                if self.sy[slot] > 0:
                    coefficient[slot] = dot(k, &pairs[slot, 0, 0], &d[0]) / self.sy[slot]
                    axpy(k, -coefficient[slot], &pairs[slot, 1, 0], &d[0])
                    used[n_used] = slot
                    n_used += 1
            if n_used:
                scale = self.sy[used[0]] / self.yy[used[0]]
                for i in range(k):
                    d[i] *= scale
            for age in range(n_used - 1, -1, -1):
                slot = used[age]
                scale = dot(k, &pairs[slot, 1, 0], &d[0]) / self.sy[slot]
                axpy(k, coefficient[slot] - scale, &pairs[slot, 0, 0], &d[0])
            for _ in range(2):  # once is not enough when the weights are very uneven
                self.make_tangent(&d[0])
        return result if n_used else None

    cdef set_face(self, const Py_ssize_t[::1] free, const double[::1] normal):
        """Keep the restricted pairs if the face is the same as before."""
        cdef Py_ssize_t slot, k = free.shape[0]
        if (
            self.free is not None
            and self.free.shape[0] == k
            and memcmp(&free[0], &self.free[0], k * sizeof(Py_ssize_t)) == 0
            and (normal is None) == (self.normal is None)
            and (
                normal is None
                or memcmp(&normal[0], &self.normal[0], k * sizeof(double)) == 0
            )
        ):
            return
        self.free, self.normal = free, normal
        if normal is not None:
            self.squared_normal = dot(k, &normal[0], &normal[0])
        for slot in range(MEMORY):
            self.is_restricted[slot] = False
        if k > self.on_face.shape[2]:
            self.on_face = None  # let go of the old array before making the new
            self.on_face = np.empty((MEMORY, 2, min(k + k // 4, self.pairs.shape[2])))

    cdef void restrict_pair(self, int slot) noexcept nogil:
        cdef int i, k = self.free.shape[0]
        cdef double* s = &self.on_face[slot, 0, 0]
        cdef double* y = &self.on_face[slot, 1, 0]
        cdef const double* whole_s = &self.pairs[slot, 0, 0]
        cdef const double* whole_y = &self.pairs[slot, 1, 0]
        cdef const Py_ssize_t* free = &self.free[0]
        for i in range(k):
            s[i] = whole_s[free[i]]
            y[i] = whole_y[free[i]]
        self.make_tangent(s)
        self.make_tangent(y)
        self.sy[slot], self.yy[slot] = dot(k, s, y), dot(k, y, y)
        if not self.sy[slot] > MIN_COSINE * sqrt(dot(k, s, s)) * sqrt(self.yy[slot]):
            self.sy[slot] = 0
        self.is_restricted[slot] = True

    cdef void make_tangent(self, double* vector) noexcept nogil:
        cdef int k = self.free.shape[0]
        cdef const double* a
        if self.normal is not None:
            a = &self.normal[0]
            axpy(k, -dot(k, a, vector) / self.squared_normal, a, vector)
