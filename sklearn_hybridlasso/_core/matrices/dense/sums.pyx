# distutils: extra_compile_args = -fassociative-math -fno-signed-zeros
"""Sums over a shifted dense matrix, which NumPy would make several passes or a copy for.

X is contiguous in either order, and arithmetic is in double precision. The compiler may
reorder the sums of this module, so that they vectorise. Loops take four rows or columns
at once, as several streams from memory are faster than one; the last may be repeated.
"""

import numpy as np

from cython cimport floating
from libc.string cimport memset

from ...native.simd cimport has_wide_vectors, prefetch, vectorised
from ...native.layout cimport is_by_columns, of_quarter, quarter_of

cdef enum:
    STRIP = 1024  # columns whose sums stay in the fastest cache
    HEAD = 512  # bytes of a column that are asked for early; the processor does the rest
    TILE = 16  # rows that are added to them meanwhile

IS_FAST = has_wide_vectors  # else BLAS is faster wherever it has a routine


def shifted_sums(
    const floating[:, :] X, const double[::1] shift, const double[::1] roots,
    const double[::1] b,
):
    """With D = diag(roots) (X - shift), return the rows rootsᵀD, ‖D‖² and bᵀD."""
    cdef Py_ssize_t i, j, m = X.shape[0], n = X.shape[1]
    result = np.zeros((3, n))
    cdef double[:, ::1] sums = result
    with nogil:
        if is_by_columns(X):
            for j in range(quarter_of(n)):
                sum_columns(X, j, &shift[0], &roots[0], &b[0], sums)
        else:
            for i in range((m + TILE - 1) // TILE):
                sum_rows(X, i * TILE, min(m, (i + 1) * TILE), shift, roots, b, sums)
    return result


cdef void sum_four_columns(
    const floating[:, :] X, Py_ssize_t first, const double* shifts, const double* roots,
    const double* b, double[:, ::1] sums,
) noexcept nogil:
    """Those at the place `first` of each quarter.

    This is for other modules, which cannot call a vectorised function.
    """
    sum_columns(X, first, shifts, roots, b, sums)


cdef vectorised sum_columns(
    const floating[:, :] X, Py_ssize_t first, const double* shifts, const double* roots,
    const double* b, double[:, ::1] sums,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, n = X.shape[1]
    cdef const floating* columns[4]
    cdef double[4] shift, total, squares, cross
    cdef double entry
    for k in range(4):
        j = of_quarter(k, first, n)
        columns[k], shift[k] = &X[0, j], shifts[j]
        total[k] = squares[k] = cross[k] = 0
    for i in range(X.shape[0]):
        for k in range(4):
            entry = (columns[k][i] - shift[k]) * roots[i]
            total[k] += roots[i] * entry
            squares[k] += entry * entry
            cross[k] += b[i] * entry
    for k in range(4):
        j = of_quarter(k, first, n)
        sums[0, j], sums[1, j], sums[2, j] = total[k], squares[k], cross[k]


cdef vectorised sum_rows(
    const floating[:, :] X, Py_ssize_t top, Py_ssize_t bottom, const double[::1] shift,
    const double[::1] roots, const double[::1] b, double[:, ::1] sums,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, start = 0, length
    cdef double entry
    cdef const floating* rows[4]
    # The compiler can vectorise only over arrays that it knows not to overlap X.
    cdef double[4] root, target
    cdef double[3][STRIP] local
    while start < X.shape[1]:
        length = min(STRIP, X.shape[1] - start)
        for k in range(3):
            memset(local[k], 0, length * sizeof(double))
        for i in range(top, bottom, 4):
            for k in range(4):
                j = min(i + k, bottom - 1)
                rows[k], target[k] = &X[j, start], b[j]
                root[k] = roots[j] if i + k < bottom else 0
            for j in range(length):
                for k in range(4):
                    entry = (rows[k][j] - shift[start + j]) * root[k]
                    local[0][j] += root[k] * entry
                    local[1][j] += entry * entry
                    local[2][j] += target[k] * entry
        for k in range(3):
            for j in range(length):
                sums[k, start + j] += local[k][j]
        start += length


def times(
    const floating[:, :] X, const Py_ssize_t[::1] columns, const double[::1] shifts,
    const double[::1] x,
):
    """Return (X[:, columns] - shifts) @ x."""
    cdef Py_ssize_t i, k
    result = np.zeros(X.shape[0])
    cdef double[::1] out = result
    with nogil:
        if is_by_columns(X):
            for k in range(0, columns.shape[0], 4):
                add_columns(X, columns, shifts, k, x, &out[0])
        else:
            for i in range(0, X.shape[0], 4):
                dot_rows(X, columns, shifts, i, x, &out[0])
    return result


def misfit_products(
    const floating[:, :] X, const Py_ssize_t[::1] columns, const double[::1] shifts,
    const double[::1] x, double constant, const double[::1] roots, const double[::1] b,
):
    """With D = X[:, columns] - shifts, return r and Dᵀ diag(roots) r.

    r = diag(roots) (Dx - constant) - b. X is in C order; each row is read once.
    `columns` is None for all of them.
    """
    cdef Py_ssize_t i, top, m = X.shape[0]
    residual, products = np.empty(m), np.zeros(x.shape[0])
    cdef bint is_whole = columns is None
    cdef double[::1] r = residual, out = products, weighted = np.empty(m)
    with nogil:
        for top in range(0, m, 4):
            if is_whole:
                dot_whole_rows(X, &shifts[0], top, &x[0], &r[0])
            else:
                dot_rows(X, columns, shifts, top, x, &r[0])
            for i in range(top, min(top + 4, m)):
                r[i] = roots[i] * (r[i] - constant) - b[i]
                weighted[i] = roots[i] * r[i]
            if is_whole:
                add_whole_rows(X, &shifts[0], top, &weighted[0], &out[0])
            else:
                add_rows(X, columns, shifts, top, weighted, &out[0])
    return residual, products


def transposed_times(
    const floating[:, :] X, const Py_ssize_t[::1] columns, const double[::1] shifts,
    const double[::1] r,
):
    """Return r @ (X[:, columns] - shifts)."""
    cdef Py_ssize_t i, k
    result = np.zeros(columns.shape[0])
    cdef double[::1] out = result
    with nogil:
        if is_by_columns(X):
            # Last columns first, as `times` has left those in the cache.
            for k in range(4 * quarter_of(columns.shape[0]) - 4, -1, -4):
                dot_columns(X, columns, shifts, k, r, &out[0])
        elif columns.shape[0]:
            for i in range(0, X.shape[0], 4):
                add_rows(X, columns, shifts, i, r, &out[0])
    return result


cdef vectorised add_columns(
    const floating[:, :] X, const Py_ssize_t[::1] columns, const double[::1] shifts,
    Py_ssize_t first, const double[::1] x, double* out,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, count = columns.shape[0]
    cdef const floating* group[4]
    cdef double[4] shift, factor
    for k in range(4):
        j = min(first + k, count - 1)
        group[k], shift[k] = &X[0, columns[j]], shifts[j]
        factor[k] = x[j] if first + k < count else 0
        prefetch(&X[0, columns[min(j + 4, count - 1)]], 0, HEAD)
    for i in range(X.shape[0]):
        out[i] += (
            factor[0] * (group[0][i] - shift[0]) + factor[1] * (group[1][i] - shift[1])
            + factor[2] * (group[2][i] - shift[2]) + factor[3] * (group[3][i] - shift[3])
        )


cdef vectorised dot_columns(
    const floating[:, :] X, const Py_ssize_t[::1] columns, const double[::1] shifts,
    Py_ssize_t first, const double[::1] r, double* out,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, count = columns.shape[0]
    cdef const floating* group[4]
    cdef double[4] shift, total
    for k in range(4):
        j = min(first + k, count - 1)
        group[k], shift[k], total[k] = &X[0, columns[j]], shifts[j], 0
        prefetch(&X[0, columns[max(j - 4, 0)]], 0, HEAD)
    for i in range(X.shape[0]):
        for k in range(4):
            total[k] += (group[k][i] - shift[k]) * r[i]
    for k in range(4):
        out[min(first + k, count - 1)] = total[k]


cdef void dot_rows(
    const floating[:, :] X, const Py_ssize_t[::1] columns, const double[::1] shifts,
    Py_ssize_t top, const double[::1] x, double* out,
) noexcept nogil:
    cdef Py_ssize_t j, k, last = X.shape[0] - 1
    cdef const floating* group[4]
    cdef double[4] total
    for k in range(4):
        group[k], total[k] = &X[min(top + k, last), 0], 0
    for j in range(columns.shape[0]):
        for k in range(4):
            total[k] += (group[k][columns[j]] - shifts[j]) * x[j]
    for k in range(4):
        out[min(top + k, last)] = total[k]


cdef void add_rows(
    const floating[:, :] X, const Py_ssize_t[::1] columns, const double[::1] shifts,
    Py_ssize_t top, const double[::1] r, double* out,
) noexcept nogil:
    cdef Py_ssize_t j, k, last = X.shape[0] - 1
    cdef const floating* group[4]
    cdef double[4] factor
    cdef double total
    for k in range(4):
        group[k] = &X[min(top + k, last), 0]
        factor[k] = r[top + k] if top + k <= last else 0
    for j in range(columns.shape[0]):
        total = out[j]
        for k in range(4):
            total += (group[k][columns[j]] - shifts[j]) * factor[k]
        out[j] = total


cdef vectorised dot_whole_rows(
    const floating[:, :] X, const double* shifts, Py_ssize_t top, const double* x,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t j, k, last = X.shape[0] - 1
    cdef const floating* group[4]
    cdef double[4] total
    for k in range(4):
        group[k], total[k] = &X[min(top + k, last), 0], 0
    for j in range(X.shape[1]):
        for k in range(4):
            total[k] += (group[k][j] - shifts[j]) * x[j]
    for k in range(4):
        out[min(top + k, last)] = total[k]


cdef vectorised add_whole_rows(
    const floating[:, :] X, const double* shifts, Py_ssize_t top, const double* r,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t j, k, last = X.shape[0] - 1
    cdef const floating* group[4]
    cdef double[4] factor
    cdef double total
    for k in range(4):
        group[k] = &X[min(top + k, last), 0]
        factor[k] = r[top + k] if top + k <= last else 0
    for j in range(X.shape[1]):
        total = out[j]
        for k in range(4):
            total += (group[k][j] - shifts[j]) * factor[k]
        out[j] = total
