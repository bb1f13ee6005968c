# Passes over one column of single precision, dense or sparse, for eight lanes at once.
# A row holds each lane's residual, and then its weight: one cache line.
from ..native.lanes cimport LANES, at, each, lanes, plus, store, times
from ..native.simd cimport inlined, prefetch_line

cdef enum:
    ROW = 2 * LANES
    AHEAD = 24
    RUN = 128  # entries that are summed in single precision, for the moments


cdef struct Column:
    Py_ssize_t size
    const float* values
    const int* places  # NULL if it is dense


cdef inline inlined fetch(Column x, Py_ssize_t i, const float* rows) noexcept nogil:
    if i + AHEAD < x.size:
        prefetch_line(<size_t>(rows + ROW * <Py_ssize_t>x.places[i + AHEAD]))


cdef inline inlined add_row(lanes* total, float value, const float* row) noexcept nogil:
    total[0] = plus(total[0], times(times(each(value), at(row)), at(row + LANES)))


cdef inline inlined move_row(float* row, float value, const lanes* step) noexcept nogil:
    store(row, plus(at(row), times(each(-value), step[0])))


cdef inline inlined correlate(Column x, const float* rows, float* out) noexcept nogil:
    """With the weighted residuals. Four sums hide the latency of an addition."""
    cdef Py_ssize_t i = 0
    cdef lanes a = each(0), b = a, c = a, d = a
    if x.places == NULL:
        while i + 4 <= x.size:
            add_row(&a, x.values[i], rows + ROW * i)
            add_row(&b, x.values[i + 1], rows + ROW * (i + 1))
            add_row(&c, x.values[i + 2], rows + ROW * (i + 2))
            add_row(&d, x.values[i + 3], rows + ROW * (i + 3))
            i += 4
        while i < x.size:
            add_row(&a, x.values[i], rows + ROW * i)
            i += 1
    else:
        while i + 2 <= x.size:
            fetch(x, i, rows)
            fetch(x, i + 1, rows)
            add_row(&a, x.values[i], rows + ROW * <Py_ssize_t>x.places[i])
            add_row(&b, x.values[i + 1], rows + ROW * <Py_ssize_t>x.places[i + 1])
            i += 2
        if i < x.size:
            add_row(&c, x.values[i], rows + ROW * <Py_ssize_t>x.places[i])
    store(out, plus(plus(a, b), plus(c, d)))


cdef inline inlined correlate_four(
    const float* values, Py_ssize_t m, const float* rows, float* out, Py_ssize_t stride
) noexcept nogil:
    """The same for four dense columns in a row, which share each read of a residual."""
    cdef Py_ssize_t i
    cdef lanes a = each(0), b = a, c = a, d = a, r
    for i in range(m):
        r = times(at(rows + ROW * i), at(rows + ROW * i + LANES))
        a = plus(a, times(each(values[i]), r))
        b = plus(b, times(each(values[m + i]), r))
        c = plus(c, times(each(values[2 * m + i]), r))
        d = plus(d, times(each(values[3 * m + i]), r))
    store(out, a)
    store(out + stride, b)
    store(out + 2 * stride, c)
    store(out + 3 * stride, d)


cdef inline inlined subtract(Column x, const float* step, float* rows) noexcept nogil:
    """This multiple of the column, from the residuals."""
    cdef Py_ssize_t i
    cdef lanes d = at(step)
    if x.places == NULL:
        for i in range(x.size):
            move_row(rows + ROW * i, x.values[i], &d)
    else:
        for i in range(x.size):
            fetch(x, i, rows)
            move_row(rows + ROW * <Py_ssize_t>x.places[i], x.values[i], &d)


cdef inline inlined sum_moments(
    Column x, const float* rows, const float* shifts, double* sums, double* squares
) noexcept nogil:
    """The weighted ones of the entries, less these shifts."""
    cdef Py_ssize_t i, turn, start, lane
    cdef lanes first, second, shifted, weighted, shift = times(each(-1), at(shifts))
    cdef float[ROW] run
    for lane in range(LANES):
        sums[lane] = squares[lane] = 0
    for turn in range((x.size + RUN - 1) // RUN):
        start = turn * RUN
        first = second = each(0)
        for i in range(start, min(start + RUN, x.size)):
            lane = i if x.places == NULL else x.places[i]
            shifted = plus(each(x.values[i]), shift)
            weighted = times(shifted, at(rows + ROW * lane + LANES))
            first, second = plus(first, weighted), plus(second, times(weighted, shifted))
        store(run, first)
        store(run + LANES, second)
        for lane in range(LANES):
            sums[lane] += run[lane]
            squares[lane] += run[LANES + lane]
