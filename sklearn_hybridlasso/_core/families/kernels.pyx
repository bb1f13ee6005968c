"""A family on given rows, with the intercepts at their best values.

For sample weights s the scores are Ax / √s + intercepts + offset, and the residual is √s
times the family's gradient. As for least squares, the gradient in x is then Aᵀr.

Where the third derivative is bounded by the second, a Newton step of size d in the
intercepts, cut to log(1 + d), always descends (Bach, 2010). Sizes are in the family's
scale. Other losses of one task stay in the interval that the slopes so far have left.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log1p, sqrt

from ..native.blas cimport dot, factorise, solve_rows
from ..native.simd cimport vectorised

cdef int MAX_STEPS = 200
cdef double LAST_STEP = 1e-8  # after which Newton's error is rounding error


cdef class Kernel:
    """It asks the family. A subclass is the compiled twin of one."""

    def __init__(self, family, targets, rows, offset):
        self.family, self.rows, self.centred = family, rows, rows.centred
        self.y = self.targets = np.ascontiguousarray(targets)
        self.n_tasks, self.m = targets.shape
        self.weights, self.roots = rows.weights, rows.roots
        self.inverse_roots = 1 / np.where(rows.roots > 0, rows.roots, np.inf)
        self.offset = np.zeros(self.m) if offset is None else offset
        self.scores = self.array = np.empty(targets.shape)
        self.work, self.hessian = np.empty((3, self.m)), np.empty((self.n_tasks,) * 2)
        self.step, self.last = np.empty((2, self.n_tasks))
        self.scale = family.scale

    def at(self, const double[::1] image, intercepts):
        """From a guess at the intercepts: the loss, the best ones, and the other terms."""
        cdef double loss
        if len(image) != self.n_tasks * self.m or len(intercepts) != self.n_tasks:
            raise ValueError("The scores do not fit the targets.")
        best, arrays = intercepts.copy(), np.empty((3, len(image)))
        cdef double[::1] own = best
        cdef double[:, ::1] out = arrays
        cdef Terms at = Terms(&own[0], &out[0, 0], &out[1, 0], &out[2, 0])
        with nogil:
            loss = self.fit(&image[0], &at)
        return loss, best, arrays

    def each(self, const double[:, :, ::1] scores, double[:, :, ::1] slopes=None):
        """At each of these scores, which have their intercepts but lack the offset.

        Return the losses and the last terms. `slopes` gets the gradients in the scores.
        """
        cdef Py_ssize_t k, task, m = self.m
        cdef bint has_slopes = slopes is not None
        if scores.shape[1] != self.n_tasks or scores.shape[2] != m:
            raise ValueError("The scores do not fit the targets.")
        found, arrays = np.empty(len(scores)), np.empty((3, self.n_tasks * m))
        cdef double[::1] losses = found
        cdef double[:, ::1] out = arrays
        cdef Terms at = Terms(NULL, &out[0, 0], &out[1, 0], &out[2, 0])
        with nogil:
            for k in range(scores.shape[0]):
                for task in range(self.n_tasks):
                    add_offset(self, &scores[k, task, 0], &self.scores[task, 0])
                self.derive(&at)
                losses[k] = max(self.total(), 0.0)
                for task in range(self.n_tasks * has_slopes):
                    multiply_each(
                        m, at.residual + task * m, &self.weights[0], &slopes[k, task, 0]
                    )
        return found, arrays

    cdef int derive(self, Terms* at) except -1 nogil:
        """Write the family's derivatives at `scores`."""
        cdef Py_ssize_t size = self.n_tasks * self.m
        with gil:
            with np.errstate(all="ignore"):
                found = self.family.expand(self.targets, self.array, self.rows.weights)
            is_used = self.rows.weights > 0
            for array, values in zip(
                (<double[:size]>at.residual, <double[:size]>at.curvatures), found
            ):
                np.asarray(array)[:] = np.where(is_used, values, 0).ravel()
        return 0

    cdef double total(self) except? -1 nogil:
        """The loss, at the scores that were last derived."""
        with gil:
            with np.errstate(all="ignore"):
                return self.family.total(self.targets, self.array, self.rows.weights)

    cdef int mix(
        self, const Terms* at, Py_ssize_t count, const double* columns, double* work,
        double* out,
    ) except -1 nogil:
        """If it `mixes_rows`: write the Hessian on these columns. `work` is their size.

        Such a kernel also has `as_least_squares`.
        """
        return 0

    cdef double fit(self, const double* image, Terms* at) except? -1 nogil:
        """Return the loss, or infinity where it overflows."""
        cdef Py_ssize_t _, k, m = self.m
        cdef double size = 0, turn, boost = 1, loss, last = 0, end
        cdef double low = -INFINITY, high = INFINITY, before = INFINITY
        self.step[:] = 0
        for _ in range(MAX_STEPS):
            for k in range(self.n_tasks):
                at.intercepts[k] += self.step[k]
                end = at.intercepts[k] - self.level
                to_scores(self, image + k * m, end, &self.scores[k, 0])
            self.derive(at)
            if not self.centred:
                break
            self.factor(at)
            for k in range(self.n_tasks):
                self.last[k] = self.step[k]
                self.step[k] = -dot(m, at.residual + k * m, &self.weights[0])
            self.solve(&self.step[0])
            size = turn = 0
            for k in range(self.n_tasks):
                size += fabs(self.step[k]) / self.scale
                turn += self.step[k] * self.last[k]
            if not size < INFINITY:
                return INFINITY
            last = LAST_STEP + 4 * DBL_EPSILON * fabs(at.intercepts[0]) / self.scale
            if size <= last:
                break
            # Far out on an exponential every step is about one, and on a straight
            # stretch each is like the last. So such steps are doubled.
            boost = 2 * boost if turn > 0 and size > min(before / 2, 0.5) else 1
            before = size if self.n_tasks == 1 else INFINITY
            for k in range(self.n_tasks):
                self.step[k] *= boost * log1p(size) / size
            if self.n_tasks == 1:
                low = at.intercepts[0] if self.step[0] > 0 else low
                high = at.intercepts[0] if self.step[0] < 0 else high
                end = at.intercepts[0] + self.step[0]
                if not low < end < high:
                    self.step[0] = (low + high) / 2 - at.intercepts[0]
                if high - low <= last * self.scale:
                    size = self.step[0] = 0
                    break
        loss = self.total()
        if size > last or not loss < INFINITY:
            return INFINITY
        last_step(self, at)
        return max(loss, 0.0)

    cdef void factor(self, const Terms* at) noexcept nogil:
        """The Hessian in the intercepts. Coupled tasks keep the sum of theirs."""
        cdef Py_ssize_t k, j, m = self.m, K = self.n_tasks
        cdef double trace = 0
        self.hessian[:] = 0
        for k in range(K):
            self.hessian[k, k] = dot(m, at.curvatures + k * m, &self.weights[0])
            trace += self.hessian[k, k]
        for k in range(K * (self.is_coupled and trace > 0)):
            multiply_each(m, at.couplings + k * m, &self.weights[0], &self.work[2, 0])
            for j in range(k + 1, K):
                self.hessian[k, j] = self.hessian[k, k] * (self.hessian[j, j] / trace)
                self.hessian[k, j] -= dot(m, at.couplings + j * m, &self.work[2, 0])
            self.hessian[k, k] *= 1 + self.hessian[k, k] / trace + 64 * DBL_EPSILON
        for k in range(K):
            self.hessian[k, k] = self.hessian[k, k] or 1
        if K > 1 and not factorise(K, &self.hessian[0, 0]):
            self.hessian[:] = 0
            for k in range(K):
                self.hessian[k, k] = sqrt(trace) or 1

    cdef void solve(self, double* slopes) noexcept nogil:
        """Overwrite them with the inverse of that Hessian times them."""
        if self.n_tasks == 1:
            slopes[0] /= self.hessian[0, 0]
        else:
            solve_rows(self.n_tasks, &self.hessian[0, 0], 1, slopes)


