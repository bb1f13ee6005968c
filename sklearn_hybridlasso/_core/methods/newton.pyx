"""Proximal Newton, for a family whose curvature changes with the scores.

A step minimises the quadratic model under the same target, and a search on the true loss
backtracks from there. The model always has the true gradient. So its Hessian, and a factor
of it, may be an old one for as long as the steps shrink. The intercepts stay at their best
values, so the Hessian is a Schur complement: for one task, that of centred columns.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ..families.kernels cimport Kernel, Terms
from ..native.blas cimport axpy, dot
from ..norms.gaps cimport Gaps, Proof, gap_within
from .solver cimport Solver

from .. import tuning
from ..losses.base import SUFFICIENT_DECREASE, VALUE_PRECISION

cdef int MAX_STEPS = 50, MAX_HALVINGS = 60
cdef double ARMIJO = SUFFICIENT_DECREASE, TRUSTED = VALUE_PRECISION
cdef double FORCING = tuning.NEWTON_FORCING, STALE_GAIN = tuning.STALE_GAIN
cdef double STALE_DISTANCE = tuning.STALE_DISTANCE
# A long step that gains less than this share of the loss at zero may have no end.
cdef double LAST_GAIN = 1e-6


cdef class Newton(Solver):
    """A subclass has the products with the block, and minimises the model."""

    cdef int times(self, const double* x, double* image) except -1 nogil:
        return 0

    cdef int transposed_times(self, const double* r, double* out) except -1 nogil:
        return 0

    cdef int is_dear(self) except -1 nogil:
        """Whether an old Hessian is worth keeping."""
        return False

    cdef int weigh(self) except -1 nogil:
        """Take the Hessian here."""
        return 0

    cdef int propose(self, double enough) except -1 nogil:
        """Write the model's minimiser to `end`. False if there is no way to it."""
        return False

    def start_from(self, Gaps gaps, intercepts):
        """Before anchoring."""
        cdef Py_ssize_t size = self.kernel.m * self.kernel.n_tasks
        rows = np.empty((10, size))
        self.by_row, self.gaps = rows, gaps
        self.image, self.end_image, self.trial_image, self.weighed_image = rows[6:]
        self.offsets = self.intercepts = intercepts.copy()
        self.trial_offsets = intercepts.copy()
        self.at = self.terms(0, &self.offsets[0])
        self.trial = self.terms(3, &self.trial_offsets[0])

    cdef Terms terms(self, int row, double* intercepts) noexcept:
        cdef double[:, ::1] rows = self.by_row
        return Terms(intercepts, &rows[row, 0], &rows[row + 1, 0], &rows[row + 2, 0])

    cdef int allocate(self) except -1:
        self.end, self.trial_x = np.empty((2, self.n))
        self.gaps = self.bind(self.gaps)
        return 0

    cdef int restart(self, bint is_new) except -1 nogil:
        self.times(&self.x[0], &self.image[0])
        self.value = self.kernel.fit(&self.image[0], &self.at) + self.ridge_term(&self.x[0])
        self.is_stale = True
        return self.update_gradient()

    cdef int update_gradient(self) except -1 nogil:
        cdef int j
        self.transposed_times(self.at.residual, &self.g[0])
        for j in range(self.n):
            self.g[j] += self.ridge[j] * self.x[j]
        return 0

    cdef int begin(self) except -1 nogil:
        self.n_steps, self.last_gain = 0, INFINITY
        if self.contract() < 1:
            self.restart(True)
        return 0

    cdef int move(self) except -1 nogil:
        cdef Proof at
        cdef double slope, length
        if not 0 <= self.n_steps < MAX_STEPS:
            return False
        self.prove(self.gaps, &at)
        self.multiplier = at.multiplier
        cdef double level = self.goal.penalty or max(at.mean_pull, 0.0)
        cdef double violation = max(at.multiplier, level) - min(
            at.mean_pull if at.norm else level, level
        )
        cdef double allowed = max(self.goal.share * at.objective, self.goal.least)
        if gap_within(&at, 0 if at.at_origin else allowed) < INFINITY:
            return False
        # The violation is blind to columns of weight zero.
        cdef bint is_blind = at.dual_norm == INFINITY
        if self.n_steps and violation < self.goal.enough:
            return False

        cdef bint is_fresh = self.is_stale or self.has_moved_far()
        if is_fresh:
            self.weigh()
            self.weighed_image[:] = self.image
        self.goal.noise = at.noise
        violation = 0 if is_blind else max(self.goal.enough / 2, FORCING * violation)
        if not self.propose(violation):
            self.n_steps = -1
            return False
        slope = self.norm.slope(
            &self.x[0], &self.end[0], &self.g[0], self.goal.penalty, self.parts
        )
        if at.norm >= self.goal.tau * (1 - 1e-6):
            # Along the boundary, the last digits of the norm would swamp a short step.
            slope = min(slope, self.norm.slope(
                &self.x[0], &self.end[0], &self.g[0], level, self.parts
            ))
        cdef double before = self.value, gain = max(-slope, 0.0)
        length, self.n_steps = self.search(slope), self.n_steps + 1
        if length > 0 and self.accept(before):
            self.n_steps = -1
        self.is_stale = length < 1 or gain > STALE_GAIN * STALE_GAIN * self.last_gain
        if is_fresh and (
            length == 0 or self.last_gain / 2 <= gain <= 64 * DBL_EPSILON * self.value
        ):
            self.n_steps = -1
        self.last_gain = gain
        return True

    cdef int has_moved_far(self) except -1 nogil:
        """Since the Hessian was taken. A cheap one serves only from very near."""
        cdef int size = self.image.shape[0]
        cdef double* moved = &self.trial_image[0]
        cdef double reach = STALE_DISTANCE * (1 if self.is_dear() else 0.01)
        memcpy(moved, &self.image[0], size * sizeof(double))
        axpy(size, -1, &self.weighed_image[0], moved)
        return not dot(size, moved, moved) < 2 * reach * reach * self.value

    cdef double search(self, double slope) except? -1 nogil:
        """Return the share of the way to `end` at which the trial stands, and set f."""
        cdef int _, j, size = self.image.shape[0]
        cdef double length = 1, rounding = 0, value, excess, most, change
        cdef double* direction = &self.end_image[0]
        self.times(&self.end[0], direction)
        self.trial_image[:], self.trial_x[:] = self.end_image, self.end
        axpy(size, -1, &self.image[0], direction)
        for j in range(self.n):
            rounding += 16 * DBL_EPSILON * fabs(self.g[j] * self.end[j])
        for _ in range(MAX_HALVINGS):
            self.trial_offsets[:] = self.offsets
            value = self.kernel.fit(&self.trial_image[0], &self.trial)
            value += self.ridge_term(&self.trial_x[0])
            # By convexity the change beyond first order is at most `most`, and near half.
            excess = value - self.value
            most = length * dot(size, self.trial.residual, direction)
            most -= length * dot(size, self.at.residual, direction)
            for j in range(self.n):
                change = self.trial_x[j] - self.x[j]
                excess -= self.g[j] * change
                most += self.ridge[j] * change * change
            if most <= TRUSTED * self.value or not 0 <= excess <= most:
                excess = most / 2
            if value < INFINITY and excess <= rounding - (1 - ARMIJO) * length * slope:
                self.value = value
                return length
            if not slope < 0:
                break
            length /= 2
            self.trial_image[:] = self.image
            axpy(size, length, direction, &self.trial_image[0])
            for j in range(self.n):
                self.trial_x[j] = self.x[j] + length * (self.end[j] - self.x[j])
        return 0

    cdef int accept(self, double before) except -1 nogil:
        """Move to the trial. Return whether the loss falls for ever that way."""
        cdef bint is_endless = False
        cdef double gain = before - self.value, size = self.goal.size
        cdef int count = self.image.shape[0]
        cdef double length = dot(count, &self.end_image[0], &self.end_image[0])
        # A short step gains about its squared length.
        if self.mu == 0 and 0 < gain <= LAST_GAIN * min(size * size, 100 * length):
            with gil:
                is_endless = self.watcher.is_endless(
                    np.subtract(self.trial_x, self.x),
                    self.scores(self.trial_image, self.trial_offsets)
                    - self.scores(self.image, self.offsets),
                    self.scores(self.trial_image, self.trial_offsets),
                )
        self.x[:], self.image[:] = self.trial_x, self.trial_image
        self.offsets[:] = self.trial_offsets
        self.at, self.trial = self.trial, self.at
        self.at.intercepts, self.trial.intercepts = (
            self.trial.intercepts, self.at.intercepts
        )
        self.update_gradient()
        return is_endless

    cdef scores(self, image, intercepts):
        by_task = np.reshape(image, (len(intercepts), -1))
        return by_task * self.kernel.inverse_roots + np.reshape(intercepts, (-1, 1))


