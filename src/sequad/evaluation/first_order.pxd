cimport cython

from sequad.evaluation.functions cimport Meter, Source, as_values
from sequad.evaluation.readers cimport Reader, Stack
from sequad.linalg._arrays cimport copy_of

cdef double LINEAR_STEP


cdef class FirstOrder:
    cdef public Stack stack
    cdef public dict readers, stencils, constants
    cdef public long n, rows
    cdef public object meter, differences, sources, bounds

    @cython.locals(objective=Source, source=Source, reader=Reader, started=cython.double)
    cpdef evaluate(self, Meter meter, x, values, scale)
