"""Newton's method for a quadratic Q and a sum of Euclidean norms.

As λw‖X‖ is the least of ‖X‖² / 2η + λ²w²η / 2, the problem is a smooth one in η ≥ 0,
with one unknown for each group. `ridged` gives X, the descent U there, and the matrix B.
The pull on a group is the length of its part of U.

The gradient in η is (λ²w² - pull²) / 2. The Hessian is B times UUᵀ entry by entry,
summed by groups. Between two points the objective changes by Σ Δη (λ²w² - UᵀU') / 2.

A step solves the quadratic model under η ≥ 0, with the exact face model. The equation
1 / pull = 1 / λw is nearly linear, so its Newton step is tried first. X does not depend
on λ. For a budget, each step can therefore take the λ at which its model spends it.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..native.blas cimport dot, multiply, square
from .exact_face cimport ExactFaces
from .ridged cimport Buffer, Directions, Ridged
from .solver cimport Goal, Solver

from .. import tuning
from ..duality import TIE_BREAK
from ..losses.base import SUFFICIENT_DECREASE
from ..norms.one_norm import POSITIVE, OneNorm

cdef int MAX_STEPS = 100, MAX_HALVINGS = 30, MAX_SECANTS = 12
cdef int FEW_LENGTHS = 2  # of the bolder step: if it must be shorter, it would only crawl
cdef double ARMIJO = SUFFICIENT_DECREASE, NEGLIGIBLE = TIE_BREAK
cdef double NEAR = tuning.NEWTON_NEAR, MARGIN = tuning.NEWTON_MARGIN
cdef double REACH = tuning.MULTIPLIER_REACH, FEWEST = tuning.FEWEST_ENTERING


cdef struct State:
    double* eta
    double* pulls
    double* X
    double* U


cdef class GroupNewton(Solver):
    """`n_tasks` columns share each row of the quadratic's matrix."""

    cdef Ridged quadratic
    cdef ExactFaces model  # in η over `units`, on the first `n_chosen` of `chosen`
    cdef Buffer between, hessian, products
    cdef State at, trial
    cdef Directions along
    cdef const double[::1] w
    cdef double[::1] units, costs, slopes, change, shares, from_x, from_g
    cdef double[:, ::1] by_group, by_column
    cdef Py_ssize_t[::1] order, starts, chosen, features, slots, owners
    cdef int n_tasks, n_groups, n_chosen, n_steps
    cdef double least, negligible, reach, trend, last, error, size, from_value
    cdef bint has_moved, is_feasible, has_arrived

    def __init__(self, Ridged quadratic, int n_tasks):
        self.quadratic, self.n_tasks = quadratic, n_tasks
        self.between, self.hessian, self.products = Buffer(), Buffer(), Buffer()
        self.model = ExactFaces(8 * DBL_EPSILON)

    cdef int allocate(self) except -1:
        cdef int n_features = self.n // self.n_tasks
        self.w, self.n_groups = self.norm.w, self.norm.w.shape[0]
        labels = self.norm.labels.repeat(n_features // len(self.norm.labels))
        self.order = labels.argsort(kind="stable")
        self.starts = np.append(0, np.bincount(labels).cumsum()).astype(np.intp)
        self.chosen, self.features, self.slots, self.owners = np.empty((4, n_features), "p")
        groups, self.by_column = np.zeros((8, self.n_groups)), np.empty((7, self.n))
        self.by_group, self.units, self.costs = groups, groups[4], groups[5]
        self.slopes, self.change, self.shares = groups[6], groups[7], self.by_column[4]
        self.from_x, self.from_g = self.by_column[5], self.by_column[6]
        self.at, self.trial = self.state(0), self.state(2)
        self.along = Directions(0, 0, 0, &self.features[0], &self.slots[0], &self.shares[0])
        # The exact model takes the bound η ≥ 0 as part of a one-norm.
        zeros, norm = groups[0], OneNorm(groups[5], POSITIVE)
        self.model.anchor(groups, norm, zeros, zeros, 0, zeros, 0)
        return self.quadratic.attach(&self.gram, n_features, self.n_tasks)

    cdef State state(self, int row) noexcept:
        return State(
            &self.by_group[row, 0], &self.by_group[row + 1, 0], &self.by_column[row, 0],
            &self.by_column[row + 1, 0],
        )

    cdef int restart(self, bint is_new) except -1 nogil:
        self.has_arrived = False
        return 0

    cdef int begin(self) except -1 nogil:
        cdef int k
        cdef double norm = 0, alignment = 0, largest = 0, heaviest = 0
        self.norm.split_whole(&self.x[0], &self.g[0], self.parts)
        if dot(self.n_groups, &self.w[0], &self.parts[1, 0]) > 1.001 * self.goal.tau:
            # Outside the ball the pulls say nothing of the multiplier.
            self.quadratic.anchor(&self.x[0], &self.g[0])
            self.from_x[:], self.from_g[:], self.from_value = self.x, self.g, self.value
            memcpy(self.at.X, &self.x[0], self.n * sizeof(double))
            self.arrive()
            self.has_arrived = False
            self.norm.split_whole(&self.x[0], &self.g[0], self.parts)
        for k in range(self.n_groups):
            norm += self.w[k] * self.parts[1, k]
            alignment += self.parts[2, k]
            heaviest = max(heaviest, self.w[k])
            if self.w[k] > 0:
                largest = max(largest, self.parts[0, k] / self.w[k])
        self.negligible = NEGLIGIBLE * self.goal.size / (heaviest or 1)
        self.multiplier = self.least = max(self.goal.penalty, self.negligible)
        if self.goal.penalty <= self.negligible:
            largest = alignment / norm if norm > 0 and alignment > 0 else largest
            self.multiplier = max(largest, self.least)
        self.is_feasible = norm <= self.goal.tau * (1 + 1e-11)
        # On a path of growing budgets, the last η and its factor still serve.
        if not (self.has_arrived and self.is_feasible and norm < self.goal.tau < INFINITY):
            for k in range(self.n_groups):
                self.at.eta[k] = 0
                if self.w[k] > 0 and self.goal.tau > 0 and self.parts[1, k] > 0:
                    self.at.eta[k] = self.parts[1, k] / (self.multiplier * self.w[k])
            self.quadratic.anchor(&self.x[0], &self.g[0])
            self.evaluate(&self.at)
        self.from_x[:], self.from_g[:], self.from_value = self.x, self.g, self.value
        self.reach, self.trend, self.last = REACH, 0, INFINITY
        self.n_steps, self.has_moved, self.has_arrived = 0, True, False
        self.measure()
        return 0

    cdef int move(self) except -1 nogil:
        if self.n_steps < 0:
            return False
        self.n_steps += 1
        if self.goal.tau == 0 or self.n_steps > MAX_STEPS:
            return self.finish()
        # Far from the solution the model misjudges the norm, so λ has to wait.
        cdef double before = self.multiplier, tau = self.goal.tau
        cdef bint is_near = self.error <= NEAR * before or not self.has_moved
        cdef double low = max(before / self.reach, self.least) if is_near else before
        cdef double high = before * (self.reach if is_near or self.size > 1.1 * tau else 1)
        self.has_moved = self.take_step(low, before if self.goal.penalty else high)
        cdef double change = self.multiplier - before
        if change * self.trend < 0:  # it may be going round in circles
            self.reach = max(sqrt(self.reach), 1.05)
        self.trend = change or self.trend
        if is_near and not (self.has_moved or change and self.multiplier > self.least):
            return self.finish()

        self.measure()
        cdef double missed = 0
        if self.multiplier > self.least:
            missed = self.multiplier * fabs(self.size - tau)
        cdef double violation = missed / self.size if self.size else self.multiplier
        violation = max(self.error, violation)
        cdef double allowed = self.goal.share * (self.value + self.goal.penalty * self.size)
        allowed = MARGIN * max(allowed, self.goal.least)
        # Scaling x back into the ball moves the pulls too.
        missed += max(self.size / tau - 1, 0.0) * self.goal.size * self.goal.size
        cdef bint is_slack = self.multiplier <= self.negligible
        if not is_slack and (
            violation <= self.goal.enough
            or 2 * self.error * self.size + missed <= allowed < INFINITY
        ):
            # η descends at every step, but x only near the solution.
            if self.arrive() <= 0 or not self.is_feasible:
                self.n_steps, self.has_arrived = -1, True
                return True
        # Close to the solution, only rounding error keeps the error from halving.
        if violation <= (0.1 if is_slack else 1e-9) * self.multiplier:
            if is_slack or violation >= self.last / 2:
                return self.finish()
        self.last = violation
        memcpy(&self.x[0], self.at.X, self.n * sizeof(double))
        self.contract()
        return True

    cdef int finish(self) except -1 nogil:
        if self.multiplier <= self.negligible:
            memcpy(self.trial.X, self.at.X, self.n * sizeof(double))
            self.quadratic.unridge(self.at.X, self.at.U)
            self.norm.split_whole(self.at.X, self.at.U, self.parts)
            # Among dependent columns, that last step may go far and gain nothing.
            if dot(self.n_groups, &self.w[0], &self.parts[1, 0]) > self.goal.tau:
                memcpy(self.at.X, self.trial.X, self.n * sizeof(double))
        self.arrive()
        self.n_steps = -1
        return True

    cdef double arrive(self) except? -1 nogil:
        """Set x, g and f. Return the change in the objective since the goal was set."""
        cdef int j
        cdef double* middle = self.trial.U
        memcpy(&self.x[0], self.at.X, self.n * sizeof(double))
        self.contract()
        for j in range(self.n):
            self.trial.X[j] = self.x[j] - self.from_x[j]
        self.quadratic.times(self.trial.X, middle)
        for j in range(self.n):
            self.g[j] = self.from_g[j] + middle[j]
            middle[j] = self.from_g[j] + middle[j] / 2
        self.value = self.from_value + dot(self.n, middle, self.trial.X)
        return self.norm.slope(
            &self.from_x[0], &self.x[0], middle, self.goal.penalty, self.parts
        )

    cdef int evaluate(self, State* at) except -1 nogil:
        cdef Py_ssize_t i, j, k, size = 0
        for k in range(self.n_groups):
            for i in range(self.starts[k], self.starts[k + 1]):
                j = self.order[i]
                self.quadratic.places[j] = -1
                if at.eta[k] > 0 or self.w[k] == 0:
                    self.quadratic.places[j], self.quadratic.members[size] = size, j
                    self.quadratic.inverses[size] = 1 / at.eta[k] if self.w[k] else 0
                    size += 1
        self.quadratic.size = size
        self.quadratic.evaluate(at.X, at.U)
        self.norm.split_whole(at.X, at.U, self.parts)
        memcpy(at.pulls, &self.parts[0, 0], self.n_groups * sizeof(double))
        return 0

    cdef void measure(self) noexcept nogil:
        """Set the largest error of a pull / weight, and the norm."""
        cdef int k
        cdef double error
        self.error = self.size = 0
        for k in range(self.n_groups):
            if self.w[k] > 0:
                error = self.at.pulls[k] / self.w[k] - self.multiplier
                self.error = max(self.error, fabs(error) if self.at.eta[k] > 0 else error)
                self.size += self.w[k] * self.at.eta[k] * self.at.pulls[k]

    cdef int take_step(self, double low, double high) except -1 nogil:
        """With the multiplier between these two that comes closest to spending tau."""
        cdef int i, k
        cdef double level
        if not self.build_model(self.entry_level(low)):
            self.multiplier = low
            return False
        self.multiplier = self.root(low, high)
        self.excess(self.multiplier)
        if self.search(FEW_LENGTHS):
            return True
        for i in range(self.n_chosen):
            k = self.chosen[i]
            level = self.multiplier * self.w[k]
            self.slopes[i] = (level * level - self.at.pulls[k] * self.at.pulls[k]) / 2
        self.minimise_model()
        if self.search(MAX_HALVINGS):
            return True
        self.evaluate(&self.at)  # for its factor
        return False

    cdef double entry_level(self, double level) noexcept nogil:
        """Raised until few groups are above it: on alike columns, nearly all are."""
        cdef int k, _, inside, outside
        cdef double top = level, middle = level
        for k in range(self.n_groups):
            if self.w[k] > 0 and self.at.eta[k] == 0:
                top = max(top, self.at.pulls[k] / self.w[k])
        for _ in range(MAX_SECANTS):
            inside = outside = 0
            for k in range(self.n_groups):
                inside += self.at.eta[k] > 0
                outside += self.at.eta[k] == 0 and self.at.pulls[k] > middle * self.w[k]
            if outside > 2 * FEWEST + inside / 2:
                level = middle
            elif outside >= FEWEST + inside / 4 or middle == level:
                return middle
            else:
                top = middle
            middle = (level + top) / 2
        return level

    cdef int build_model(self, double level) except -1 nogil:
        """On the support and the groups above this level. False if none is pulled."""
        cdef Py_ssize_t i, j, k, t = 0, count = 0, K = self.n_tasks
        cdef int is_outside
        cdef double largest = 0
        for is_outside in range(2):
            self.along.n_inside = count if K == 1 else t
            for k in range(self.n_groups):
                if self.w[k] == 0 or (self.at.eta[k] == 0) != is_outside:
                    continue
                if is_outside and not self.at.pulls[k] > level * self.w[k]:
                    continue
                # For one task, summing by groups first leaves less to solve for.
                for i in range(self.starts[k], self.starts[k + 1]):
                    self.features[t], self.owners[t] = self.order[i], count
                    self.slots[t] = count if K == 1 else t
                    self.shares[t] = self.at.U[self.order[i]] if K == 1 else 1
                    t += 1
                self.chosen[count], count = k, count + 1
                largest = max(largest, self.at.pulls[k])
        if largest == 0:
            return False
        self.n_chosen, self.along.n_features = count, t
        self.along.count = count if K == 1 else t
        cdef double* H = self.hessian.room(count * count)
        cdef double* B = H if K == 1 else self.between.room(t * t)
        self.quadratic.curvature(&self.along, B)
        if K > 1:
            self.sum_over_tasks(B, H)

        largest = 0
        for i in range(count):
            largest = max(largest, H[i * count + i])
        for i in range(count):
            self.units[i] = 1 / sqrt(max(H[i * count + i], DBL_EPSILON**2 * largest) or 1)
        for i in range(count):
            self.model.x[i] = self.at.eta[self.chosen[i]] / self.units[i]
            for j in range(count):
                H[i * count + j] *= self.units[i] * self.units[j]
        self.model.n, self.model.gram.entries, self.model.gram.stride = count, H, count
        self.model.factor.size = 0
        return True

    cdef int sum_over_tasks(self, const double* B, double* H) except -1 nogil:
        """Multiply B by UUᵀ entry by entry, and sum that by groups."""
        cdef Py_ssize_t i, j, t = self.along.n_features, K = self.n_tasks
        cdef double* products = self.products.room(t * (t + K))
        cdef double* rows = products + t * t
        cdef double* sums
        for i in range(t):
            memcpy(rows + i * K, self.at.U + self.features[i] * K, K * sizeof(double))
        square("T", t, K, 1, rows, products)
        memset(H, 0, self.n_chosen * sizeof(double) * self.n_chosen)
        for i in range(t):
            sums = H + self.owners[i] * self.n_chosen
            for j in range(t):
                sums[self.owners[j]] += B[i * t + j] * products[i * t + j]
        return 0

    cdef int minimise_model(self) except -1 nogil:
        """For the gradient `slopes`, from where the last call ended. Set `change`."""
        cdef int i, _, count = self.n_chosen
        cdef double pull, largest = 0
        for i in range(count):
            self.change[i] = self.model.x[i] - self.at.eta[self.chosen[i]] / self.units[i]
        for i in range(count):
            pull = self.at.pulls[self.chosen[i]]
            self.costs[i] = max(pull * pull, fabs(self.slopes[i])) * self.units[i]
            largest = max(largest, self.costs[i])
            self.model.g[i] = self.slopes[i] * self.units[i] - self.costs[i]
        multiply(
            "NN", 1, count, count, 1, &self.change[0], count, self.model.gram.entries,
            count, 1, &self.model.g[0], count,
        )
        self.model.restart(False)
        self.model.goal = Goal(INFINITY, 1, 0, 8 * DBL_EPSILON * largest, 0, 0, 0, 0)
        self.model.begin()
        for _ in range(MAX_STEPS):
            if not self.model.move():
                break
        for i in range(count):
            self.change[i] = self.model.x[i] * self.units[i] - self.at.eta[self.chosen[i]]
            if self.model.x[i] == 0:
                self.change[i] = -self.at.eta[self.chosen[i]]
        return 0

    cdef double excess(self, double multiplier) except? -1 nogil:
        """Take Newton's step for this multiplier. Return its norm less the budget."""
        cdef int i, k
        cdef double pull, total = 0
        for i in range(self.n_chosen):
            k = self.chosen[i]
            pull = self.at.pulls[k]
            self.slopes[i] = pull * pull * (1 - pull / (multiplier * self.w[k]))
        self.minimise_model()
        for i in range(self.n_chosen):
            k = self.chosen[i]
            total += self.w[k] * self.w[k] * self.model.x[i] * self.units[i]
        return multiplier * total - self.goal.tau

    cdef double root(self, double low, double high) except? -1 nogil:
        """Of the excess, which is piecewise linear and falls; or the end on that side."""
        cdef int _
        cdef double secant, a = self.multiplier
        if low == high or self.goal.tau == INFINITY:
            return low
        cdef double at_a = self.excess(a)
        cdef double b = high if at_a > 0 else low
        cdef double at_b = at_a if b == a else self.excess(b)
        if at_b * at_a >= 0:
            return b if at_a else a
        low, high = min(a, b), max(a, b)
        for _ in range(MAX_SECANTS):
            secant = b - at_b * (b - a) / (at_b - at_a) if at_b != at_a else INFINITY
            if fabs(secant - b) <= 1e-13 * b:
                break
            a, at_a, b = b, at_b, secant if low < secant < high else sqrt(low * high)
            at_b = self.excess(b)
            low, high = (b, high) if at_b > 0 else (low, b)
        return b

    cdef int search(self, int n_lengths) except -1 nogil:
        """Backtrack along `change`. False if that gains nothing."""
        cdef int i, k, _
        cdef double length = 1, slope = 0, change
        for i in range(self.n_chosen):
            k = self.chosen[i]
            slope += self.change[i] * (
                (self.multiplier * self.w[k]) ** 2 - self.at.pulls[k] ** 2
            )
        for _ in range(n_lengths * (slope < 0)):
            memcpy(self.trial.eta, self.at.eta, self.n_groups * sizeof(double))
            for i in range(self.n_chosen):
                k = self.chosen[i]
                self.trial.eta[k] = max(self.at.eta[k] + length * self.change[i], 0.0)
            self.evaluate(&self.trial)
            self.norm.split_whole(self.at.U, self.trial.U, self.parts)
            change = 0
            for i in range(self.n_chosen):
                k = self.chosen[i]
                change += self.change[i] * (
                    (self.multiplier * self.w[k]) ** 2 + self.parts[2, k]
                )
            if change <= ARMIJO * slope:
                self.at, self.trial = self.trial, self.at
                return True
            length /= 2
        return False