cdef class HelpedNewton(Newton):
    """For a block that is sparse or large, whose products and model are left to Python."""

    def __init__(self, Kernel kernel, helper):
        self.kernel, self.watcher = kernel, helper

    cdef int times(self, const double* x, double* image) except -1 nogil:
        with gil:
            store(self.watcher.image(array_at(x, self.n)), image)
        return 0

    cdef int transposed_times(self, const double* r, double* out) except -1 nogil:
        with gil:
            store(self.watcher.gradient(array_at(r, len(self.image))), out)
        return 0

    cdef int is_dear(self) except -1 nogil:
        with gil:
            return self.watcher.is_dear()

    cdef int weigh(self) except -1 nogil:
        cdef double* own = (
            self.at.couplings if self.kernel.is_coupled else self.at.curvatures
        )
        with gil:
            self.watcher.weigh(array_at(own, len(self.image)).copy())
        return 0

    cdef int propose(self, double enough) except -1 nogil:
        with gil:
            x = self.watcher.propose(self.point, self.gradient, self.value, enough)
            if x is not None:
                store(x, &self.end[0])
            return x is not None


cdef array_at(const double* values, Py_ssize_t size):
    return np.asarray(<double[:size]><double*>values)


cdef int store(const double[::1] values, double* out) except -1:
    memcpy(out, &values[0], len(values) * sizeof(double))
    return 0
