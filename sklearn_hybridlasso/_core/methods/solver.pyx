"""What the compiled methods share, and the loop that takes one along a path.

A solver stands at a point x of a block, where it knows f and the gradient g. All three
include the ridge term ½ mu Σ ridge_weights x². It is given a goal, and moves until it has
arrived. Nothing is allocated on the way, except as a factor grows.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from ..native.blas cimport dot
from ..norms.gaps cimport gap_within, noise_of

from .. import tuning

cdef enum:  # as in `point`
    OBJECTIVE, GAP, NORM, MISFIT, MULTIPLIER, STEPS, QUASI_NEWTON_STEPS, PASSES

cdef double POLL_WORK = 1e6  # between two looks at Ctrl-C, in squared columns


cdef class Solver:
    """A subclass has `restart`, `begin` and `move`. Each move overwrites x and g."""

    def anchor(
        self, const double[:, ::1] matrix, Weighted norm, x, gradient, double value,
        ridge_weights, double mu,
    ):
        """Move to x. `matrix` is the solver's view of the block: mostly a Gram matrix."""
        cdef bint is_new = mu != self.mu
        if not len(x) == len(gradient) == len(ridge_weights) == norm.n_columns:
            raise ValueError("The point does not fit the block.")
        self.matrix, self.norm, self.n, self.value = matrix, norm, len(x), value
        self.x = self.point = x.copy()
        self.g = self.gradient = gradient.copy()
        self.ridge_weights, self.ridge, self.mu = ridge_weights, mu * ridge_weights, mu
        self.gram = Gram(&matrix[0, 0], matrix.shape[1], &self.ridge[0])
        self.parts = np.empty((3, norm.w.shape[0]))
        self.allocate()
        with nogil:
            self.restart(is_new)

    cdef int allocate(self) except -1:
        """Make room for a block of this size."""
        return 0

    cdef int restart(self, bint is_new) except -1 nogil:
        """Learn that x, g and f were set from outside; if `is_new`, the Hessian too."""
        return 0

    cdef int begin(self) except -1 nogil:
        """Learn that the goal was set."""
        return 0

    cdef int move(self) except -1 nogil:
        """Take one step. Return False, having taken none, on arrival."""
        return False

    def aim(self, Goal goal):
        """Set the goal, from a mapping of its fields."""
        self.goal = goal
        with nogil:
            self.begin()

    def step(self):
        """`move`, for Python."""
        cdef bint has_moved
        with nogil:
            has_moved = self.move()
        return has_moved

    cdef int set_ridge(self, double mu) except -1 nogil:
        cdef int j
        if mu == self.mu:
            return 0
        self.value -= self.ridge_term(&self.x[0])
        for j in range(self.n):
            self.g[j] += (mu - self.mu) * self.ridge_weights[j] * self.x[j]
            self.ridge[j] = mu * self.ridge_weights[j]
        self.value, self.mu = self.value + self.ridge_term(&self.x[0]), mu
        return self.restart(True)

    cdef double ridge_term(self, const double* x) noexcept nogil:
        cdef int j
        cdef double total = 0
        for j in range(self.n * (self.ridge[0] > 0)):
            total += self.ridge[j] * x[j] * x[j]
        return total / 2

    cdef Gaps bind(self, Gaps like):
        """Such gaps, which read this solver's norm and the parts of its point."""
        cdef Gaps gaps = Gaps(
            self.norm.w,
            like.magnitudes,
            like.precision,
            like.data_size,
            like.power,
            like.lowest,
        )
        gaps.pulls, gaps.sizes = self.parts[0], self.parts[1]
        gaps.alignments, gaps.groups = self.parts[2], np.arange(len(gaps.w), dtype="p")
        return gaps

    cdef void prove(self, Gaps gaps, Proof* proof) noexcept nogil:
        self.norm.split_whole(&self.x[0], &self.g[0], self.parts)
        gaps.prove(self.value, self.goal.tau, self.goal.penalty, proof)

    cdef double contract(self) noexcept nogil:
        """Scale x into the ball, and leave g behind. Return the factor."""
        cdef int j
        self.norm.split_whole(&self.x[0], &self.g[0], self.parts)
        cdef double norm = dot(self.parts.shape[1], &self.norm.w[0], &self.parts[1, 0])
        if norm <= self.goal.tau * (1 + 1e-14):
            return 1
        for j in range(self.n):
            if self.norm.w[self.norm.group_of(j)] > 0:
                self.x[j] = self.x[j] * (self.goal.tau / norm) + 0.0
        return self.goal.tau / norm


