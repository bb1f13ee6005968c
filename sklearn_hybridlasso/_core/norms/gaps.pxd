from libc.math cimport INFINITY, sqrt

from ..native.simd cimport vectorised


cdef struct Proof:  # `Certificate` explains the names
    double objective, gap, norm, alignment, mean_pull, dual_norm, multiplier, noise
    double rounding, beyond_rounding
    bint at_origin, is_feasible


cdef class Gaps:
    cdef const double[::1] w, magnitudes, pulls, sizes, alignments
    cdef const Py_ssize_t[::1] groups
    cdef double precision, data_size, power, lowest, discounted, noise
    cdef bint has_held

    cdef void prove(self, double value, double tau, double penalty, Proof*) noexcept nogil


cdef inline double gap_within(const Proof* proof, double allowed) noexcept nogil:
    """`Certificate.gap_within`, with infinity for None."""
    if proof.gap <= allowed:
        return proof.gap
    if proof.beyond_rounding <= allowed:
        return min(proof.gap, proof.beyond_rounding + proof.rounding)
    return INFINITY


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
