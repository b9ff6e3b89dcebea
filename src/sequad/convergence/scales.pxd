from sequad.convergence._measures cimport Limits
from sequad.convergence._stationarity cimport Stationarity
from sequad.convergence.point cimport Point
from sequad.linalg._arrays cimport entrywise
from sequad.linalg._matrix cimport largest

cdef double STEEPEST, FLATTEST, FLATTENED


cdef class Scales:
    cdef public Limits limits
    cdef public Stationarity stationarity
    cdef public double objective, slope
    cdef public object given_units, _given_sizes, _given_objective, units, _bounds

    cpdef double steepness(self, Point point)
    cpdef unscaled(self, x)
    cpdef scaled(self, x)
    cpdef clear(self, problem)
    cdef _assign(self, problem, units)
    cpdef reweigh(self, Point point)
    cpdef follow(self, Point point)
    cdef double _objective_scale(self, double slope)
    cpdef note_slope(self, double slope)