cdef class Trace:
    """Solves targets one after another, and says which need no second look.

    A target is a row (tau, penalty, mu). Its point is *plain* if the gap is at most
    max(share * objective, least), with a margin for the rounding error of a Gram matrix;
    if it spends the budget; and if the multiplier is above `loose` times the noise and
    the gap allows for `hidden` times its square, so that the guard has nothing to find.
    A negative `loose` says that the columns are independent, so that only the gap counts.
    """

    cdef readonly Solver solver
    cdef readonly Py_ssize_t max_steps
    cdef Gaps gaps
    cdef public double share
    cdef double least, margin, loose, hidden, work, slack
    cdef object poll
    cdef double[:, ::1] points, facts, intercepts

    def __init__(self, Solver solver, Gaps gaps, tolerance, margin, doubts, monitor):
        self.solver, self.gaps, self.margin = solver, solver.bind(gaps), margin
        (self.share, self.least), (self.loose, self.hidden) = tolerance, doubts
        self.max_steps, self.poll = monitor.max_iter, monitor.poll
        self.slack = tuning.SLACK

    cdef tuple room(self, Py_ssize_t count):
        n_tasks = 0 if self.solver.intercepts is None else len(self.solver.intercepts)
        arrays = tuple(np.empty((count, k)) for k in (self.solver.n, n_tasks, 8))
        self.points, self.intercepts, self.facts = arrays
        return arrays

    def follow(self, const double[:, ::1] targets, double multiplier):
        """From this multiplier, up to a leap or to the first point that is not plain.

        Return the rows of x, of any intercepts, and of the facts that `Fits` has.
        """
        cdef Py_ssize_t done = 0
        cdef double leap = tuning.LEAP
        arrays = self.room(len(targets))
        with nogil:
            while done < len(targets) and not 0 < targets[done, 1] < leap * multiplier:
                if not self.solve(&targets[done, 0], done):
                    break
                multiplier, done = self.facts[done, MULTIPLIER], done + 1
        return tuple(each[:done] for each in arrays)

    def follow_all(self, const double[:, ::1] targets):
        """The same for every target, plain or not. A gap that is too large is infinite."""
        cdef Py_ssize_t k
        arrays = self.room(len(targets))
        with nogil:
            for k in range(targets.shape[0]):
                self.solve(&targets[k, 0], k)
        return arrays

    def each(
        self, const double[::1] target, const double[:, ::1] gradients,
        const double[::1] values,
    ):
        """One target, for least squares with each of these g and f at zero.

        Return as `follow` does, and which points are plain.
        """
        cdef Solver solver = self.solver
        cdef Py_ssize_t j, k
        if not (gradients.shape[1] == solver.n and len(values) == len(gradients)):
            raise ValueError("The gradients do not fit the Gram matrix.")
        arrays, are_plain = self.room(len(values)), np.empty(len(values), bool)
        cdef unsigned char[::1] is_plain = are_plain.view("u1")
        with nogil:
            for k in range(len(values)):
                for j in range(solver.n):
                    solver.x[j], solver.g[j] = 0, gradients[k, j]
                solver.value, self.gaps.data_size = values[k], sqrt(2 * values[k])
                solver.restart(True)
                is_plain[k] = self.solve(&target[0], k)
        return *arrays, are_plain

    def on_supports(self, const double[::1] target, masks):
        """One target, for each mask of columns: with weight zero on their groups, else one.

        The solver's norm is overwritten. Return as `follow`.
        """
        cdef Solver solver = self.solver
        cdef double[::1] w = solver.norm.weights
        cdef const unsigned char[:, ::1] is_used = np.ascontiguousarray(masks).view("u1")
        cdef Py_ssize_t j, k
        if is_used.shape[1] != solver.n:
            raise ValueError("The masks do not fit the block.")
        arrays = self.room(len(masks))
        with nogil:
            for k in range(is_used.shape[0]):
                w[:] = 1
                for j in range(solver.n):
                    if is_used[k, j]:
                        w[solver.norm.group_of(j)] = 0
                solver.restart(False)
                self.solve(&target[0], k)
        return arrays

    cdef int solve(self, const double* target, Py_ssize_t row) except -1 nogil:
        cdef Py_ssize_t k, steps = 0
        cdef int n = self.solver.n
        cdef double size = self.gaps.data_size, allowed
        cdef double length = sqrt(dot(n, &self.solver.x[0], &self.solver.x[0]))
        cdef double noise = noise_of(self.gaps.precision, size, length)
        cdef Proof at
        self.solver.set_ridge(target[2])
        self.solver.goal = Goal(
            target[0], target[1], 0, noise, size, 0, self.share, self.least
        )
        self.solver.begin()
        while steps < self.max_steps and self.solver.move():
            steps += 1
            self.work += <double>n * n
            if self.work > POLL_WORK:
                with gil:
                    self.work = 0
                    self.poll()
        self.solver.prove(self.gaps, &at)
        memcpy(&self.points[row, 0], &self.solver.x[0], n * sizeof(double))
        for k in range(self.intercepts.shape[1]):
            self.intercepts[row, k] = self.solver.offsets[k]

        allowed = max(self.share * fabs(at.objective), self.least)
        allowed -= self.margin * (4 * at.rounding + at.noise * size)
        allowed -= self.hidden * at.noise * at.noise
        cdef double* facts = &self.facts[row, 0]
        facts[OBJECTIVE], facts[NORM] = at.objective, at.norm
        facts[GAP] = gap_within(&at, 0 if at.at_origin else allowed)
        facts[MULTIPLIER] = at.multiplier
        facts[MISFIT] = self.solver.value - self.solver.ridge_term(&self.solver.x[0])
        facts[MISFIT] = max(2 * facts[MISFIT], 0.0)
        facts[STEPS], facts[QUASI_NEWTON_STEPS], facts[PASSES] = steps, steps, 1
        cdef bint is_spent = target[1] > 0 or at.norm >= target[0] * (1 - self.slack)
        if self.loose < 0:
            facts[MULTIPLIER] *= is_spent
        return (
            steps < self.max_steps
            and facts[GAP] < at.objective
            and (self.loose < 0 or (is_spent and at.multiplier > self.loose * at.noise))
        )
