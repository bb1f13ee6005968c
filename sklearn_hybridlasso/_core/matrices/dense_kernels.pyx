# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""Passes over a dense matrix that NumPy would make several times, or with a copy.

X is contiguous in either order, and arithmetic is in double precision.
"""

import numpy as np

from cython cimport floating

cdef enum:
    LANES = 4  # independent sums, which the compiler keeps in vector registers
    TILE = 16  # rows transposed together


def shifted_sums(
    const floating[:, :] X, const double[::1] shift, const double[::1] weights,
    const double[::1] target,
):
    """With D = X - shift, return the rows weightsᵀD, weightsᵀD² and targetᵀD."""
    cdef Py_ssize_t i, j, m = X.shape[0], n = X.shape[1]
    result = np.zeros((3, n))
    cdef double[:, ::1] sums = result
    with nogil:
        if X.strides[0] == sizeof(floating):
            for j in range(n):
                sum_column(&X[0, j], m, shift[j], &weights[0], &target[0], &sums[0, j], n)
        else:
            for j in range(m // LANES):
                i = j * LANES
                add_rows(&X[i, 0], n, LANES, &shift[0], &weights[i], &target[i], sums)
            for i in range(m - m % LANES, m):
                add_rows(&X[i, 0], n, 1, &shift[0], &weights[i], &target[i], sums)
    return result


cdef inline void sum_column(
    const floating* column, Py_ssize_t m, double shift, const double* weights,
    const double* target, double* out, Py_ssize_t stride,
) noexcept nogil:
    cdef Py_ssize_t i, lane, _
    cdef double entry
    cdef double first[LANES]
    cdef double second[LANES]
    cdef double cross[LANES]
    for lane in range(LANES):
        first[lane] = second[lane] = cross[lane] = 0
    i = 0
    for _ in range(m // LANES):
        for lane in range(LANES):
            entry = column[i + lane] - shift
            first[lane] += weights[i + lane] * entry
            second[lane] += weights[i + lane] * entry * entry
            cross[lane] += target[i + lane] * entry
        i += LANES
    for lane in range(LANES):
        out[0] += first[lane]
        out[stride] += second[lane]
        out[2 * stride] += cross[lane]
    for i in range(m - m % LANES, m):
        entry = column[i] - shift
        out[0] += weights[i] * entry
        out[stride] += weights[i] * entry * entry
        out[2 * stride] += target[i] * entry


cdef inline void add_rows(
    const floating* rows, Py_ssize_t n, int count, const double* shift,
    const double* weights, const double* target, double[:, ::1] sums,
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double entry, first, second, cross
    cdef double weight[LANES]
    cdef double factor[LANES]
    for i in range(count):  # local copies cannot alias the sums
        weight[i], factor[i] = weights[i], target[i]
    for j in range(n):
        first, second, cross = sums[0, j], sums[1, j], sums[2, j]
        for i in range(count):
            entry = rows[i * n + j] - shift[j]
            first += weight[i] * entry
            second += weight[i] * entry * entry
            cross += factor[i] * entry
        sums[0, j], sums[1, j], sums[2, j] = first, second, cross


def gather_columns(
    const floating[:, :] X, const Py_ssize_t[::1] columns, const double[:, ::1] means,
    const double[::1] scales, const double[::1] row_scales, double[:, ::1] out,
):
    """Write centred and scaled columns of X into the rows of `out`.

    Each mean comes in two parts, as one number cannot hold a large mean exactly.
    """
    cdef Py_ssize_t i, j, k, start, stop, m = X.shape[0]
    cdef const floating* column
    cdef double shift, rest, scale
    with nogil:
        if X.strides[0] == sizeof(floating):
            for k in range(columns.shape[0]):
                j = columns[k]
                column, shift, rest, scale = &X[0, j], means[0, j], means[1, j], scales[j]
                for i in range(m):
                    out[k, i] = (column[i] - shift - rest) * scale * row_scales[i]
        else:
            stop = 0
            while stop < m:
                start, stop = stop, min(stop + TILE, m)
                for k in range(columns.shape[0]):
                    j = columns[k]
                    shift, rest, scale = means[0, j], means[1, j], scales[j]
                    for i in range(start, stop):
                        out[k, i] = (X[i, j] - shift - rest) * scale * row_scales[i]
