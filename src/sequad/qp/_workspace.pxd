from sequad.linalg._kkt cimport KKT
from sequad.linalg._matrix cimport Matrix


cdef class Workspace:
    cdef readonly int n, m, size
    cdef readonly KKT kkt
    cdef readonly bint weak  # the last guess holds an inequality whose multiplier is next to nothing
    cdef Matrix hessian, jacobian
    cdef double cost
    cdef double[::1] unit, gradient, lower, upper, value, multiplier, vector, metric
    cdef signed char[::1] active

    cdef void equilibrate(self, Matrix hessian, Matrix jacobian, const double* gradient) noexcept nogil
    cdef bint balance(self, Matrix hessian, Matrix jacobian) noexcept nogil
    cdef int factor_active(self, double shift) except -1 nogil


cdef inline double next_shift(double shift, double last) noexcept nogil:
    """IPOPT's sequence of inertia corrections, with gentler growth so as to stay near the least one."""
    if shift == 0:
        return max(1e-12, last / 3) if last else 1e-4
    return shift * (4 if last else 10)
