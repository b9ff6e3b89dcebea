from sequad.convergence._measures cimport move_size
from sequad.convergence.point cimport Point
from sequad.storage.part cimport Part

cdef double FEASIBLE, SAME_VIOLATION, NEARER, MUCH_NEARER, STILL, PROGRESS, GROWING, SOARING


cdef class Watch(Part):
    cdef public double size, least_violation, least_objective, least_stationarity
    cdef public long allowance, window, idle, count
    cdef public object marks

    cpdef note(self, Point old, Point new, double stationarity, double noise)
    cpdef bint stalled(self)
    cpdef bint creeping(self)
