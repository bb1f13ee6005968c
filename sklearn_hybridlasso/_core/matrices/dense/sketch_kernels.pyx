"""Rounding columns to one byte an entry, and products with the result.

Centred column j of X is about `steps[j] * codes[j]`. The rows of `codes` are padded to
whole cache lines, with values that play no part.
"""

import numpy as np

from cython cimport floating
from libc.math cimport fabs, isfinite, sqrt
from libc.stdint cimport (
    INT16_MAX, INT32_MAX, INT64_MAX, int8_t, int16_t, int32_t, int64_t, uint32_t
)
from libc.string cimport memcpy

from ...native.simd cimport inlined, prefetch, to_int16, vectorised
from .sums cimport sum_four_columns
from ...native.layout cimport LINE, is_by_columns, of_quarter, on_cache_lines, quarter_of

cdef extern from "Python.h":
    const bint PY_BIG_ENDIAN

cdef enum:
    LARGEST_CODE = 127
    FINE = 256  # the parts of a step in which rounding errors are measured
    GROUP = 4  # columns that share a loop, or codes that share a word
    WIDE_GROUP = 8  # columns that are summed in 16 bits
    WORDS = 16  # in a cache line
    PAIRS = 32  # of codes, in a cache line
    STRIP = 512  # columns of a C-ordered matrix that are rounded together
    HEAD = 512  # codes of a column that are asked for early; the processor does the rest
    RUN = 256  # entries rounded between requests for later columns


