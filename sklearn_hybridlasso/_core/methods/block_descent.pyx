"""The projected quasi-Newton iteration on a working set.

There a step's two products take less time than its Python would. So this is
`hybrid.Descent` with `face_models.ProjectedModel`, cut down to a quadratic f on a ball
or with a penalty, and compiled. Along a direction d,

    f(x + t d) - f(x) = t gᵀd + ½ t² (‖Ad‖² + Σ ridge d²).

The caller gives f and g at the start, and only their changes come from A. The error of
a rough A therefore shrinks with the steps, and starting again is iterative refinement.
"""

import numpy as np

from libc.math cimport INFINITY, fabs

from ..native.blas cimport axpy, dot
from ..norms.geometry cimport first_zero, lagrangian_slope, outward_pull, support_of
from ..norms.projection cimport project_onto_ball, project_onto_face, soft_threshold
from .lbfgs cimport LBFGS

from . import face_models
from . import hybrid
from . import line_search
from ..losses import objective
from . import segments
from ..norms import l1_ball
from ..result import PROJECTED_GRADIENT, QUASI_NEWTON

cdef double KEPT_DESCENT = face_models.KEPT_DESCENT, SHORTEST = face_models.SHORTEST
cdef double SUFFICIENT_DECREASE = objective.SUFFICIENT_DECREASE
cdef double ROUNDING = segments.ROUNDING, BLOCKS_EVERY_PULL = l1_ball.BLOCKS_EVERY_PULL
cdef double NORM_ROUNDING = l1_ball.NORM_ROUNDING, FLAT_GROWTH = hybrid.FLAT_GROWTH


