"""A Cholesky factor that gains and loses columns.

For a Gram matrix G, with any ridge term on its diagonal, and an ordered subset S of
its columns,

    RᵀR = G[S, S] + proximal * diag(G[S, S]),    R upper triangular.

The proximal term keeps R regular when columns are dependent. R is stored by rows,
so that a Givens rotation runs over contiguous memory; to Fortran it reads as Rᵀ.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.string cimport memmove
from scipy.linalg.cython_blas cimport drot, dsyrk, dtrsm, dtrsv

cdef enum:
    PANEL = 64  # columns appended by one triangular solve

# In units of the Gram matrix's precision: the proximal term, and the squared distance
# from the span of the others within which a column counts as dependent.
cdef double PROXIMAL = 8, DEPENDENT = 256


cdef class Cholesky:
    """The factor R, and the columns S that it covers."""

    def __init__(self, double precision):
        self.size, self.precision = 0, precision
        self.schur = np.empty((PANEL, PANEL))
        self.upper = np.empty((0, 0))
        self.member = np.empty(0, dtype=np.intp)

    @property
    def columns(self):
        """S, in the order of the factor."""
        return np.asarray(self.member)[:self.size]

    @property
    def least_pivot(self):
        """The least squared distance of a column from the span of those before it."""
        cdef int i
        cdef double least = 1
        for i in range(self.size):
            least = min(least, self.upper[i, i])
        return least * least

    cdef int reserve(self, int capacity) except -1:
        """Make room for this many columns."""
        if capacity <= self.upper.shape[0]:
            return 0
        # An odd number of cache lines a row keeps a column out of one cache set.
        capacity = 8 * ((capacity + capacity // 4) // 8 + 1 | 1)
        upper = np.empty((capacity, capacity))
        member = np.empty(capacity, dtype=np.intp)
        if self.size:
            upper[:self.size, :self.size] = self.upper[:self.size, :self.size]
            member[:self.size] = self.member[:self.size]
        self.upper, self.member = upper, member
        self.panel = np.empty(capacity * PANEL)
        return 0

    cdef int extend(
        self, const Gram* gram, Py_ssize_t* columns, int count, int forced
    ) noexcept nogil:
        """Append columns, skipping dependent ones except among the first `forced`."""
        cdef int start = 0, before = self.size
        while start < count:
            extend_by_panel(
                self, gram, columns + start, min(PANEL, count - start), forced - start
            )
            start += PANEL
        return self.size - before

    cdef void remove(self, int position, double* u, double* v) noexcept nogil:
        """Delete a column. Vectors u and v of the form R⁻ᵀz keep that form."""
        cdef int i, length, one = 1, last = self.size - 1
        cdef double cosine, sine, radius
        cdef double[:, ::1] R = self.upper
        if position < last:
            for i in range(position + 1):
                shift_left(&R[i, position], last - position)
        for i in range(position, last):
            self.member[i] = self.member[i + 1]
            length = last - i
            shift_left(&R[i + 1, i], length)
            radius = sqrt(R[i, i] * R[i, i] + R[i + 1, i] * R[i + 1, i])
            cosine, sine = R[i, i] / radius, R[i + 1, i] / radius
            drot(&length, &R[i, i], &one, &R[i + 1, i], &one, &cosine, &sine)
            u[i], u[i + 1] = (
                cosine * u[i] + sine * u[i + 1], cosine * u[i + 1] - sine * u[i]
            )
            v[i], v[i + 1] = (
                cosine * v[i] + sine * v[i + 1], cosine * v[i + 1] - sine * v[i]
            )
        self.size = last

    cdef void forward(self, double* vector) noexcept nogil:
        """Overwrite the vector with R⁻ᵀ vector."""
        cdef int one = 1, stride = self.upper.shape[1]
        if self.size:
            dtrsv("L", "N", "N", &self.size, &self.upper[0, 0], &stride, vector, &one)

    cdef void backward(self, double* vector, int start) noexcept nogil:
        """Overwrite the entries from `start` on with those of R⁻¹ vector."""
        cdef int one = 1, stride = self.upper.shape[1], length = self.size - start
        if length > 0:
            dtrsv(
                "L", "T", "N", &length, &self.upper[start, start], &stride,
                vector + start, &one,
            )


cdef inline void shift_left(double* entries, int length) noexcept nogil:
    memmove(entries, entries + 1, length * sizeof(double))


cdef void extend_by_panel(
    Cholesky factor, const Gram* gram, Py_ssize_t* columns, int count, int forced
) noexcept nogil:
    cdef int i, j, c, n_kept = 0, size = factor.size
    cdef int stride = factor.upper.shape[1], schur_stride = PANEL
    cdef int kept[PANEL]
    cdef double diagonal[PANEL]
    cdef const double* row
    cdef double pivot, rounding, plus = 1, minus = -1
    cdef double[:, ::1] R = factor.upper, schur = factor.schur
    cdef double[::1] panel = factor.panel

    # panel = R⁻ᵀ G[S, new] and schur = G[new, new] - panelᵀ panel.
    for c in range(count):
        row = gram.entries + columns[c] * gram.stride
        for i in range(size):
            panel[i * count + c] = row[factor.member[i]]
        for j in range(c, count):
            schur[c, j] = row[columns[j]]
        schur[c, c] += gram.ridge[columns[c]]
        diagonal[c] = schur[c, c]
    if size:
        dtrsm(
            "R", "L", "T", "N", &count, &size, &plus, &R[0, 0], &stride,
            &panel[0], &count,
        )
        dsyrk(
            "L", "N", &count, &size, &minus, &panel[0], &count, &plus,
            &schur[0, 0], &schur_stride,
        )

    for c in range(count):
        rounding = factor.precision * max(diagonal[c], factor.precision)
        if c >= forced and schur[c, c] < DEPENDENT * rounding:
            continue
        pivot = sqrt(fabs(schur[c, c]) + PROXIMAL * rounding)
        schur[c, c] = pivot
        for j in range(c + 1, count):
            schur[c, j] /= pivot
        for i in range(c + 1, count):
            pivot = schur[c, i]
            for j in range(i, count):
                schur[i, j] -= pivot * schur[c, j]
        kept[n_kept] = c
        n_kept += 1

    for i in range(size):
        for j in range(n_kept):
            R[i, size + j] = panel[i * count + kept[j]]
    for i in range(n_kept):
        factor.member[size + i] = columns[kept[i]]
        for j in range(i, n_kept):
            R[size + i, size + j] = schur[kept[i], kept[j]]
    factor.size += n_kept
