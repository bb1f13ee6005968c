"""The Gram matrix of some rows, with their entries rounded to 16 bits.

Each run of a column is scaled to a norm of at most 2¹⁵ - 1. Its entries then fit in 16
bits and, by Cauchy and Schwarz, every partial sum of a product fits in 32. Processors
multiply such integers up to three times as fast as they do single precision.
"""

import numpy as np

from cython cimport floating
from libc.math cimport fabs, sqrt
from libc.stdint cimport INT16_MAX, int16_t, int32_t

from ...native.blas cimport dot
from ...native.simd cimport has_vnni, inlined, prefetch, to_int16, vectorised, with_vnni
from .sums cimport sum_four_columns
from ...native.layout cimport mirror, on_cache_lines, quarter_of

# The squares of a run may underflow if it has less than this share of a column's norm.
cdef double LEAST_SHARE = 1e-8

cdef enum:
    RUN = 1024  # rows that share a scale; rounding changes them by about 3e-4
    HIGH = 4  # rows of a tile of the result
    WIDE = 4  # and its columns, or half as many where registers may be scarce
    PANEL = 192  # columns that stay in the cache while the others pass by
    CODES = 32  # in a cache line

HAS_VNNI = has_vnni()


def rounded_gram(
    const floating[:, :] X, const double[:, ::1] means, const double[::1] roots,
    const double[::1] norms,
):
    """With D = diag(roots) (X - means), return the lower triangle of about DᵀD.

    X is some rows of a matrix in Fortran order, whose columns have these `norms`.
    """
    cdef Py_ssize_t j, top = 0, bottom, m = X.shape[0], n = X.shape[1]
    # An odd number of cache lines a column keeps a tile out of one cache set.
    cdef int16_t[:, ::1] codes = on_cache_lines(np.empty, n, RUN + CODES, np.int16)
    cdef double[::1] steps = np.empty(n)
    cdef double[:, ::1] sums = np.empty((3, n))
    result = np.zeros((n, n))
    cdef double[:, ::1] gram = result
    cdef bint is_fused = HAS_VNNI
    with nogil:
        while top < m:
            bottom = min(top + RUN, m)
            round_run(X[top:bottom], means, roots[top:bottom], norms, sums, steps, codes)
            for j in range((n + PANEL - 1) // PANEL):
                if is_fused:
                    add_fused_panel(codes, bottom - top, j * PANEL, steps, gram)
                else:
                    add_panel(codes, bottom - top, j * PANEL, steps, gram)
            top = bottom
    return result


def to_unit_diagonal(double[:, ::1] gram):
    """Scale a symmetric matrix, given by its lower triangle, and complete it."""
    cdef Py_ssize_t i, j, n = gram.shape[0]
    cdef double[::1] scales = np.empty(n)
    cdef Py_ssize_t[::1] ranks = np.arange(n, dtype=np.intp)
    with nogil:
        for i in range(n):
            scales[i] = 1 / sqrt(gram[i, i]) if gram[i, i] else 0
            for j in range(i + 1):
                gram[i, j] = gram[i, j] * scales[i] * scales[j]
        mirror(gram, ranks)


cdef void round_run(
    const floating[:, :] X, const double[:, ::1] means, const double[::1] roots,
    const double[::1] norms, double[:, ::1] sums, double[::1] steps,
    int16_t[:, ::1] codes,
) noexcept nogil:
    """Measure the columns and round them, while they are in the cache."""
    cdef Py_ssize_t j, first, m = X.shape[0], n = X.shape[1]
    cdef double root_of_total = sqrt(dot(m, &roots[0], &roots[0]))
    for first in range(quarter_of(n)):
        sum_four_columns(X, first, &means[0, 0], &roots[0], &roots[0], sums)
        j = first
        while j < n:
            steps[j] = sqrt(sums[1, j]) + fabs(means[1, j]) * root_of_total
            steps[j] += LEAST_SHARE * norms[j] if norms[j] else 1
            steps[j] /= INT16_MAX
            round_column(
                &X[0, j], m, X.strides[1], means[0, j], means[1, j], 1 / steps[j],
                &roots[0], &codes[j, 0],
            )
            j += quarter_of(n)


cdef vectorised round_column(
    const floating* column, Py_ssize_t m, Py_ssize_t stride, double shift, double rest,
    double factor, const double* roots, int16_t* codes,
) noexcept nogil:
    cdef Py_ssize_t i, start = 0
    while start < m:
        prefetch(column + start, stride, 4 * CODES * sizeof(floating))
        for i in range(start, min(start + 4 * CODES, m)):
            codes[i] = to_int16((column[i] - shift - rest) * roots[i] * factor)
        start += 4 * CODES


cdef vectorised add_panel(
    const int16_t[:, ::1] codes, Py_ssize_t m, Py_ssize_t first, const double[::1] steps,
    double[:, ::1] gram,
) noexcept nogil:
    add_tiles(codes, m, first, steps, gram, WIDE // 2)


cdef with_vnni add_fused_panel(
    const int16_t[:, ::1] codes, Py_ssize_t m, Py_ssize_t first, const double[::1] steps,
    double[:, ::1] gram,
) noexcept nogil:
    add_tiles(codes, m, first, steps, gram, WIDE)


cdef inline inlined add_tiles(
    const int16_t[:, ::1] codes, Py_ssize_t m, Py_ssize_t first, const double[::1] steps,
    double[:, ::1] gram, Py_ssize_t wide,
) noexcept nogil:
    """Add a panel of columns of the result, from the diagonal down."""
    cdef Py_ssize_t i, j, top = first, left, n = codes.shape[0]
    cdef const int16_t* rows[HIGH]
    cdef const int16_t* columns[WIDE]
    cdef int32_t[HIGH * WIDE] tile
    while top < n:
        for i in range(HIGH):
            rows[i] = &codes[min(top + i, n - 1), 0]
        left = first
        while left < min(first + PANEL, top + HIGH, n):
            for j in range(wide):
                columns[j] = &codes[min(left + j, n - 1), 0]
            for i in range(top, min(top + HIGH, n)):
                prefetch(&gram[i, left], 0, 1)
            multiply_tile(rows, columns, m, wide, tile)
            for i in range(top, min(top + HIGH, n)):
                for j in range(left, min(left + wide, i + 1)):
                    gram[i, j] += tile[wide * (i - top) + j - left] * steps[i] * steps[j]
            left += wide
        top += HIGH


cdef inline inlined multiply_tile(
    const int16_t** rows, const int16_t** columns, Py_ssize_t m, Py_ssize_t wide,
    int32_t* tile,
) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef int32_t[HIGH * WIDE] sums
    for i in range(HIGH * wide):
        sums[i] = 0
    for k in range(m):
        for i in range(HIGH):
            for j in range(wide):
                sums[wide * i + j] += rows[i][k] * columns[j][k]
    for i in range(HIGH * wide):
        tile[i] = sums[i]
