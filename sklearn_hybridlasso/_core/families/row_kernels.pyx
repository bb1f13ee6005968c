"""The compiled twins of the families whose loss is a sum over the rows."""

import numpy as np

from libc.math cimport fabs, log1p

from ..native.blas cimport dot
from ..native.elementary cimport exponentiate, log_one_plus
from ..native.simd cimport vectorised
from .kernels cimport Kernel, Terms

from .. import tuning

# A row that is certain and wrong has no curvature, and would allow any step.
cdef double LEAST_DOUBT = 1e-4


cdef class BinomialKernel(Kernel):
    cdef int derive(self, Terms* at) except -1 nogil:
        derive_binomial(self.m, &self.y[0, 0], &self.scores[0, 0], &self.work[0, 0], at[0])
        return 0

    cdef double total(self) except? -1 nogil:
        binomial_losses(self.m, &self.y[0, 0], &self.scores[0, 0], &self.work[0, 0])
        return dot(self.m, &self.work[0, 0], &self.weights[0])


cdef vectorised derive_binomial(
    Py_ssize_t m, const double* y, const double* z, double* odds, Terms at
) noexcept nogil:
    """Both probabilities are computed, so that a small error has all its digits."""
    cdef Py_ssize_t i
    cdef double likely, unlikely, error
    for i in range(m):
        odds[i] = -fabs(z[i])
    exponentiate(m, odds)
    for i in range(m):
        likely = 1 / (1 + odds[i])
        unlikely = odds[i] * likely
        error = (1 - y[i]) - unlikely if z[i] > 0 else unlikely - y[i]
        at.residual[i] = error
        at.curvatures[i] = max(likely * unlikely, LEAST_DOUBT * error * error)


cdef vectorised binomial_losses(
    Py_ssize_t m, const double* y, const double* z, double* odds
) noexcept nogil:
    """In place of the odds."""
    cdef Py_ssize_t i
    cdef double loss
    for i in range(m):
        log_one_plus(odds[i], &loss)
        odds[i] = loss + (max(z[i], 0.0) - y[i] * z[i])


cdef class MultinomialKernel(Kernel):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.is_coupled = True

    cdef int derive(self, Terms* at) except -1 nogil:
        derive_multinomial(
            self.m, self.n_tasks, &self.y[0, 0], &self.scores[0, 0], &self.work[0, 0],
            &self.work[1, 0], at[0],
        )
        return 0

    cdef double total(self) except? -1 nogil:
        cdef Py_ssize_t i, k
        for i in range(self.m):
            self.work[2, i] = log1p(self.work[1, i])
        for k in range(self.n_tasks):
            for i in range(self.m):
                self.work[2, i] += self.y[k, i] * (self.work[0, i] - self.scores[k, i])
        return dot(self.m, &self.work[2, 0], &self.weights[0])


cdef vectorised derive_multinomial(
    Py_ssize_t m, Py_ssize_t n_classes, const double* y, const double* z, double* top,
    double* rest, Terms at,
) noexcept nogil:
    """`rest` sums the odds of all classes but the likeliest, whose own are one."""
    cdef Py_ssize_t i, k, task
    cdef double odds, share, others
    cdef double* p = at.couplings
    for i in range(m):
        top[i], rest[i], at.residual[i] = z[i], 0, -1
    for task in range(1, n_classes):
        for i in range(m):
            top[i] = max(top[i], z[task * m + i])
    for task in range(n_classes):
        k = task * m
        for i in range(m):
            p[k + i] = z[k + i] - top[i]
        exponentiate(m, p + k)
        for i in range(m):
            rest[i] += p[k + i] if p[k + i] < 1 else 0
            at.residual[i] += 0 if p[k + i] < 1 else 1  # counts the ties
    for i in range(m):
        rest[i] += at.residual[i]
    for task in range(n_classes):
        k = task * m
        for i in range(m):
            odds, share = p[k + i], 1 / (1 + rest[i])
            p[k + i], others = odds * share, (rest[i] + (1 - odds)) * share
            at.residual[k + i] = -others if y[k + i] > 0 else odds * share
            odds = max(odds * share, LEAST_DOUBT * y[k + i] * others)
            at.curvatures[k + i] = odds * others


cdef class SharesKernel(BinomialKernel):
    cdef double least

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.least = self.family.least_losses(self.targets) @ self.rows.weights

    cdef double total(self) except? -1 nogil:
        return BinomialKernel.total(self) - self.least