def round_columns(const floating[:, :] X, const double[:, ::1] means):
    """Return the codes, the steps, and a bound on the norm of each column's error."""
    cdef Py_ssize_t j, m = X.shape[0], n = X.shape[1]
    cdef int8_t[:, ::1] codes = empty_codes(m, n)
    cdef double[::1] factors = np.zeros(n), squares = np.zeros(n)
    with nogil:
        if is_by_columns(X):
            for j in range(n):
                round_column(
                    &X[0, j], m, means[0, j], means[1, j], &codes[j, 0], &factors[j],
                    &squares[j],
                )
        else:
            for j in range((n + STRIP - 1) // STRIP):
                round_strip(X, j * STRIP, means, codes, factors, squares)
    return in_steps(codes, factors, squares, m)


def sum_and_round_columns(
    const double[:, :] X, const double[::1] shift, const double[::1] roots,
    const double[::1] b, double total,
):
    """`shifted_sums` and `round_columns` in one pass over a matrix in Fortran order.

    The means are weighted sums over `total`; infinity leaves the columns uncentred.
    """
    cdef Py_ssize_t j, first, m = X.shape[0], n = X.shape[1]
    cdef int8_t[:, ::1] codes = empty_codes(m, n)
    cdef double[::1] factors = np.zeros(n), squares = np.zeros(n)
    cdef double[:, ::1] sums = np.empty((3, n))
    with nogil:
        for first in range(quarter_of(n)):
            sum_four_columns(X, first, &shift[0], &roots[0], &b[0], sums)
            j = first
            while j < n:
                if isfinite(sums[1, j]):  # else the caller refuses the data
                    round_column(
                        &X[0, j], m, shift[j], sums[0, j] / total, &codes[j, 0],
                        &factors[j], &squares[j],
                    )
                j += quarter_of(n)
    with np.errstate(divide="ignore"):
        return np.asarray(sums), in_steps(codes, factors, squares, m)


cdef object empty_codes(Py_ssize_t m, Py_ssize_t n):
    return on_cache_lines(np.empty, n, (m + LINE - 1) // LINE * LINE, np.int8)


cdef tuple in_steps(codes, factors, squares, Py_ssize_t m):
    parts = 1 / np.asarray(factors)
    # Each error is measured to within one part.
    return np.asarray(codes), FINE * parts, (np.sqrt(squares) + sqrt(m)) * parts


cdef inline double parts_per_unit(double peak) noexcept nogil:
    return FINE * LARGEST_CODE / (peak + 1e-290)


cdef inline inlined round_entry(
    double parts, int32_t* code, int32_t* squares
) noexcept nogil:
    """Round a value, given in parts of a step, and add its squared error."""
    # Conversion rounds towards zero, so make the value positive first.
    cdef int32_t fixed = <int32_t>(parts + (FINE * (LARGEST_CODE + 1.5) + 0.5))
    cdef int32_t error = (fixed & (FINE - 1)) - FINE // 2
    code[0] = (fixed >> 8) - (LARGEST_CODE + 1)
    squares[0] += error * error


cdef vectorised round_column(
    const floating* column, Py_ssize_t m, double shift, double rest, int8_t* codes,
    double* factor_out, double* squares_out,
) noexcept nogil:
    cdef Py_ssize_t i, start = 0
    cdef int64_t bits, largest = 0
    cdef int32_t code, squares
    cdef double entry, factor
    # Magnitudes have the order of their bits, and only an integer maximum vectorises.
    for i in range(m):
        entry = column[i] - shift - rest
        memcpy(&bits, &entry, sizeof(double))
        largest = max(largest, bits & INT64_MAX)
    memcpy(&entry, &largest, sizeof(double))
    factor_out[0] = factor = parts_per_unit(entry)
    while start < m:
        squares = 0
        prefetch(column + start, m * sizeof(floating), RUN * sizeof(floating))
        for i in range(start, min(start + RUN, m)):
            round_entry((column[i] - shift - rest) * factor, &code, &squares)
            codes[i] = <int8_t>code
        squares_out[0] += squares
        start += RUN


cdef vectorised round_strip(
    const floating[:, :] X, Py_ssize_t first, const double[:, ::1] means,
    int8_t[:, ::1] codes, double[::1] factors, double[::1] all_squares,
) noexcept nogil:
    """Round some columns of a C-ordered matrix, and transpose them a word at a time."""
    cdef Py_ssize_t i, j, k, word, top = 0, last = X.shape[0] - 1
    cdef Py_ssize_t n = min(STRIP, X.shape[1] - first)
    cdef const floating* rows[GROUP]
    cdef const double* shift = &means[0, first]
    cdef const double* rest = &means[1, first]
    cdef double entry
    cdef int32_t code
    cdef uint32_t packed
    cdef double[STRIP] factor
    cdef int32_t[STRIP] squares
    cdef uint32_t[WORDS][STRIP] words
    for j in range(n):
        factor[j] = 0
    for i in range(last // GROUP + 1):
        for k in range(GROUP):
            rows[k] = &X[min(GROUP * i + k, last), first]
        for j in range(n):
            for k in range(GROUP):
                entry = fabs(rows[k][j] - shift[j] - rest[j])
                factor[j] = max(factor[j], entry)
    for j in range(n):
        factors[first + j] = factor[j] = parts_per_unit(factor[j])

    while top <= last:
        for j in range(n):
            squares[j] = 0
        for word in range(min(WORDS, (last - top) // GROUP + 1)):
            for k in range(GROUP):
                rows[k] = &X[min(top + GROUP * word + k, last), first]
            for j in range(n):
                packed = 0
                for k in range(GROUP):
                    entry = (rows[k][j] - shift[j] - rest[j]) * factor[j]
                    round_entry(entry, &code, &squares[j])
                    packed |= <uint32_t>(code & 0xFF) << 8 * (k ^ 3 * PY_BIG_ENDIAN)
                words[word][j] = packed
        for j in range(n):
            all_squares[first + j] += squares[j]
            for word in range(WORDS):
                memcpy(&codes[first + j, top + GROUP * word], &words[word][j], GROUP)
        top += LINE


def times(
    const int8_t[:, ::1] codes, const double[::1] steps, const Py_ssize_t[::1] columns,
    const double[::1] x, Py_ssize_t m,
):
    """Return the sum of these columns times x, to about three digits."""
    cdef Py_ssize_t i, k, first, count = 0, half = codes.shape[1] // 2
    cdef double peak, size = 1e-290, lost = 0
    cdef Py_ssize_t[::1] used = np.empty(x.shape[0], dtype=np.intp)
    cdef const int8_t* group[2 * WIDE_GROUP]
    cdef double[WIDE_GROUP] factors
    cdef int16_t[WIDE_GROUP] rounded
    cdef float[::1] sums = np.zeros(2 * half, dtype=np.float32)
    result = np.empty(m)
    cdef double[::1] out = result
    with nogil:
        for k in range(x.shape[0]):
            size = max(size, fabs(x[k]) * steps[columns[k]])  # float32 has a narrow range
            used[count] = k
            count += x[k] != 0
        for first in range(0, count, 8):
            peak = 1e-300
            for i in range(2 * WIDE_GROUP):
                group[i] = &codes[columns[used[min(first + i, count - 1)]], 0]
            for i in range(WIDE_GROUP):
                k = used[min(first + i, count - 1)]
                factors[i] = x[k] * steps[columns[k]] / size if first + i < count else 0
                peak += fabs(factors[i]) / INT16_MAX
            for i in range(WIDE_GROUP):
                rounded[i] = to_int16(factors[i] / peak)
                lost += 0.5 * peak * (rounded[i] != 0)
            add_group(group, rounded, peak, half, &sums[0])
        for i in range(m):
            out[i] = 256 * size * (sums[i // 2 + ((i ^ PY_BIG_ENDIAN) & 1) * half] + lost)
    return result


cdef vectorised add_group(
    const int8_t** group, const int16_t* factors, float unit, Py_ssize_t half, float* sums
) noexcept nogil:
    """Add a group of columns to the sums, and ask for the group after it.

    Two codes are read as one word. Each is moved to its upper byte, and the upper half
    of its product is kept, which rounds down. The lower codes' sums come first.
    """
    cdef Py_ssize_t i, k, line
    cdef int16_t word, low, high
    cdef int16_t[WIDE_GROUP] factor
    cdef int16_t[2][PAIRS] totals
    for k in range(WIDE_GROUP):
        factor[k] = factors[k]
    for line in range(half // PAIRS):
        for k in range(WIDE_GROUP, 2 * WIDE_GROUP):
            prefetch(group[k], line * LINE, 1)
        for i in range(PAIRS):
            low = high = 0
            for k in range(WIDE_GROUP):
                memcpy(&word, group[k] + line * LINE + 2 * i, 2)
                low += <int16_t>(<int16_t>(<uint32_t>word << 8) * <int32_t>factor[k] >> 16)
                high += <int16_t>(<int16_t>(word & -256) * <int32_t>factor[k] >> 16)
            totals[0][i], totals[1][i] = low, high
        for k in range(2):
            for i in range(PAIRS):
                sums[k * half + line * PAIRS + i] += unit * totals[k][i]


def transposed_times(
    const int8_t[:, ::1] codes, const double[::1] steps, const Py_ssize_t[::1] columns,
    const double[:, ::1] vectors,
):
    """Return the products of these columns with each vector, rounded to 16 bits."""
    cdef Py_ssize_t k, count = vectors.shape[0], m = vectors.shape[1]
    cdef int16_t[:, ::1] rounded = np.zeros((count, codes.shape[1]), dtype=np.int16)
    result = np.empty((count, columns.shape[0]))
    cdef double[:, ::1] out = result
    cdef double[::1] units = np.empty(count)
    with nogil:
        for k in range(count):
            units[k] = rounding_unit(vectors[k])
            round_vector(&vectors[k, 0], m, 1 / units[k], &rounded[k, 0])
        multiply(codes, steps, columns, rounded, units, out)
    return result


def rounding_bound(const double[::1] vector):
    """The most steps by which rounding this vector changes its product with a column."""
    return rounding_unit(vector) / 2 * LARGEST_CODE * vector.shape[0]


cdef double rounding_unit(const double[::1] vector) noexcept nogil:
    """The least that keeps entries within 16 bits, and products within 32."""
    cdef Py_ssize_t i
    cdef double peak = 0, total = 0
    for i in range(vector.shape[0]):  # dasum's last bit would depend on the address
        peak, total = max(peak, fabs(vector[i])), total + fabs(vector[i])
    # Rounding at most doubles a magnitude.
    return max(peak / INT16_MAX, total * (2.0 * LARGEST_CODE / INT32_MAX), 1e-300)


cdef vectorised round_vector(
    const double* vector, Py_ssize_t m, double factor, int16_t* rounded
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m):
        rounded[i] = to_int16(vector[i] * factor)


cdef vectorised multiply(
    const int8_t[:, ::1] codes, const double[::1] steps, const Py_ssize_t[::1] columns,
    const int16_t[:, ::1] vectors, const double[::1] units, double[:, ::1] out,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, first, n = columns.shape[0]
    cdef const int8_t* group[GROUP]
    cdef int32_t[GROUP] sums
    for first in range(quarter_of(n)):
        for i in range(GROUP):
            group[i] = &codes[columns[of_quarter(i, first, n)], 0]
            prefetch(&codes[columns[of_quarter(i, first + 2, n)], 0], 0, HEAD)
        for k in range(vectors.shape[0]):
            dot_group(group, &vectors[k, 0], codes.shape[1], sums)
            for i in range(GROUP):
                j = of_quarter(i, first, n)
                out[k, j] = sums[i] * steps[columns[j]] * units[k]


cdef inline inlined dot_group(
    const int8_t** group, const int16_t* vector, Py_ssize_t m, int32_t* sums
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int32_t a = 0, b = 0, c = 0, d = 0
    for i in range(m):
        a += <int16_t>group[0][i] * vector[i]
        b += <int16_t>group[1][i] * vector[i]
        c += <int16_t>group[2][i] * vector[i]
        d += <int16_t>group[3][i] * vector[i]
    sums[0], sums[1], sums[2], sums[3] = a, b, c, d
