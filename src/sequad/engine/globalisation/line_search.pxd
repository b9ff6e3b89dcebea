cimport cython

from sequad.convergence.point cimport Point

cdef double LEAST, MOST, WILD, RETREAT, STEADY
cdef long TRIALS


cdef class Trials:
    cdef Point start, trial
    cdef bint corrected
    cdef double length

    cdef bint make(self) except -1 nogil
    cdef bint accepts(self) except -1 nogil
    cdef bint complete(self) except -1 nogil
    cdef bint correct(self) except -1 nogil
    @cython.locals(attempt=cython.long, made=cython.bint, reduction=cython.double)
    cdef bint search(self, double length, double shortest, long trials, double slope) except -1 nogil


cdef class _Given(Trials):
    cdef object _at, _accepts, _complete, _corrected

    cdef bint make(self) except -1 nogil
    cdef bint accepts(self) except -1 nogil
    cdef bint complete(self) except -1 nogil
    cdef bint correct(self) except -1 nogil


@cython.locals(rise=cython.double)
cdef double _reduction(Point start, Point trial, double descent) except? -1 nogil
