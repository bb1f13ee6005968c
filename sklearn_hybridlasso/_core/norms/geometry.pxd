cpdef tuple support_of(
    const double[::1] x, const double[::1] g, const double[::1] w, bint positive
)
cpdef double outward_pull(
    const double[::1] x, const double[::1] g, const double[::1] w,
    double multiplier, bint positive,
)
cpdef double lagrangian_slope(
    const double[::1] x, const double[::1] moved, const double[::1] g,
    const double[::1] w, double multiplier,
)
cpdef (double, Py_ssize_t) first_zero(
    const double[::1] x, const double[::1] d, const double[::1] normal, bint positive
)
