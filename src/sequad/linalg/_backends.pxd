from sequad.linalg._matrix cimport Matrix


cdef class Backend:
    cdef readonly double regularization
    cdef readonly bint pivots

    cdef int factor(self, Matrix matrix, const double[::1] weight, int known) except -2 nogil
    cdef int solve(self, double[::1] vector) except -1 nogil
