cimport cython

from sequad.convergence._measures cimport Limits
from sequad.convergence._stationarity cimport Stationarity
from sequad.convergence.point cimport Point
from sequad.linalg._arrays cimport entrywise
from sequad.linalg._matrix cimport Matrix, largest

cdef double STEEPEST, FLATTEST, FLATTENED
cdef (double, double) COST_BAND


@cython.final
cdef class Scales:
    cdef public Limits limits
    cdef public Stationarity stationarity
    cdef public double objective, slope, _given_objective
    cdef public object given_units, _given_sizes, units, _bounds

    cpdef double steepness(self, Point point) except? -1 nogil
    cpdef unscaled(self, x)
    cpdef scaled(self, x)
    cpdef clear(self, problem)
    cdef int rate(self, Point point) except -1 nogil
    cdef _assign(self, problem, units)
    cpdef reweigh(self, Point point)
    @cython.locals(slope=cython.double)
    cpdef int follow(self, Point point) except -1 nogil
    @cython.locals(flattest=cython.double, steepest=cython.double)
    cdef double _objective_scale(self, double slope) except? -1 nogil
    cpdef int note_slope(self, double slope) except -1 nogil
    cpdef int note_curvature(self, Matrix hessian) except -1 nogil
