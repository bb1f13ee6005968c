from cython cimport floating


cdef inline bint is_by_columns(const floating[:, :] X) noexcept nogil:
    """Whether a contiguous matrix is in Fortran order."""
    return X.shape[0] == 1 or X.strides[0] == sizeof(floating)
