from sequad.linalg._matrix cimport Matrix
from sequad.storage.part cimport Part


cdef class Point(Part):
    cdef public Matrix jacobian
    cdef public bint differentiated
    cdef public double f, l1_violation, violation
    cdef public object x, c, gradient

    cpdef set_derivatives(self, gradient, Matrix jacobian)
