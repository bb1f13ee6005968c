"""Copies of parts of a dense matrix, centred, weighted and scaled on the way.

X is contiguous in either order. A column's mean comes in two parts, a shift and the
rest, as one number cannot hold a large mean exactly.
"""

import numpy as np

from cython cimport floating

from ...native.simd cimport vectorised
from ...native.layout cimport is_by_columns

ctypedef fused stored:
    float
    double

cdef enum:
    TILE = 16  # rows transposed together


cdef vectorised centre(
    const floating* column, Py_ssize_t m, double shift, double rest, double scale,
    const double* roots, stored* out,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m):
        out[i] = <stored>((column[i] - shift - rest) * scale * roots[i])


cdef vectorised centre_row(
    const floating* row, Py_ssize_t n, const double[:, ::1] means, const double* scales,
    double root, stored* out,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        out[j] = <stored>((row[j] - means[0, j] - means[1, j]) * scales[j] * root)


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
    with nogil:
        if is_by_columns(X):
            for j in range(n):
                centre(
                    &X[0, j], m, means[0, j], means[1, j], scales[j], &roots[0],
                    &out[0, j],
                )
        else:
            for i in range(m):
                centre_row(&X[i, 0], n, means, &scales[0], roots[i], &out[i, 0])


def gather_block(
    const floating[:, :] X, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns,
    const double[:, ::1] means,
):
    """Return these rows and columns of X, less these means of the columns."""
    cdef Py_ssize_t i, j
    result = np.empty((rows.shape[0], columns.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(rows.shape[0]):
            for j in range(columns.shape[0]):
                out[i, j] = X[rows[i], columns[j]] - means[0, j] - means[1, j]
    return result