cdef class BlockDescent:
    """Minimises f + penalty ‖x‖ subject to ‖x‖ ≤ tau; only one of the two may bind."""

    cdef readonly object point, gradient
    cdef readonly double value, spectral_step
    cdef object A
    cdef LBFGS pairs
    cdef list history
    cdef double[::1] g
    cdef const double[::1] x, weights, no_weights, ridge
    cdef double tau, penalty
    cdef bint positive, on_boundary
    # The face: its free coordinates and, on them, x, the gradient along it and sign(x) w.
    cdef Py_ssize_t[::1] free
    cdef double[::1] values, along, normal
    cdef bint is_tied  # whether steps must be orthogonal to the normal
    # Ad and the curvature, for the direction d that was tried last.
    cdef object image
    cdef double curvature

    def __init__(self, A, weights, ridge, bint positive, double spectral_step):
        self.A, self.weights, self.ridge, self.positive = A, weights, ridge, positive
        self.spectral_step = spectral_step
        self.pairs, self.no_weights = LBFGS(len(weights)), np.zeros(len(weights))

    def anchor(self, x, gradient, double value):
        """Move to x, where f and its gradient are known."""
        self.x = self.point = x
        self.g = self.gradient = gradient.copy()
        self.value = value

    def aim(self, double tau, double penalty):
        """Set the target, and move into its ball."""
        self.tau, self.penalty, self.history = tau, penalty, [0.0]
        # Projecting a point of the boundary again could leave it just inside, where
        # rounding error in the one-norm swamps the slope of a short step.
        cdef double excess = one_norm(self.x, self.weights) - tau
        self.on_boundary = fabs(excess) <= NORM_ROUNDING * tau < INFINITY
        if excess > 0 and not self.on_boundary:
            x, self.on_boundary = self.project(self.x, 0)
            self.try_direction(x - self.point)
            self.arrive(x, 1)

    def step(self):
        """Take a step and return its kind, or None if no step makes progress."""
        if self.pairs.count and self.find_face() and self.face_step():
            self.history = [0.0]
            return QUASI_NEWTON
        return PROJECTED_GRADIENT if self.gradient_step() else None

    cdef tuple project(self, const double[::1] v, double length):
        if self.penalty > 0:
            length *= self.penalty
            return soft_threshold(v, self.weights, length, self.positive), False
        return project_onto_ball(v, self.weights, self.tau, self.positive)

    cdef bint gradient_step(self) except -1:
        """The nonmonotone Armijo search along the projection arc."""
        cdef int n = self.x.shape[0]
        cdef double slope, change, multiplier, length = self.spectral_step
        cdef double[::1] v = np.empty(n)
        cdef bint on_boundary
        for _ in range(line_search.MAX_HALVINGS):
            v[:] = self.x
            axpy(n, -length, &self.g[0], &v[0])
            trial, on_boundary = self.project(v, length)
            multiplier = self.penalty
            if self.on_boundary and on_boundary and self.tau > 0:
                multiplier = -dot(n, &self.g[0], &self.x[0]) / self.tau
            slope = lagrangian_slope(self.x, trial, self.g, self.weights, multiplier)
            if not slope < 0:
                break
            self.try_direction(trial - self.point)
            change = slope + 0.5 * self.curvature
            if change <= max(self.history) + SUFFICIENT_DECREASE * slope:
                self.history = [past - change for past in self.history] + [0.0]
                self.history = self.history[-hybrid.HISTORY:]
                self.arrive(trial, 1)
                self.on_boundary = on_boundary
                return True
            length /= 2
        return False

    cdef bint find_face(self) except -1:
        """Whether the gradient points along the face at least as much as off it."""
        cdef double squares = 0, multiplier = self.penalty
        # Inside the ball, no coordinate is held at zero or stopped by it.
        cdef const double[::1] w = self.weights
        if self.penalty == 0 and not self.on_boundary:
            w = self.no_weights
        self.free, self.values, self.along, self.normal = support_of(
            self.x, self.g, w, self.positive
        )
        cdef int k = self.free.shape[0]
        if k == 0:
            return False
        if self.on_boundary:
            squares = dot(k, &self.normal[0], &self.normal[0])
            multiplier = BLOCKS_EVERY_PULL
        self.is_tied = squares > 0
        if self.is_tied:
            multiplier = -dot(k, &self.normal[0], &self.along[0]) / squares
        axpy(k, multiplier, &self.normal[0], &self.along[0])
        off_face = outward_pull(self.x, self.g, w, max(multiplier, 0), self.positive)
        if multiplier < 0:  # descent leads into the ball
            off_face += multiplier * multiplier * squares
        return off_face <= dot(k, &self.along[0], &self.along[0])

    cdef bint face_step(self) except -1:
        """An L-BFGS step, projected onto the closed face if it leaves it."""
        cdef int k = self.free.shape[0]
        cdef double[::1] d = self.pairs.direction(
            self.along, self.free, self.normal if self.is_tied else None
        )
        if d is None:
            return False
        cdef double slope = dot(k, &self.along[0], &d[0]), length = 1, chord_slope
        cdef double longest
        cdef Py_ssize_t blocking
        longest, blocking = first_zero(self.values, d, self.normal, self.positive)
        cdef double within_budget = self.step_within_budget(d)
        if not slope < 0 or within_budget < 1:
            return False
        if within_budget < longest:
            longest, blocking = within_budget, -1
        # Projections cost no product, so shorten the step until it keeps some descent.
        cdef double[::1] chord
        while length > max(longest, SHORTEST):
            chord = self.onto_face(d, length, -1)
            axpy(k, -1, &self.values[0], &chord[0])
            chord_slope = dot(k, &self.along[0], &chord[0])
            if chord_slope < KEPT_DESCENT * length * slope:
                return self.minimise_along(chord, chord_slope, 1, -1)
            length /= 4
        return self.minimise_along(d, slope, longest, blocking)

    cdef double step_within_budget(self, const double[::1] d) except -1:
        """A step that stays in the ball. It is at least 1 if that one does."""
        if self.on_boundary or self.tau == INFINITY:
            return INFINITY
        cdef Py_ssize_t i
        cdef double unspent = self.tau, growth = 0
        for i in range(d.shape[0]):
            unspent -= self.weights[self.free[i]] * fabs(self.values[i] + d[i])
            growth += self.weights[self.free[i]] * fabs(d[i])
        return 0 if unspent < 0 else 1 + unspent / growth if growth else INFINITY

    cdef double[::1] onto_face(
        self, const double[::1] d, double length, Py_ssize_t blocking
    ):
        """The projection of a step, which ends at zero on the coordinate `blocking`."""
        cdef int i, k = d.shape[0]
        cdef bint strays = False
        cdef double[::1] moved = np.empty(k), normal = self.normal, values = self.values
        for i in range(k):
            moved[i] = values[i] + length * d[i]
        if blocking >= 0:
            moved[blocking] = 0
        for i in range(k):
            strays |= moved[i] * (1 if self.positive else normal[i]) < 0
        if self.is_tied:
            # Very uneven weights magnify the rounding error of a step along the face.
            if strays or (
                fabs(dot(k, &normal[0], &moved[0]) - self.tau) > NORM_ROUNDING * self.tau
            ):
                return project_onto_face(moved, normal, self.tau, self.positive)
        elif strays:
            for i in range(k):
                if moved[i] * (1 if self.positive else normal[i]) < 0:
                    moved[i] = 0
        return moved

    cdef bint minimise_along(
        self, const double[::1] d, double slope, double longest, Py_ssize_t blocking
    ) except -1:
        """An exact line search on the face, which `blocking` leaves at `longest`."""
        cdef Py_ssize_t i
        cdef double miss, misses = 0, squares = 0
        self.try_direction(self.embed(d))
        cdef double length = -slope / self.curvature if self.curvature > 0 else INFINITY
        length = min(length, longest)
        if not 0 < length < INFINITY:
            return False
        cdef double[::1] end = self.onto_face(
            d, length, blocking if length == longest else -1
        )
        for i in range(d.shape[0]):
            miss = self.values[i] + length * d[i] - end[i]
            misses, squares = misses + miss * miss, squares + end[i] * end[i]
        x = self.embed(end)
        if misses > ROUNDING * ROUNDING * squares:
            self.try_direction(x - self.point)
            length = 1
        self.arrive(x, length)
        return True

    cdef object embed(self, const double[::1] on_face):
        cdef Py_ssize_t i
        result = np.zeros(self.x.shape[0])
        cdef double[::1] whole = result
        for i in range(on_face.shape[0]):
            whole[self.free[i]] = on_face[i]
        return result

    cdef int try_direction(self, direction) except -1:
        cdef Py_ssize_t j
        self.image = self.A.matvec(direction)
        cdef const double[::1] d, image = self.image
        self.curvature = dot(image.shape[0], &image[0], &image[0])
        if self.ridge is not None:
            d = direction
            for j in range(d.shape[0]):
                self.curvature += self.ridge[j] * d[j] * d[j]
        return 0

    cdef int arrive(self, point, double length) except -1:
        """Move to a point that lies this far along the direction that was tried."""
        cdef int j, n = self.x.shape[0]
        cdef const double[::1] x = point, old = self.x
        cdef double[::1] s = np.empty(n), y = self.A.rmatvec(self.image)
        for j in range(n):
            s[j], y[j] = x[j] - old[j], length * y[j]
        if self.ridge is not None:
            for j in range(n):
                y[j] += self.ridge[j] * s[j]
        cdef double curvature = dot(n, &s[0], &y[0])
        self.value += dot(n, &s[0], &self.g[0]) + 0.5 * curvature
        axpy(n, 1, &y[0], &self.g[0])
        self.point, self.x = point, x
        if curvature > 0:
            self.spectral_step = dot(n, &s[0], &s[0]) / curvature
        else:
            self.spectral_step *= FLAT_GROWTH
        self.pairs.push(s, y)
        return 0


cdef double one_norm(const double[::1] x, const double[::1] weights) noexcept:
    cdef Py_ssize_t j
    cdef double norm = 0
    for j in range(x.shape[0]):
        norm += weights[j] * fabs(x[j])
    return norm
