"""The sums and maxima over groups that a duality gap is made of.

`noise * magnitudes[j]` is the rounding error of the pull on group j. A group is *held*
if it is at a bound, and the gradient pushes it against that.
"""

from libc.math cimport INFINITY, fabs, sqrt


cdef class Measures:
    """Of a point, from what `Norm.split` gives. `Certificate` explains the names.

    `discounted` is the dual norm with rounding error taken off. Both are infinite if a
    group of weight zero is pulled.
    """

    cdef readonly double norm, discounted
    cdef double alignment, mean_pull, noise, rounding, dual_norm, multiplier
    cdef bint at_origin
    cdef const Py_ssize_t[::1] groups
    cdef const double[::1] pulls, sizes, alignments, w, magnitudes
    cdef bint has_held

    def __init__(self, parts, w, magnitudes, double precision, double data_size):
        self.pulls, self.groups, self.sizes, self.alignments = parts
        self.w, self.magnitudes = w, magnitudes
        self.sum_over_support(precision, data_size)
        self.find_largest_pull()

    cdef inline bint is_held(self, Py_ssize_t i) noexcept:
        return (self.pulls[self.groups[i]] < 0) & (self.alignments[i] > 0)

    cdef void sum_over_support(self, double precision, double data_size) noexcept:
        cdef Py_ssize_t i, j
        cdef double size, norm = 0, alignment = 0, total = 0, squares = 0
        cdef double held_norm = 0, held_alignment = 0
        for i in range(self.sizes.shape[0]):
            j = self.groups[i]
            size = self.magnitudes[j] * self.sizes[i]
            total, squares = total + size, squares + size * size
            if self.is_held(i):
                held_norm += self.w[j] * self.sizes[i]
                held_alignment += self.alignments[i]
            else:
                norm += self.w[j] * self.sizes[i]
                alignment += self.alignments[i]
        self.mean_pull = alignment / norm if norm > 0 else 0
        self.norm, self.alignment = norm + held_norm, alignment + held_alignment
        self.at_origin, self.has_held = total == 0, held_alignment > 0
        self.noise = noise_of(precision, data_size, sqrt(squares))
        self.rounding = self.noise * total

    cdef void find_largest_pull(self) noexcept:
        cdef Py_ssize_t j, start, stop = 0
        cdef double pull, clear, plain = 0, discounted = 0, multiplier = 0
        cdef bint unbounded = False
        while stop < self.pulls.shape[0]:
            skip_unpulled(self.pulls, self.w, discounted, &start, &stop)
            for j in range(start, stop):
                pull = self.pulls[j]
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

    def summary(self):
        """Return the fields of a certificate from `norm` to `at_origin`."""
        return (
            self.norm, self.net_alignment(self.dual_norm), self.mean_pull,
            self.dual_norm, self.multiplier, self.noise, self.rounding, self.at_origin,
        )

    cpdef double net_alignment(self, double multiplier):
        """Return -gᵀx, with the pull on each held group cut down to λ w."""
        cdef Py_ssize_t i
        cdef double cost, total = self.alignment
        for i in range(self.sizes.shape[0] * self.has_held):
            cost = self.w[self.groups[i]] * self.sizes[i]
            cost = multiplier * cost if cost > 0 else 0
            if self.is_held(i) and self.alignments[i] > cost:
                total -= self.alignments[i] - cost
        return total

    def slackness(self, double multiplier):
        """Return λ‖x‖ + gᵀx, with each term's rounding error taken off."""
        cdef Py_ssize_t i, j
        cdef double term, total = 0
        for i in range(self.sizes.shape[0]):
            j = self.groups[i]
            term = multiplier * self.w[j] - self.noise * self.magnitudes[j]
            term = self.sizes[i] * term - self.alignments[i]
            total += term + fabs(term)  # no branch to mispredict
        return total / 2


def measure_rows(
    const double[:, ::1] pulls, const Py_ssize_t[::1] groups, const double[:, ::1] sizes,
    const double[:, ::1] alignments, const double[::1] w, const double[::1] magnitudes,
    double precision, const double[::1] data_sizes,
):
    """The measures of many points, each of which has a row."""
    cdef Py_ssize_t k
    cdef Measures each
    cdef list found = []
    for k in range(data_sizes.shape[0]):
        each = Measures.__new__(Measures)
        each.pulls, each.sizes, each.alignments = pulls[k], sizes[k], alignments[k]
        each.groups, each.w, each.magnitudes = groups, w, magnitudes
        each.sum_over_support(precision, data_sizes[k])
        each.find_largest_pull()
        found.append(each)
    return found


def gradient_noise(double precision, double data_size, double x_size):
    """The rounding error of the gradient along a unit column, where ‖x‖₂ = x_size."""
    return noise_of(precision, data_size, x_size)
