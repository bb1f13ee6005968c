# The *pull* on a coordinate is |g|, or -g when x must be non-negative.
from ..native.simd cimport vectorised


cdef inline vectorised skip_unpulled(
    const double* g, const double* w, Py_ssize_t n, bint positive, double level,
    Py_ssize_t* start, Py_ssize_t* stop,
) noexcept nogil:
    """Move on to the next run of coordinates in which a pull is above level * w.

    Few runs have one, and the test of a whole run vectorises. The last run is empty.
    """
    cdef Py_ssize_t j, first, last = stop[0], n_pulled = 0
    cdef double sign = -1 if positive else 1
    while True:
        first, last = last, min(last + 32, n)
        for j in range(first, last):
            n_pulled += not max(-g[j], sign * g[j]) <= level * w[j]
        if n_pulled or first == last:
            break
    start[0], stop[0] = first, last
