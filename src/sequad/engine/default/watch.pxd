cimport cython

from sequad.convergence._measures cimport move_size
from sequad.convergence.point cimport Point
from sequad.storage.part cimport Part

cdef double FEASIBLE, SAME_VIOLATION, NEARER, MUCH_NEARER, STILL, PROGRESS, GROWING, SOARING, INFINITY
cdef long IDLE


@cython.final
cdef class Watch(Part):
    cdef public double size, least_violation, least_objective, least_stationarity
    cdef public long allowance, window, idle, count
    cdef public object marks

    @cython.locals(still=cython.bint, settled=cython.bint, last=cython.double)
    cpdef int note(self, Point old, Point new, double stationarity, double noise) except -1 nogil
    cpdef bint stalled(self) except -1 nogil
    cpdef bint creeping(self) except -1 nogil
    cdef bint _end_window(self)
