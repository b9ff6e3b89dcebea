cdef class VariableBounds:
    cdef readonly object lower, upper
    cdef const double* low
    cdef const double* high
    cdef Py_ssize_t size

    cdef int require(self, Py_ssize_t length) except -1 nogil
    cpdef inside(self, x)
    cdef bint write_inside(self, target, x) except -1 nogil
