from sequad.linalg._backends cimport Backend
from sequad.linalg._matrix cimport Matrix


cdef class KKT:
    cdef readonly int n, m, size
    cdef readonly long factorizations, solves
    cdef readonly Matrix hessian, jacobian
    cdef readonly Backend backend, first
    cdef public bint convex, may_pivot
    cdef readonly bint correct
    cdef Backend pivoting
    cdef Matrix matrix
    cdef double[::1] diagonal, regularization, weight, added, target, residual, guess, best
    cdef double[:, ::1] directions, images
    cdef public double boost
    cdef int rank, kept_rows
    cdef double[:, ::1] update, solved_update, capacitance
    cdef double[::1] signs, projection
    cdef int[::1] capacitance_pivots

    cdef void begin(self) noexcept nogil
    cpdef reset(self, update=*, signs=*)
    cdef void times_hessian(self, const double* x, double* out) noexcept nogil
    cdef int decompose(self) except -1 nogil
    cdef double resolve(self, double[::1] vector, double tolerance) except -1 nogil
    cdef void assemble(self) noexcept nogil
    cdef int factor_assembled(self) except -1 nogil
    cdef int factor_update(self) except -1 nogil
    cdef int apply_inverse(self, double[::1] vector) except -1 nogil
    cdef void apply(self, const double[::1] x, double[::1] out) noexcept nogil
    cdef double refine(self, double tolerance, bint* unstable) except -1 nogil
    cdef int stabilise(self) except -1
