# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""Passes over a dense matrix that NumPy would make several times, or with a copy.

X is contiguous in either order, and arithmetic is in double precision. A column's mean
comes in two parts, a shift and the rest, as one number cannot hold a large mean exactly.
"""

import numpy as np

from cython cimport floating

from ..blas cimport axpy, dot

ctypedef fused stored:
    float
    double

cdef enum:
    STRIP = 1024  # entries that are used several times while in the fastest cache
    TILE = 16  # rows transposed together


cdef inline bint is_by_columns(const floating[:, :] X) noexcept nogil:
    return X.shape[0] == 1 or X.strides[0] == sizeof(floating)


def shifted_sums(
    const floating[:, :] X, const double[::1] shift, const double[::1] roots,
    const double[::1] b, bint is_plain,
):
    """With D = diag(roots) (X - shift), return the rows rootsᵀD, ‖D‖² and bᵀD.

    `is_plain` promises that D = X, and that the first row is not needed.
    """
    cdef Py_ssize_t i, j, start, m = X.shape[0], n = X.shape[1]
    cdef int length
    cdef double[STRIP] strip
    cdef const double* entries = strip
    result = np.zeros((3, n))
    cdef double[:, ::1] sums = result
    with nogil:
        if not is_by_columns(X):
            for j in range(m // 4):
                i = 4 * j
                add_rows(&X[i, 0], n, 4, &shift[0], &roots[i], &b[i], sums)
            for i in range(m - m % 4, m):
                add_rows(&X[i, 0], n, 1, &shift[0], &roots[i], &b[i], sums)
        else:
            for j in range(n):
                for i in range((m + STRIP - 1) // STRIP):
                    start = i * STRIP
                    length = min(STRIP, m - start)
                    if floating is double and is_plain:
                        entries = <const double*>&X[start, j]
                    else:
                        centre(&X[start, j], length, shift[j], 0, 1, &roots[start], strip)
                        sums[0, j] += dot(length, entries, &roots[start])
                    sums[1, j] += dot(length, entries, entries)
                    sums[2, j] += dot(length, entries, &b[start])
    return result


cdef inline void centre(
    const floating* column, Py_ssize_t m, double shift, double rest, double scale,
    const double* roots, stored* out,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m):
        out[i] = <stored>((column[i] - shift - rest) * scale * roots[i])


cdef inline void add_rows(
    const floating* rows, Py_ssize_t n, int count, const double* shift,
    const double* roots, const double* b, double[:, ::1] sums,
) noexcept nogil:
    cdef Py_ssize_t i, j, start = 0, length
    cdef double entry, first, second, cross
    # The compiler can vectorise only over arrays that it knows not to overlap X.
    cdef double[4] root, target
    cdef double[3][STRIP] local
    for i in range(count):
        root[i], target[i] = roots[i], b[i]
    while start < n:
        length = min(STRIP, n - start)
        for j in range(length):
            first = second = cross = 0
            for i in range(count):
                entry = (rows[i * n + start + j] - shift[start + j]) * root[i]
                first += root[i] * entry
                second += entry * entry
                cross += target[i] * entry
            local[0][j], local[1][j], local[2][j] = first, second, cross
        for i in range(3):
            axpy(length, 1, local[i], &sums[i, start])
        start += length


def combine_columns(
    const floating[:, :] X, const Py_ssize_t[::1] columns, const double[::1] values,
    const double[:, ::1] means,
):
    """Return (X[:, columns] - means[columns]) @ values."""
    cdef Py_ssize_t i, j, k, m = X.shape[0]
    cdef double shift, value, rest = 0
    cdef const floating* column
    result = np.zeros(m)
    cdef double[::1] out = result
    with nogil:
        if is_by_columns(X):
            for k in range(columns.shape[0]):
                j = columns[k]
                column, shift, value = &X[0, j], means[0, j], values[k]
                for i in range(m):
                    out[i] += value * (column[i] - shift)
        else:
            for i in range(m):
                value = 0
                for k in range(columns.shape[0]):
                    value += values[k] * (X[i, columns[k]] - means[0, columns[k]])
                out[i] = value
        for k in range(columns.shape[0]):
            rest += values[k] * means[1, columns[k]]
        for i in range(m):
            out[i] -= rest
    return result


def gather_columns(
    const floating[:, :] X, const Py_ssize_t[::1] columns, const double[:, ::1] means,
    const double[::1] scales, const double[::1] roots, stored[:, ::1] out,
):
    """Write centred, weighted and scaled columns of X into the rows of `out`."""
    cdef Py_ssize_t i, j, k, start, stop = 0, m = X.shape[0]
    cdef double shift, rest, scale
    with nogil:
        if is_by_columns(X):
            for k in range(columns.shape[0]):
                j = columns[k]
                centre(
                    &X[0, j], m, means[0, j], means[1, j], scales[j], &roots[0],
                    &out[k, 0],
                )
        else:
            while stop < m:
                start, stop = stop, min(stop + TILE, m)
                for k in range(columns.shape[0]):
                    j = columns[k]
                    shift, rest, scale = means[0, j], means[1, j], scales[j]
                    for i in range(start, stop):
                        out[k, i] = <stored>((X[i, j] - shift - rest) * scale * roots[i])


def transform(
    const floating[:, :] X, const double[:, ::1] means, const double[::1] scales,
    const double[::1] roots, stored[:, :] out,
):
    """Write X, centred, weighted and scaled, into an array of the same order."""
    cdef Py_ssize_t i, j, m = X.shape[0], n = X.shape[1]
    cdef const floating* row
    cdef stored* target
    cdef double root
    with nogil:
        if is_by_columns(X):
            for j in range(n):
                centre(
                    &X[0, j], m, means[0, j], means[1, j], scales[j], &roots[0],
                    &out[0, j],
                )
        else:
            for i in range(m):
                row, target, root = &X[i, 0], &out[i, 0], roots[i]
                for j in range(n):
                    target[j] = <stored>(
                        (row[j] - means[0, j] - means[1, j]) * scales[j] * root
                    )
