from cython cimport floating

cdef enum:
    LINE = 64  # bytes in a cache line


cdef inline object on_cache_lines(make, Py_ssize_t n_rows, Py_ssize_t width, dtype):
    """`make((n_rows, width), dtype)`, but starting on a cache line."""
    space = make(n_rows * width + LINE, dtype)
    cdef const unsigned char[::1] raw = space.view("u1")
    cdef Py_ssize_t start = -<size_t>&raw[0] % LINE // space.itemsize
    return space[start:start + n_rows * width].reshape(n_rows, width)


cdef inline bint is_by_columns(const floating[:, :] X) noexcept nogil:
    """Whether a contiguous matrix is in Fortran order."""
    return X.shape[0] == 1 or X.strides[0] == sizeof(floating)


cdef inline void mirror(double[:, ::1] gram, const Py_ssize_t[::1] ranks) noexcept nogil:
    """Complete the last rows of a symmetric matrix.

    Of two rows, the one of higher rank holds their common entry.
    """
    cdef Py_ssize_t i, j, top, count = gram.shape[0], first = gram.shape[1] - count
    cdef double* twins[2]
    for top in range(0, count, 8):  # a cache line at a time
        for j in range(top + 1, count):
            for i in range(top, min(top + 8, j)):
                twins[0], twins[1] = &gram[i, first + j], &gram[j, first + i]
                twins[0][0] = twins[1][0] = twins[ranks[j] > ranks[i]][0]


cdef inline Py_ssize_t quarter_of(Py_ssize_t n) noexcept nogil:
    return (n + 3) // 4


cdef inline Py_ssize_t of_quarter(
    Py_ssize_t k, Py_ssize_t place, Py_ssize_t n
) noexcept nogil:
    """The index at this place in quarter k of n; past the end, the last is repeated.

    Short columns that are read side by side should come one from each quarter. Each
    then continues a long stream from memory, which the processor fetches ahead.
    """
    return min(k * quarter_of(n) + place, n - 1)
