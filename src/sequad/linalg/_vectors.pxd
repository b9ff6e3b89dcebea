from libc.math cimport INFINITY, fabs


cdef inline double dot(int size, const double* a, const double* b) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(size):
        total += a[i] * b[i]
    return total


cdef inline double norm(int size, const double* a) noexcept nogil:
    """The largest magnitude; infinite if an entry is NaN."""
    cdef double largest = 0
    cdef int i
    for i in range(size):
        if not fabs(a[i]) <= largest:
            largest = fabs(a[i]) if a[i] == a[i] else INFINITY
    return largest


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)
