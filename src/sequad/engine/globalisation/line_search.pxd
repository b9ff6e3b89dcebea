cimport cython

from sequad.convergence.point cimport Point

cdef double LEAST, MOST, WILD, RETREAT, STEADY


cdef class Trials:
    cdef public Point start

    cpdef Point at(self, double length)
    cpdef bint accepts(self, Point trial, double length)
    cpdef bint complete(self, Point trial)
    cpdef Point corrected(self, Point trial)
    @cython.locals(attempt=cython.long)
    cpdef search(self, double length, double shortest, long trials, double slope)


cdef class _Given(Trials):
    cdef object _at, _accepts, _complete, _corrected

    cpdef Point at(self, double length)
    cpdef bint accepts(self, Point trial, double length)
    cpdef bint complete(self, Point trial)
    cpdef Point corrected(self, Point trial)


@cython.locals(rise=cython.double)
cdef double _reduction(Point start, Point trial, double descent)
