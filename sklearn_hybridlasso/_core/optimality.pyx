# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The sums and maxima over coordinates that a duality gap is made of.

The *pull* on coordinate j is |g[j]|, or -g[j] when x must be non-negative. At the
optimum it is at most λ w[j]. `noise * magnitudes[j]` is the rounding error of g[j].
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt


cdef inline double pull_of(double gradient, bint positive) noexcept nogil:
    return -gradient if positive else fabs(gradient)


def dual_norm(
    const double[::1] g, const double[::1] w, const double[::1] magnitudes,
    double noise, bint positive,
):
    """Return the largest pull / w: as it is, less rounding, and as the multiplier.

    The multiplier is the plain ratio of the coordinate that wins once rounding is
    taken off. The first two are infinite if a coordinate of weight zero is pulled.
    """
    cdef Py_ssize_t j
    cdef double pull, clear, plain = 0, discounted = 0, multiplier = 0
    cdef bint unbounded = False
    with nogil:
        for j in range(g.shape[0]):
            pull = pull_of(g[j], positive)
            if pull <= discounted * w[j]:
                continue
            clear = pull - noise * magnitudes[j]
            if w[j] == 0:
                unbounded |= not clear <= 0
                continue
            plain = max(plain, pull / w[j])
            if clear > discounted * w[j]:
                discounted, multiplier = clear / w[j], pull / w[j]
    if unbounded:
        return INFINITY, INFINITY, multiplier
    return plain, discounted, multiplier


def primal_sums(
    const double[::1] x, const double[::1] g, const double[::1] w,
    const double[::1] magnitudes,
):
    """Return Σ w|x|, -gᵀx, and the one- and two-norm of magnitudes * x."""
    cdef Py_ssize_t j
    cdef double size, norm = 0, alignment = 0, total = 0, squares = 0
    with nogil:
        for j in range(x.shape[0]):
            size = magnitudes[j] * fabs(x[j])
            norm += w[j] * fabs(x[j])
            alignment -= g[j] * x[j]
            total += size
            squares += size * size
    return norm, alignment, total, sqrt(squares)


def slackness(
    const double[::1] x, const double[::1] g, const double[::1] w,
    const double[::1] magnitudes, double noise, double multiplier,
):
    """Return λ Σ w|x| + gᵀx, with each term's rounding error taken off."""
    cdef Py_ssize_t j
    cdef double term, total = 0
    with nogil:
        for j in range(x.shape[0]):
            term = fabs(x[j]) * (multiplier * w[j] - noise * magnitudes[j]) + g[j] * x[j]
            total += term + fabs(term)
    return 0.5 * total


def pulled_columns(
    const double[::1] g, const double[::1] w, double noise, bint positive,
    double cutoff, const unsigned char[::1] excluded,
):
    """Return the columns whose (pull - noise) / w exceeds `cutoff`, and that ratio."""
    cdef Py_ssize_t j, count = 0
    cdef double pull
    columns, ratios = np.empty(g.shape[0], dtype=np.intp), np.empty(g.shape[0])
    cdef Py_ssize_t[::1] column = columns
    cdef double[::1] ratio = ratios
    with nogil:
        for j in range(g.shape[0]):
            pull = pull_of(g[j], positive) - noise
            column[count], ratio[count] = j, pull
            count += (pull > cutoff * w[j]) & (excluded[j] == 0)
        for j in range(count):
            ratio[j] /= w[column[j]]
    return columns[:count], ratios[:count]
