cdef class RiskSets:
    cdef const Py_ssize_t[::1] order, starts
    cdef const unsigned char[::1] opens
    cdef const double[::1] events
    cdef double[::1] risks, sizes, ratios, tops, hazards, spared
    cdef double[::1] totals  # S of each tie, unless it is a running sum
    cdef bint is_efron

    cdef double down(self, const double* z, const double* s, double* shares) noexcept nogil
    cdef void find_tops(self, const double* z, const double* s) noexcept nogil
    cdef double gather(self, const double* z, const double* s) noexcept nogil
    cdef Py_ssize_t sum_risks(self, const double* s, double* shares) noexcept nogil
    cdef void up(self, double* expected) noexcept nogil
