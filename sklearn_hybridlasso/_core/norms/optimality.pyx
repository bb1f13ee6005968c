"""The sums and maxima over coordinates that a duality gap is made of.

The *pull* on coordinate j is |g[j]|, or -g[j] when x must be non-negative. At the
optimum it is at most λ w[j]. `noise * magnitudes[j]` is the rounding error of g[j].
"""

from libc.math cimport INFINITY, fabs, sqrt

from .pulls cimport skip_unpulled


cdef class Measures:
    """Of the point that is `values` on `columns` (or on all, if None), else zero.

    norm, alignment
        Σ w|x| and -gᵀx.
    noise, rounding
        The rounding error of the gradient along a unit column, and of gᵀx.
    dual_norm, discounted
        The largest pull / w, as it is and with rounding error taken off. Both are
        infinite if a coordinate of weight zero is pulled.
    multiplier
        The plain ratio of the coordinate that gives `discounted`.
    """

    cdef readonly double norm, alignment, noise, rounding
    cdef readonly double dual_norm, discounted, multiplier
    cdef readonly bint at_origin
    cdef const Py_ssize_t[::1] columns
    cdef const double[::1] values, g, w, magnitudes

    def __init__(
        self, columns, values, g, w, magnitudes, bint positive, double precision,
        double data_size,
    ):
        self.columns, self.values = columns, values
        self.g, self.w, self.magnitudes = g, w, magnitudes
        with nogil:
            self.sum_over_support(precision, data_size)
            self.find_largest_pull(positive)

    cdef void sum_over_support(self, double precision, double data_size) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double x, size, norm = 0, alignment = 0, total = 0, squares = 0
        cdef bint is_whole = self.columns is None
        for i in range(self.values.shape[0]):
            j, x = i if is_whole else self.columns[i], self.values[i]
            size = self.magnitudes[j] * fabs(x)
            norm += self.w[j] * fabs(x)
            alignment -= self.g[j] * x
            total += size
            squares += size * size
        self.norm, self.alignment, self.at_origin = norm, alignment, total == 0
        self.noise = gradient_noise(precision, data_size, sqrt(squares))
        self.rounding = self.noise * total

    cdef void find_largest_pull(self, bint positive) noexcept nogil:
        cdef Py_ssize_t j, start, stop = 0, n = self.g.shape[0]
        cdef double pull, clear, plain = 0, discounted = 0, multiplier = 0
        cdef bint unbounded = False
        while stop < n:
            skip_unpulled(&self.g[0], &self.w[0], n, positive, discounted, &start, &stop)
            for j in range(start, stop):
                pull = -self.g[j] if positive else fabs(self.g[j])
                if pull <= discounted * self.w[j]:
                    continue
                clear = pull - self.noise * self.magnitudes[j]
                if self.w[j] == 0:
                    unbounded |= not clear <= 0
                    continue
                plain = max(plain, pull / self.w[j])
                if clear > discounted * self.w[j]:
                    discounted, multiplier = clear / self.w[j], pull / self.w[j]
        self.dual_norm = INFINITY if unbounded else plain
        self.discounted = INFINITY if unbounded else discounted
        self.multiplier = multiplier

    def slackness(self, double multiplier):
        """Return λ Σ w|x| + gᵀx, with each term's rounding error taken off."""
        cdef Py_ssize_t i, j
        cdef double x, term, total = 0
        cdef bint is_whole = self.columns is None
        for i in range(self.values.shape[0]):
            j, x = i if is_whole else self.columns[i], self.values[i]
            term = multiplier * self.w[j] - self.noise * self.magnitudes[j]
            term = fabs(x) * term + self.g[j] * x
            total += term + fabs(term)
        return 0.5 * total


cpdef double gradient_noise(
    double precision, double data_size, double x_size
) noexcept nogil:
    """The rounding error of the gradient along a unit column, where ‖x‖₂ = x_size.

    The cap keeps a diverging x from passing as converged.
    """
    return precision * (data_size + min(x_size, data_size / sqrt(precision)))
