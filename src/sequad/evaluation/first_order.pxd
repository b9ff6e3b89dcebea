from sequad.evaluation.functions cimport as_values
from sequad.evaluation.readers cimport Stack
from sequad.linalg._arrays cimport copy_of

cdef double LINEAR_STEP


cdef class FirstOrder:
    cdef public Stack stack
    cdef public dict readers, stencils, constants
    cdef public long n, rows
    cdef public object meter, differences, sources, bounds

    cpdef evaluate(self, x, values, scale)
