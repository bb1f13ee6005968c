# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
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
