"""Passes over some or all columns of a CSC matrix, without copying them.

Column j has the entries `starts[j]` up to `stops[j]`. Indices are trusted: they are
checked where input enters.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memset

from ...native.simd cimport vectorised
from ...native.layout cimport mirror, on_cache_lines

ctypedef fused element:
    int
    double

cdef enum:
    LANES = 16  # vectors that share a pass: two cache lines for each row
    FEW_PANELS = 3  # that a column can meet for the cost of being made dense


cdef inline const element* start_of(const element[::1] array) noexcept nogil:
    return &array[0] if array.shape[0] else NULL


def column_sums(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] weights, const double[::1] target,
):
    """Return the rows weightsᵀX, weightsᵀX² and targetᵀX."""
    cdef Py_ssize_t j, k
    cdef double weighted, first, second, cross
    result = np.empty((3, starts.shape[0]))
    cdef double[:, ::1] sums = result
    with nogil:
        for j in range(starts.shape[0]):
            first = second = cross = 0
            for k in range(starts[j], stops[j]):
                weighted = weights[rows[k]] * data[k]
                first += weighted
                second += weighted * data[k]
                cross += target[rows[k]] * data[k]
            sums[0, j], sums[1, j], sums[2, j] = first, second, cross
    return result


def times(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] x, Py_ssize_t n_rows,
):
    """Return X x, passing over the zeros of x."""
    cdef Py_ssize_t j
    result = np.zeros(n_rows)
    cdef double[::1] out = result
    with nogil:
        for j in range(x.shape[0]):
            if x[j] != 0:
                add_entries(
                    start_of(data), start_of(rows), starts[j], stops[j], x[j], &out[0]
                )
    return result


def scaled_to_single(
    const double[::1] data, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] stops,
    const double[::1] scales,
):
    """Return the entries in single precision, with each column times its scale."""
    cdef Py_ssize_t j, k
    result = np.zeros(data.shape[0] + 1, np.float32)
    cdef float[::1] out = result
    with nogil:
        for j in range(starts.shape[0]):
            for k in range(starts[j], stops[j]):
                out[k] = <float>(data[k] * scales[j])
    return result


def to_dense(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, Py_ssize_t n_rows,
):
    """Return Xᵀ."""
    cdef Py_ssize_t j
    result = np.zeros((starts.shape[0], n_rows))
    cdef double[:, ::1] out = result
    for j in range(starts.shape[0]):
        add_entries(start_of(data), start_of(rows), starts[j], stops[j], 1, &out[j, 0])
    return result


cdef inline void add_entries(
    const double* data, const int* places, Py_ssize_t start, Py_ssize_t stop,
    double factor, double* out,
) noexcept nogil:
    cdef Py_ssize_t k
    while start + 4 <= stop:
        for k in range(4):
            out[places[start + k]] += factor * data[start + k]
        start += 4
    for k in range(start, stop):
        out[places[k]] += factor * data[k]


def transposed_times(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] r,
):
    """Return Xᵀ r."""
    cdef Py_ssize_t j, k, stop
    cdef double even, odd
    result = np.empty(starts.shape[0])
    cdef double[::1] out = result
    with nogil:
        for j in range(starts.shape[0]):
            k, stop = starts[j], stops[j]
            even = odd = 0
            while k + 4 <= stop:  # two sums hide the latency of an addition
                even += data[k] * r[rows[k]] + data[k + 2] * r[rows[k + 2]]
                odd += data[k + 1] * r[rows[k + 1]] + data[k + 3] * r[rows[k + 3]]
                k += 4
            while k < stop:
                even += data[k] * r[rows[k]]
                k += 1
            out[j] = even + odd
    return result


cdef object by_lanes(Py_ssize_t length):
    """Zeros of shape (length, LANES), with each row on its own cache lines."""
    return on_cache_lines(np.zeros, length, LANES, np.float64)


def transposed_times_many(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, vectors,
):
    """Return a row Xᵀ r for each row r of `vectors`, several to a pass."""
    cdef Py_ssize_t first
    cdef double[:, ::1] r, out
    result = np.empty((len(vectors), starts.shape[0]))
    for first in range(0, len(vectors), LANES):
        group, lanes = vectors[first:first + LANES], by_lanes(vectors.shape[1])
        lanes[:, :len(group)] = group.T
        r, out = lanes, result[first:first + LANES]
        with nogil:
            sum_columns(start_of(data), start_of(rows), starts, stops, &r[0, 0], out)
    return result


cdef vectorised sum_columns(
    const double* data, const int* rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double* r, double[:, ::1] out,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, first, count
    cdef double[8][LANES] tile  # so that each cache line of `out` is written at once
    cdef double[LANES] sums
    cdef const double* row
    for first in range(0, starts.shape[0], 8):
        count = min(8, starts.shape[0] - first)
        for j in range(count):
            for i in range(LANES):
                sums[i] = 0
            for k in range(starts[first + j], stops[first + j]):
                row = r + <Py_ssize_t>rows[k] * LANES
                for i in range(LANES):
                    sums[i] += data[k] * row[i]
            for i in range(LANES):
                tile[j][i] = sums[i]
        for i in range(out.shape[0]):
            for j in range(count):
                out[i, first + j] = tile[j][i]


def gram_by_panels(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] weights, Py_ssize_t first,
):
    """Return the rows from `first` on of Xᵀ diag(weights) X, for well-filled columns.

    A few columns at a time are made dense, and multiply those with fewer entries.
    """
    cdef Py_ssize_t n = starts.shape[0]
    sizes = np.subtract(stops, starts)
    if n - first <= FEW_PANELS * LANES:
        sizes[:first] = -1
    order = np.argsort(sizes, kind="stable")
    is_new, result = order >= first, np.empty((n - first, n))
    new, old, panel = order[is_new], order[~is_new], by_lanes(weights.shape[0])
    # A new column meets all that come before it in that order, an old one only the new.
    for dense, thin, counts in (
        (new, order, np.flatnonzero(is_new) + 1),
        (old, new, np.cumsum(is_new)[~is_new]),
    ):
        thin_starts, thin_stops = np.take(starts, thin), np.take(stops, thin)
        for top in range(0, len(dense), LANES):
            PyErr_CheckSignals()
            columns = dense[top:top + LANES]
            count = counts[top + len(columns) - 1]
            if count:
                products = meet_panel(
                    data, rows, starts, stops, weights, columns, panel,
                    thin_starts[:count], thin_stops,
                )
                enter(products, columns, thin, result)
    mirror(result, np.argsort(order)[first:])
    return result


cdef double[:, ::1] meet_panel(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] weights,
    const Py_ssize_t[::1] columns, double[:, ::1] panel,
    const Py_ssize_t[::1] thin_starts, const Py_ssize_t[::1] thin_stops,
):
    """The products of these columns with others. The panel is zero before and after."""
    cdef Py_ssize_t k, lane, n_entries = 0
    cdef double[:, ::1] products = np.empty((columns.shape[0], thin_starts.shape[0]))
    with nogil:
        for lane in range(columns.shape[0]):
            n_entries += stops[columns[lane]] - starts[columns[lane]]
            for k in range(starts[columns[lane]], stops[columns[lane]]):
                panel[rows[k], lane] = weights[rows[k]] * data[k]
        sum_columns(
            start_of(data), start_of(rows), thin_starts, thin_stops, &panel[0, 0],
            products,
        )
        if n_entries > panel.shape[0]:
            memset(&panel[0, 0], 0, panel.shape[0] * LANES * sizeof(double))
        else:
            for lane in range(columns.shape[0]):
                for k in range(starts[columns[lane]], stops[columns[lane]]):
                    panel[rows[k], lane] = 0
    return products


cdef void enter(
    const double[:, ::1] products, const Py_ssize_t[::1] dense,
    const Py_ssize_t[::1] thin, double[:, ::1] gram,
) noexcept nogil:
    """In the rows of the dense columns if the Gram block has them, else of the thin."""
    cdef Py_ssize_t k, lane, first = gram.shape[1] - gram.shape[0]
    if dense[0] >= first:
        for lane in range(products.shape[0]):
            for k in range(products.shape[1]):
                gram[dense[lane] - first, thin[k]] = products[lane, k]
    else:
        for k in range(products.shape[1]):
            for lane in range(products.shape[0]):
                gram[thin[k] - first, dense[lane]] = products[lane, k]
