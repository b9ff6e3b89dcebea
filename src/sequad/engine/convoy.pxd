cimport cython
from cpython.exc cimport PyErr_CheckSignals

from sequad.engine.run cimport Run


@cython.final
cdef class Batch:
    cdef readonly list results
    cdef public bint abandoned
    cdef object problems, options, finish

    @cython.locals(lane=_Lane, first=_Lane, free=cython.double)
    cpdef double work(self, waiting, long lanes) except? -1


@cython.final
cdef class _Lane:
    cdef Batch batch
    cdef Run run
    cdef _Lane behind, leader
    cdef long place

    cdef bint make_ready(self, waiting) except -1
    @cython.locals(run=Run)
    cdef bint _begin(self, waiting) except -1
    cdef bint _approach(self, Run run) except -1
    cdef int sprint(self) except -1 nogil


cdef _sprint(_Lane lane)
