"""The duality gaps, from the sums and maxima over groups that a norm supplies.

With gradient g, residual r and λ(g) the largest pull / weight, the dual point θ r gives

    budget tau:     gap = tau λ(g) + gᵀx,               θ = 1,
    penalty λ:      gap = (1 - θ)ᵖ f + λ‖x‖ + θ gᵀx,    θ = min(1, λ / λ(g)).

For least squares p is 2. For any other f ≥ 0 it is 1, as the conjugate is convex and at
most zero at zero. A group is *held* if it is at a bound, and the gradient pushes it
against that. It counts in gᵀx with a pull of at most λ(g).

Rounding error in g puts a floor under these gaps, which an infinite tau or a weight of
zero makes infinite. So each is also computed *beyond rounding*: for the most favourable
gradient within that error, which is `noise * magnitudes[j]` on group j.
"""

from libc.math cimport fabs

from .base import NORM_ROUNDING

cdef double ROUNDING = NORM_ROUNDING


cdef class Gaps:
    """For one problem, in one thread. `power` is p, and `lowest` a lower bound on f."""

    def __init__(self, w, magnitudes, precision, data_size, power, lowest):
        self.w, self.magnitudes, self.precision = w, magnitudes, precision
        self.data_size, self.power, self.lowest = data_size, power, lowest

    def of(self, parts, double value, double tau, double penalty):
        """The leading fields of a certificate, from what `Norm.split` gives."""
        cdef Proof at
        self.pulls, self.groups, self.sizes, self.alignments = parts
        self.prove(value, tau, penalty, &at)
        self.pulls = self.sizes = self.alignments = None
        return (
            at.objective, at.gap, at.norm, at.alignment, at.mean_pull, at.dual_norm,
            at.multiplier, at.noise, at.rounding, at.beyond_rounding, at.at_origin,
            at.is_feasible,
        )

    cdef void prove(
        self, double value, double tau, double penalty, Proof* at
    ) noexcept nogil:
        """For the penalty, if there is one; else for the budget."""
        cdef double unspent
        sum_over_support(self, at)
        find_largest_pull(self, at)
        at.objective, at.gap = value + penalty * at.norm, INFINITY
        at.beyond_rounding = INFINITY
        at.is_feasible = at.norm <= tau * (1 + 100 * ROUNDING)
        if penalty > 0:
            at.gap = penalised_gap(self, at, value, penalty, at.dual_norm)
            at.beyond_rounding = (
                slackness(self, penalty) if self.discounted <= penalty
                else penalised_gap(self, at, value, penalty, self.discounted)
            )
        at.alignment = net_alignment(self, at.alignment, at.dual_norm)
        if penalty == 0 and at.is_feasible:
            if at.dual_norm < INFINITY:
                at.gap = max(times(tau, at.dual_norm) - at.alignment, 0.0)
                unspent = max(tau * (1 - ROUNDING) - at.norm, 0.0)
                at.beyond_rounding = times(unspent, self.discounted)
                at.beyond_rounding += slackness(self, self.discounted)
            at.gap = min(at.gap, max(value - self.lowest, 0.0))


cdef inline double times(double bound, double factor) noexcept nogil:
    """A product in which infinity times zero is zero."""
    return bound * factor if bound and factor else 0


cdef inline bint is_held(Gaps of, Py_ssize_t i) noexcept nogil:
    return (of.pulls[of.groups[i]] < 0) & (of.alignments[i] > 0)


cdef void sum_over_support(Gaps of, Proof* at) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double size, norm = 0, alignment = 0, total = 0, squares = 0
    cdef double held_norm = 0, held_alignment = 0
    for i in range(of.sizes.shape[0]):
        j = of.groups[i]
        size = of.magnitudes[j] * of.sizes[i]
        total, squares = total + size, squares + size * size
        if is_held(of, i):
            held_norm += of.w[j] * of.sizes[i]
            held_alignment += of.alignments[i]
        else:
            norm += of.w[j] * of.sizes[i]
            alignment += of.alignments[i]
    at.mean_pull = alignment / norm if norm > 0 else 0
    at.norm, at.alignment = norm + held_norm, alignment + held_alignment
    at.at_origin, of.has_held = total == 0, held_alignment > 0
    at.noise = of.noise = noise_of(of.precision, of.data_size, sqrt(squares))
    at.rounding = at.noise * total


cdef void find_largest_pull(Gaps of, Proof* at) noexcept nogil:
    """`discounted` is the dual norm with rounding error taken off.

    Both are infinite if a group of weight zero is pulled.
    """
    cdef Py_ssize_t j, start, stop = 0
    cdef double pull, clear, plain = 0, discounted = 0
    cdef bint unbounded = False
    at.multiplier = 0
    while stop < of.pulls.shape[0]:
        skip_unpulled(of.pulls, of.w, discounted, &start, &stop)
        for j in range(start, stop):
            pull = of.pulls[j]
            if pull <= discounted * of.w[j]:
                continue
            clear = pull - at.noise * of.magnitudes[j]
            if of.w[j] == 0:
                unbounded |= not clear <= 0
                continue
            plain = max(plain, pull / of.w[j])
            if clear > discounted * of.w[j]:
                discounted, at.multiplier = clear / of.w[j], pull / of.w[j]
    at.dual_norm = INFINITY if unbounded else plain
    of.discounted = INFINITY if unbounded else discounted


cdef double net_alignment(Gaps of, double total, double multiplier) noexcept nogil:
    """From -gᵀx, that with the pull on each held group cut down to λ w."""
    cdef Py_ssize_t i
    cdef double cost
    for i in range(of.sizes.shape[0] * of.has_held):
        cost = times(multiplier, of.w[of.groups[i]] * of.sizes[i])
        if is_held(of, i) and of.alignments[i] > cost:
            total -= of.alignments[i] - cost
    return total


cdef double penalised_gap(
    Gaps of, const Proof* at, double value, double penalty, double dual_norm
) noexcept nogil:
    cdef double theta = penalty / dual_norm if dual_norm > penalty else 1
    cdef double lost = (1 - theta) * (1 - theta if of.power == 2 else 1) * value
    cdef double alignment = net_alignment(of, at.alignment, max(dual_norm, penalty))
    return max(lost + penalty * at.norm - theta * alignment, 0.0)


cdef double slackness(Gaps of, double multiplier) noexcept nogil:
    """λ‖x‖ + gᵀx, with each term's rounding error taken off."""
    cdef Py_ssize_t i, j
    cdef double term, total = 0
    for i in range(of.sizes.shape[0]):
        j = of.groups[i]
        term = multiplier * of.w[j] - of.noise * of.magnitudes[j]
        term = of.sizes[i] * term - of.alignments[i]
        total += term + fabs(term)  # no branch to mispredict
    return total / 2


def gradient_noise(double precision, double data_size, double x_size):
    """The rounding error of the gradient along a unit column, where ‖x‖₂ = x_size."""
    return noise_of(precision, data_size, x_size)