cdef vectorised to_scores(
    Kernel of, const double* image, double intercept, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double* inverse_roots = &of.inverse_roots[0]
    cdef const double* offset = &of.offset[0]
    for i in range(of.m):
        out[i] = image[i] * inverse_roots[i] + intercept + offset[i]


cdef vectorised add_offset(Kernel of, const double* z, double* out) noexcept nogil:
    """A row without weight gets none of z, where it might overflow."""
    cdef Py_ssize_t i
    cdef const double* weights = &of.weights[0]
    cdef const double* offset = &of.offset[0]
    for i in range(of.m):
        out[i] = (z[i] if weights[i] > 0 else 0) + offset[i]


cdef vectorised multiply_each(
    Py_ssize_t m, const double* u, const double* v, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m):
        out[i] = u[i] * v[i]


cdef vectorised last_step(Kernel of, Terms* at) noexcept nogil:
    """Take it to first order, and weigh the residual."""
    cdef Py_ssize_t i, j, k, m = of.m
    cdef double step
    cdef double* r
    for k in range(of.n_tasks):
        r, step = at.residual + k * m, of.step[k]
        at.intercepts[k] += step
        for j in range(of.n_tasks * of.is_coupled):
            step = of.step[j] * (j != k)
            for i in range(m):
                r[i] -= step * at.couplings[k * m + i] * at.couplings[j * m + i]
        step = of.step[k]
        for i in range(m):
            r[i] = (r[i] + step * at.curvatures[k * m + i]) * of.roots[i]
