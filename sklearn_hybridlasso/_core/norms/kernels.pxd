from libc.math cimport INFINITY, copysign


cdef class Weighted:
    cdef readonly object weights
    cdef readonly Py_ssize_t n_columns
    cdef const double[::1] w

    cdef Py_ssize_t group_of(self, Py_ssize_t j) noexcept nogil
    cdef void split_whole(
        self, const double* x, const double* g, double[:, ::1] parts
    ) noexcept nogil
    cdef double slope(
        self, const double* x, const double* moved, const double* g, double multiplier,
        double[:, ::1] work,
    ) noexcept nogil


cdef class Polytope(Weighted):
    cdef readonly object bounds
    cdef readonly bint has_limits
    cdef const double[:, ::1] limits
    cdef Py_ssize_t stride


cdef class Grouped(Weighted):
    cdef readonly object labels
    cdef readonly Py_ssize_t n_tasks
    cdef const Py_ssize_t[::1] label


cdef inline double lower(Polytope norm, Py_ssize_t j) noexcept nogil:
    return norm.limits[0, j * norm.stride]


cdef inline double upper(Polytope norm, Py_ssize_t j) noexcept nogil:
    return norm.limits[1, j * norm.stride]


cdef inline double pull(double g, bint can_rise, bint can_fall) noexcept nogil:
    """How hard the gradient g pulls in an open direction; negative if it does not."""
    return max(-g if can_rise else -INFINITY, g if can_fall else -INFINITY)


cdef inline double excess_pull(
    Polytope norm, Py_ssize_t j, double x, double g, double multiplier
) noexcept nogil:
    """The same for f + multiplier ‖x‖, at x on coordinate j."""
    cdef double cost = multiplier * norm.w[j]
    if x == 0:
        return pull(g, upper(norm, j) > 0, lower(norm, j) < 0) - cost
    return pull(g + copysign(1, x) * cost, upper(norm, j) > x, lower(norm, j) < x)