cdef class HuberKernel(Kernel):
    """The first row of `work` holds the losses."""

    cdef double low, high, shift, lent

    def __init__(self, family, *arguments):
        super().__init__(family, *arguments)
        self.low, self.high, self.shift = family.low, family.high, family.shift
        self.lent = tuning.LENT_CURVATURE
        if self.centred and self.m:  # scores near a large level would lose their digits
            self.level = np.median(self.targets - self.offset)
            self.y = self.targets - self.level

    cdef int derive(self, Terms* at) except -1 nogil:
        derive_huber(self, &self.y[0, 0], &self.scores[0, 0], &self.work[0, 0], at[0])
        return 0

    cdef double total(self) except? -1 nogil:
        return dot(self.m, &self.work[0, 0], &self.weights[0])


cdef vectorised derive_huber(
    HuberKernel of, const double* y, const double* z, double* losses, Terms at
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double r, slope, low = of.low, high = of.high, shift = of.shift, lent = of.lent
    for i in range(of.m):
        r = z[i] - y[i] + shift
        at.residual[i] = slope = min(max(r, low), high)
        at.curvatures[i] = 1 if slope == r else lent * slope / r
        losses[i] = slope * (r - slope / 2)


cdef class TweedieKernel(Kernel):
    """The rows of `work` hold eᵃᶻ, y eᵇᶻ and the losses."""

    cdef double a, b, shift
    cdef double[::1] scaled, levels, logs, series  # y in its unit, its power a, and log y

    def __init__(self, family, *arguments):
        super().__init__(family, *arguments)
        self.a, self.b, self.shift = a, b, shift = family.a, family.b, family.shift
        self.scaled = y = self.targets[0] * np.exp(-shift)
        self.levels, self.logs = y**a, np.log(np.where(y > 0, y, 1)) + shift
        k = np.arange(2, 12)
        self.series = (a ** (k - 1) - b ** (k - 1)) / k.cumprod()

    cdef int derive(self, Terms* at) except -1 nogil:
        derive_tweedie(self, &self.work[0, 0], &self.work[1, 0], at[0])
        return 0

    cdef double total(self) except? -1 nogil:
        tweedie_losses(self, &self.work[0, 0], &self.work[1, 0], &self.work[2, 0])
        return dot(self.m, &self.work[2, 0], &self.weights[0])


cdef vectorised derive_tweedie(
    TweedieKernel of, double* rising, double* falling, Terms at
) noexcept nogil:
    cdef Py_ssize_t i, m = of.m
    cdef double a = of.a, b = of.b, shift = of.shift
    cdef const double* z = &of.scores[0, 0]
    cdef const double* y = &of.scaled[0]
    for i in range(m):
        rising[i] = min(a * (z[i] - shift), 300.0) if a else 1
        falling[i] = min(b * (z[i] - shift), 300.0) if b else 1
    exponentiate(m * (a != 0), rising)
    exponentiate(m * (b != 0), falling)
    for i in range(m):
        falling[i] *= y[i]
        at.residual[i] = rising[i] - falling[i]
    for i in range(m):
        at.curvatures[i] = max(
            a * rising[i] - b * falling[i], LEAST_DOUBT * fabs(at.residual[i])
        )


cdef vectorised tweedie_losses(
    TweedieKernel of, const double* rising, const double* falling, double* out
) noexcept nogil:
    """Near an exact fit they are a series in d = z - log y, which keeps their digits."""
    cdef Py_ssize_t i
    cdef int term
    cdef double d, near, far, a = of.a, b = of.b
    cdef double over_a = 1 / a if a else 0, over_b = 1 / b if b else 0
    cdef double linear = (a == 0) - (b == 0)
    cdef const double* z = &of.scores[0, 0]
    cdef const double* levels = &of.levels[0]
    cdef const double* logs = &of.logs[0]
    cdef double[10] series
    for term in range(10):
        series[term] = of.series[9 - term]
    for i in range(of.m):
        d, near = z[i] - logs[i], 0
        for term in range(10):
            near = series[term] + near * d
        far = (rising[i] - levels[i]) * over_a - (falling[i] - levels[i]) * over_b
        far += linear * levels[i] * d
        near *= levels[i] * d * d
        out[i] = near if (fabs(d) < 0.1) & (levels[i] > 0) else far
