from libc.math cimport fabs


cdef inline double positive_part(double value) noexcept nogil:
    return 0.5 * (value + fabs(value))  # no branch to mispredict


cdef void spend(
    double[::1] sizes, const double[::1] weights, const double[::1] caps, double tau,
    double[:, ::1] work,
) noexcept nogil
