"""A quadratic with a ridge term 1/η on each feature, factored on either side.

For the Hessian G of the quadratic, its descent C at zero, and the features S with η > 0,

    X = M⁻¹ C[S],    U = C - G X,    B = G - G[:, S] M⁻¹ G[S, :],    M = G[S, S] + 1/η.

That difference cancels as η grows, but the rows of B on S are M⁻¹ G[S, :] / η. If G = AᵀA,
then by Woodbury's identity B = Aᵀ (I + A η Aᵀ)⁻¹ A, which has the order of the rows.
What is solved for is the change from an anchor, so anchoring again is iterative refinement.
Features have a row each, and tasks a column each.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dtrsm

from ..native.blas cimport axpy, factorise, multiply, solve_rows, square

cdef double PROXIMAL = 8  # precisions on the diagonal keep G positive definite
cdef double MOST_PROXIMAL = 1e-7  # to which that may grow if it does not


cdef class Buffer:
    """Work space that grows when it has to, and then forgets what it held."""

    def __init__(self):
        self.space = np.empty(1)

    cdef double* room(self, Py_ssize_t size) except NULL nogil:
        if size > self.space.shape[0]:
            with gil:
                self.space = np.empty(size + size // 4)
        return &self.space[0]


cdef class Ridged:
    """From the Gram matrix. S is `members[:size]`, with 1/η in `inverses`.

    `places` has each feature's position in S, or -1.
    """

    def __init__(self, double precision):
        self.precision = precision
        self.factor, self.rows, self.sides = Buffer(), Buffer(), Buffer()

    cdef int attach(self, Gram* matrix, int n_features, int n_tasks) except -1:
        self.matrix, self.n_features, self.n_tasks = matrix, n_features, n_tasks
        self.descent, self.start = np.empty((2, n_features * n_tasks))
        self.diagonal, self.inverses = np.empty((2, n_features))
        self.members, self.places = np.empty((2, n_features), np.intp)
        return 0

    cdef int anchor(self, const double* X, const double* gradient) except -1 nogil:
        """The quadratic is given by its gradient at a point."""
        cdef Py_ssize_t j
        for j in range(self.n_features):
            self.diagonal[j] = self.matrix.ridge[j * self.n_tasks]
        if self.precision > 0:
            for j in range(self.n_features):
                self.diagonal[j] += proximal(self, j)
        for j in range(self.descent.shape[0]):
            self.start[j], self.descent[j] = X[j], -gradient[j]
        return 0

    cdef int times(self, const double* X, double* out) except -1 nogil:
        """G X."""
        cdef int j, n = self.n_features, K = self.n_tasks
        for j in range(n * K):
            out[j] = self.diagonal[j // K] * X[j]
        multiply("NN", n, K, n, 1, self.matrix.entries, self.matrix.stride, X, K, 1, out, K)
        return 0

    cdef int evaluate(self, double* X, double* U) except -1 nogil:
        """Write the solution for S and η."""
        cdef Py_ssize_t j, size = self.descent.shape[0], n_left = 0
        for j in range(size):
            X[j], U[j] = self.start[j] * (self.places[j // self.n_tasks] < 0), 0
            n_left += X[j] != 0
        if n_left:
            self.times(X, U)
        for j in range(size):
            X[j], U[j] = self.start[j] - X[j], U[j] + self.descent[j]
        return self.solve(X, U)

    cdef int solve(self, double* X, double* U) except -1 nogil:
        """From an X that is zero off S, and its U."""
        cdef Py_ssize_t i, j, k, size = self.size, n = self.n_features, K = self.n_tasks
        cdef double* rows = self.rows.room(size * n)
        cdef double* sides = self.sides.room(size * K)
        for i in range(size):
            memcpy(rows + i * n, row_of(self, self.members[i]), n * sizeof(double))
        cdef double* factor = factor_support(self, 1)
        for i in range(size):
            for k in range(K):
                j = self.members[i] * K + k
                sides[k * size + i] = U[j] - X[j] * self.inverses[i]
        solve_rows(size, factor, K, sides)
        multiply("TT", n, K, size, -1, rows, n, sides, size, 1, U, K)
        for i in range(size):
            for k in range(K):
                j = self.members[i] * K + k
                X[j] += sides[k * size + i]
                U[j] = X[j] * self.inverses[i]
        return 0

    cdef int unridge(self, double* X, const double* U) except -1 nogil:
        """Move X on to the least value on S."""
        cdef Py_ssize_t i, k, size = self.size, K = self.n_tasks
        cdef double* sides = self.sides.room(size * K)
        for i in range(size * K):
            sides[i] = U[self.members[i % size] * K + i // size]
        solve_rows(size, factor_support(self, 0), K, sides)
        for i in range(size):
            for k in range(K):
                X[self.members[i] * K + k] += sides[k * size + i]
        return 0

    cdef int curvature(self, const Directions* along, double* B) except -1 nogil:
        """B between each two directions, at the last solve."""
        cdef Py_ssize_t d, e, i, j, t, size = self.size, count = along.count
        cdef Py_ssize_t inside = along.n_inside, outside = count - inside
        cdef double* sums = self.rows.room(count * size)
        cdef double* solved = self.sides.room(count * size)
        cdef const double* row
        memset(sums, 0, count * size * sizeof(double))
        memset(B, 0, count * count * sizeof(double))
        for t in range(along.n_features):
            j, d = along.features[t], along.slots[t]
            row = row_of(self, j)
            for i in range(size):
                sums[d * size + i] += along.shares[t] * row[self.members[i]]
            if d < inside:
                sums[d * size + self.places[j]] += along.shares[t] * self.diagonal[j]
                continue
            B[d * count + d] += along.shares[t] * along.shares[t] * self.diagonal[j]
            for i in range(along.n_features - 1, -1, -1):
                if along.slots[i] < inside:
                    break
                B[d * count + along.slots[i]] += (
                    along.shares[t] * along.shares[i] * row[along.features[i]]
                )
        memcpy(solved, sums, count * size * sizeof(double))
        solve_rows(size, &self.factor.space[0], count, solved)
        multiply(
            "NT", outside, outside, size, -1, sums + inside * size, size,
            solved + inside * size, size, 1, B + inside * (count + 1), count,
        )
        for e in range(count):
            for t in range(along.n_features):
                if along.slots[t] >= inside:
                    break
                i = self.places[along.features[t]]
                B[e * count + along.slots[t]] += (
                    along.shares[t] * self.inverses[i] * solved[e * size + i]
                )
        for e in range(count):
            for d in range(e):
                if e < inside or d >= inside:
                    B[e * count + d] = (B[e * count + d] + B[d * count + e]) / 2
                B[d * count + e] = B[e * count + d]
        return 0


cdef inline const double* row_of(Ridged of, Py_ssize_t j) noexcept nogil:
    return of.matrix.entries + j * of.matrix.stride


cdef inline double proximal(Ridged of, Py_ssize_t j) noexcept nogil:
    cdef double entry = row_of(of, j)[j] + of.matrix.ridge[j * of.n_tasks]
    return PROXIMAL * of.precision * (entry + DBL_EPSILON)


cdef double* factor_support(Ridged of, double with_eta) except NULL nogil:
    """A weighted Gram matrix can have more rounding error than its precision says."""
    cdef Py_ssize_t i, j, size = of.size
    cdef double* factor = of.factor.room(size * size)
    cdef const double* row
    while True:
        for i in range(size):
            row = row_of(of, of.members[i])
            for j in range(i, size):
                factor[i * size + j] = row[of.members[j]]
            factor[i * size + i] += of.diagonal[of.members[i]] + with_eta * of.inverses[i]
        if factorise(size, factor):
            return factor
        if of.precision > MOST_PROXIMAL:
            with gil:
                raise np.linalg.LinAlgError
        for j in range(of.n_features):
            of.diagonal[j] += 99 * proximal(of, j)
        of.precision *= 100


cdef class RidgedByRows(Ridged):
    """From Aᵀ, where G = AᵀA + ridge. η must be finite, and it loses digits as η grows."""

    def __init__(self):
        super().__init__(0.0)

    cdef int times(self, const double* X, double* out) except -1 nogil:
        cdef int j, n = self.n_features, K = self.n_tasks, m = self.matrix.stride
        cdef double* image = self.sides.room(m * K)
        multiply("TN", m, K, n, 1, self.matrix.entries, m, X, K, 0, image, K)
        for j in range(n * K):
            out[j] = self.diagonal[j // K] * X[j]
        multiply("NN", n, K, m, 1, self.matrix.entries, m, image, K, 1, out, K)
        return 0

    cdef int solve(self, double* X, double* U) except -1 nogil:
        cdef Py_ssize_t i, j, k, size = self.size, K = self.n_tasks
        cdef Py_ssize_t m = self.matrix.stride
        cdef double* rows = self.rows.room(size * m)
        cdef double* factor = self.factor.room(m * m)
        cdef double* image = self.sides.room((m + size) * K)
        cdef double* sides = image + m * K
        cdef double root
        for i in range(size):
            j = self.members[i]
            root = 1 / sqrt(self.inverses[i] + self.diagonal[j])
            for k in range(m):
                rows[i * m + k] = root * row_of(self, j)[k]
            for k in range(j * K, (j + 1) * K):
                U[k] -= X[k] * self.inverses[i]
                sides[(i - j) * K + k] = root * U[k]
        square("N", m, size, 1, rows, factor)
        for k in range(m):
            factor[k * m + k] += 1
        if not factorise(m, factor):
            with gil:
                raise np.linalg.LinAlgError
        multiply("TN", K, m, size, 1, sides, K, rows, m, 0, image, m)
        solve_rows(m, factor, K, image)
        multiply("NT", self.n_features, K, m, -1, row_of(self, 0), m, image, m, 1, U, K)
        for i in range(size):
            for j in range(self.members[i] * K, (self.members[i] + 1) * K):
                X[j] += U[j] / (self.inverses[i] + self.diagonal[self.members[i]])
                U[j] = X[j] * self.inverses[i]
        return 0

    cdef int unridge(self, double* X, const double* U) except -1 nogil:
        return 0

    cdef int curvature(self, const Directions* along, double* B) except -1 nogil:
        cdef int count = along.count, m = self.matrix.stride
        cdef Py_ssize_t j, t
        cdef double one = 1
        cdef double* sums = self.rows.room(<Py_ssize_t>count * m)
        cdef double* damped = self.sides.room(along.n_features)
        memset(sums, 0, <Py_ssize_t>count * m * sizeof(double))
        for t in range(along.n_features):
            j, damped[t] = along.features[t], along.shares[t]
            if self.places[j] >= 0:
                damped[t] /= 1 + self.diagonal[j] / self.inverses[self.places[j]]
            axpy(m, damped[t], row_of(self, j), sums + along.slots[t] * m)
        dtrsm("L", "L", "N", "N", &m, &count, &one, &self.factor.space[0], &m, sums, &m)
        square("T", count, m, 1, sums, B)
        for t in range(along.n_features):
            B[along.slots[t] * (count + 1)] += (
                self.diagonal[along.features[t]] * damped[t] * along.shares[t]
            )
        return 0
