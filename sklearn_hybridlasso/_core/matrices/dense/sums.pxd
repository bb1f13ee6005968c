from cython cimport floating


cdef void sum_four_columns(
    const floating[:, :] X, Py_ssize_t first, const double* shifts, const double* roots,
    const double* b, double[:, ::1] sums,
) noexcept nogil
