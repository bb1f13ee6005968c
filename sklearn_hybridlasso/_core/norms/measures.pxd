from libc.math cimport sqrt

from ..native.simd cimport vectorised


cdef inline double noise_of(double precision, double size, double x) noexcept nogil:
    """The rounding error of the gradient along a unit column, at the length x.

    `size` is that of the data. The cap keeps a diverging x from passing as converged.
    """
    return precision * (size + min(x, size / sqrt(precision)))


cdef inline vectorised skip_unpulled(
    const double[::1] pulls, const double[::1] w, double level, Py_ssize_t* start,
    Py_ssize_t* stop,
) noexcept nogil:
    """Move on to the next run of groups in which a pull is above level * w.

    Few runs have one, and the test of a whole run vectorises. The last run is empty.
    """
    cdef Py_ssize_t j, first, last = stop[0], n_pulled = 0
    while True:
        first, last = last, min(last + 32, pulls.shape[0])
        for j in range(first, last):
            n_pulled += not pulls[j] <= level * w[j]
        if n_pulled or first == last:
            break
    start[0], stop[0] = first, last
