from sequad.kkt._kkt cimport KKT
from sequad.linalg._matrix cimport Matrix


cdef class EquilibratedKKT:
    cdef readonly int n, m, size
    cdef readonly KKT kkt
    cdef Matrix hessian, jacobian
    cdef double cost
    cdef bint is_long  # whether work on it is worth releasing the GIL for
    cdef double[::1] unit, gauge, gradient, vector, metric
    cdef signed char[::1] active

    cdef bint fits(self, Matrix hessian, Matrix jacobian) noexcept nogil
    cdef int take_values(self, Matrix hessian, Matrix jacobian, slopes, diagonal, low_rank, weights,
                         carried) except -1 nogil
    cdef void equilibrate(self, Matrix hessian, Matrix jacobian, const double* gradient, double* carried) noexcept nogil
    cdef bint balance(self, Matrix hessian, Matrix jacobian) noexcept nogil
    cdef int factor_active(self, double shift) except -1 nogil
    cdef double solve_in_place(self, double* out, double tolerance) except -1 nogil


cdef inline double next_shift(double shift, double last) noexcept nogil:
    """IPOPT's sequence of inertia corrections, with gentler growth so as to stay near the least one."""
    cdef double first = 1e-4, least = 1e-12  # IPOPT's first; and the back ends' own regularisation
    if shift == 0:
        return max(least, last / 3) if last else first
    return shift * (4 if last else 10)
