cimport cython

from sequad.convergence.point cimport Point
from sequad.engine.default.recovery cimport Recovery
from sequad.linalg._matrix cimport largest

cdef double IMPROVED, LEAP, OUTRUN, OUTGROWN, SETTLING_RADIUS, WANDERING, FLAT_STEP


cdef class Auto(Recovery):
    cdef public Point escape
    cdef public long escapes, review
    cdef public object fair_y

    cpdef conclude(self)
    cpdef iterate(self)
    @cython.locals(noise=cython.double, calm=cython.bint)
    cdef _descend(self)
    cdef Point _escape(self)
