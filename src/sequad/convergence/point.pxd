cimport cython

from sequad.linalg._matrix cimport Matrix
from sequad.storage.part cimport Part


@cython.final
@cython.no_gc  # a collection in another thread must not count the references that `keep` is moving
cdef class Point(Part):
    cdef public Matrix jacobian
    cdef public bint differentiated
    cdef public double f, l1_violation, violation
    cdef public object x, c, gradient
    cdef long revision
    cdef bint stocked  # see _stock.pyx
    cdef int spare

    cpdef set_derivatives(self, gradient, Matrix jacobian)
