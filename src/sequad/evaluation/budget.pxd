cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport perf_counter

cdef double BLINK, LOOK


@cython.final
cdef class Budget:
    cdef public bint brief, _listening
    cdef public double _next_look, started, deadline, _paused
    cdef public long interrupts
    cdef public object _enclosing, _clock

    cdef double _now(self) except? -1 nogil
    cdef int pause(self) except -1 nogil
    @cython.locals(gap=cython.double)
    cdef int resume(self) except -1 nogil
    cpdef double elapsed(self) except? -1 nogil
    @cython.locals(now=cython.double)
    cpdef int check(self) except -1 nogil
    cdef _look(self, double now)
