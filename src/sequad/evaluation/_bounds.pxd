cdef class VariableBounds:
    cdef readonly object lower, upper
    cdef const double* low
    cdef const double* high
    cdef Py_ssize_t size

    cdef int require(self, Py_ssize_t length) except -1
    cpdef inside(self, x)
    cpdef write_inside(self, x, target)
    cpdef within(self, x)
