"""The products and the Hessian of proximal Newton, on a block that is small and dense."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..families.kernels cimport Kernel
from ..native.blas cimport axpy, dot, multiply, square
from ..native.simd cimport vectorised
from .newton cimport Newton
from .solver cimport Solver

from .. import tuning

cdef int MAX_INNER_STEPS = 1000
cdef double CHEAP = tuning.CHEAP_CURVATURE
cdef double BALANCED = 1e-9  # a sum over the tasks, relatively, that counts as zero


cdef class DenseNewton(Newton):
    """Its matrix has a row for each feature, and column j is `places[j]` among all tasks.

    Coupled tasks lose nothing if a feature's coefficients all move alike. Each row of
    `pinned` has the columns of a feature whose best ones sum to zero; the model says so.
    """

    cdef Solver inner
    cdef const Py_ssize_t[::1] places
    cdef const Py_ssize_t[:, ::1] pinned
    cdef Py_ssize_t[::1] order
    cdef double[:, ::1] hessian, weighted, block, crossed, solved
    cdef double[::1] factors, centres, pins
    cdef bint is_new

    def __init__(self, Kernel kernel, watcher, Solver inner, places, pinned):
        self.kernel, self.watcher, self.inner = kernel, watcher, inner
        self.places, self.pinned = places, pinned
        self.order = (places % kernel.n_tasks).argsort(kind="stable")

    cdef int allocate(self) except -1:
        cdef Py_ssize_t n = self.n, m = self.kernel.m, K = self.kernel.n_tasks
        if self.matrix.shape[1] != m or np.max(self.places) >= K * len(self.matrix):
            raise ValueError("The columns do not fit the targets.")
        zeros, hessian = np.zeros(n), np.zeros((n, n))
        self.hessian, self.weighted = hessian, np.empty((n, m))
        self.factors, self.centres, self.pins = np.empty(m), np.zeros(n), np.empty(n)
        if K > 1:
            self.block, (self.crossed, self.solved) = np.empty((n, n)), np.empty((2, n, K))
        self.inner.anchor(hessian, self.norm, zeros, zeros, 0, zeros, 0)
        return Newton.allocate(self)

    cdef int begin(self) except -1 nogil:
        """From a start whose sums are not zero, the model's step need not descend."""
        cdef Py_ssize_t i, k, K = self.kernel.n_tasks
        cdef double total, size
        cdef bint has_moved = False
        for k in range(self.pinned.shape[0]):
            total, size = self.pinned_sum(k), 0
            for i in range(K):
                size += fabs(self.x[self.pinned[k, i]])
            for i in range(K * (fabs(total) > BALANCED * size)):
                self.x[self.pinned[k, i]] -= total / K
                has_moved = True
        if has_moved:
            self.restart(True)
        return Newton.begin(self)

    cdef double pinned_sum(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.kernel.n_tasks):
            total += self.x[self.pinned[k, i]]
        return total

    cdef int times(self, const double* x, double* image) except -1 nogil:
        cdef Py_ssize_t j, m = self.kernel.m, K = self.kernel.n_tasks
        memset(image, 0, m * K * sizeof(double))
        for j in range(self.n):
            if x[j] != 0:
                axpy(m, x[j], column(self, j), image + self.places[j] % K * m)
        return 0

    cdef int transposed_times(self, const double* r, double* out) except -1 nogil:
        cdef Py_ssize_t j, m = self.kernel.m, K = self.kernel.n_tasks
        for j in range(self.n):
            out[j] = dot(m, column(self, j), r + self.places[j] % K * m)
        return 0

    cdef int is_dear(self) except -1 nogil:
        return <double>self.kernel.m * self.n * self.n / 2 > CHEAP

    cdef int weigh(self) except -1 nogil:
        cdef Py_ssize_t i, j, k, count, first = 0, n = self.n
        cdef Py_ssize_t m = self.kernel.m, K = self.kernel.n_tasks
        cdef const double* roots = &self.kernel.roots[0]
        cdef double* factors = &self.factors[0]
        cdef double* square_of_task = &self.hessian[0, 0] if K == 1 else &self.block[0, 0]
        cdef double total
        self.is_new = True
        if self.kernel.mixes_rows:
            return self.kernel.mix(
                &self.at, n, &self.matrix[0, 0], &self.weighted[0, 0], square_of_task
            )
        for k in range(K * self.kernel.centred):
            scale_rows(m, roots, 0, roots, self.at.curvatures + k * m, factors)
            total = dot(m, factors, roots)
            for j in range(n):
                if self.places[j] % K == k:
                    self.centres[j] = dot(m, factors, column(self, j)) / (total or 1)
        if K > 1:
            self.couple()
        for k in range(K):
            square_roots(m, self.at.curvatures + k * m, factors)
            count = 0
            while first + count < n and self.places[self.order[first + count]] % K == k:
                j = self.order[first + count]
                scale_rows(
                    m, column(self, j), self.centres[j], roots, factors,
                    &self.weighted[count, 0],
                )
                count += 1
            square("T", count, m, 1, &self.weighted[0, 0], square_of_task)
            for i in range(count * (K > 1)):
                for j in range(count):
                    self.hessian[self.order[first + i], self.order[first + j]] = (
                        square_of_task[i * count + j]
                    )
            first += count
        if K > 1:
            self.finish_tasks()
        return 0

    cdef void couple(self) noexcept nogil:
        """The entries between two tasks, and those with the intercepts of the others."""
        cdef Py_ssize_t j, k, m = self.kernel.m, K = self.kernel.n_tasks
        cdef const double* roots = &self.kernel.roots[0]
        for j in range(self.n):
            scale_rows(
                m, column(self, j), self.centres[j], roots,
                self.at.couplings + self.places[j] % K * m, &self.weighted[j, 0],
            )
        square("T", self.n, m, -1, &self.weighted[0, 0], &self.hessian[0, 0])
        for k in range(K):
            scale_rows(m, roots, 0, roots, self.at.couplings + k * m, &self.factors[0])
            for j in range(self.n):
                self.crossed[j, k] = 0 if self.places[j] % K == k else -dot(
                    m, &self.factors[0], &self.weighted[j, 0]
                )

    cdef void finish_tasks(self) noexcept nogil:
        """Take out the intercepts, and pin the sums."""
        cdef Py_ssize_t i, j, k, n = self.n, K = self.kernel.n_tasks
        if self.kernel.centred:
            self.kernel.factor(&self.at)
            self.solved[:] = self.crossed
            for j in range(n):
                self.kernel.solve(&self.solved[j, 0])
            multiply(
                "NT", n, n, K, -1, &self.crossed[0, 0], K, &self.solved[0, 0], K, 1,
                &self.hessian[0, 0], n,
            )
        for k in range(self.pinned.shape[0]):
            self.pins[k] = 0
            for i in range(K):
                self.pins[k] += self.hessian[self.pinned[k, i], self.pinned[k, i]] / (K * K)
            for i in range(K):
                for j in range(K):
                    self.hessian[self.pinned[k, i], self.pinned[k, j]] += self.pins[k]

    cdef int propose(self, double enough) except -1 nogil:
        cdef Py_ssize_t _, i, k, K = self.kernel.n_tasks
        cdef double total
        self.inner.x[:], self.inner.g[:], self.inner.ridge[:] = self.x, self.g, self.ridge
        for k in range(self.pinned.shape[0]):
            total = self.pinned_sum(k)
            for i in range(K):
                self.inner.g[self.pinned[k, i]] += self.pins[k] * total
        self.inner.value, self.inner.goal = self.value, self.goal
        # The pulls fall with the loss.
        self.inner.goal.size, self.inner.goal.enough = self.value / self.goal.size, enough
        if enough == 0:
            self.inner.goal.share = self.inner.goal.least = 0
        self.inner.restart(self.is_new)
        self.is_new = False
        self.inner.begin()
        for _ in range(MAX_INNER_STEPS):
            if not self.inner.move():
                break
        self.end[:] = self.inner.x
        return dot(self.n, &self.end[0], &self.end[0]) < INFINITY


cdef inline const double* column(DenseNewton of, Py_ssize_t j) noexcept nogil:
    return &of.matrix[of.places[j] // of.kernel.n_tasks, 0]


cdef vectorised scale_rows(
    Py_ssize_t m, const double* values, double centre, const double* roots,
    const double* factors, double* out,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m):
        out[i] = (values[i] - centre * roots[i]) * factors[i]


cdef vectorised square_roots(
    Py_ssize_t m, const double* values, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m):
        out[i] = sqrt(values[i])
