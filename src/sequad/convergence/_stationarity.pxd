cimport cython

from sequad.convergence._measures cimport Limits
from sequad.convergence.point cimport Point


@cython.final
cdef class Stationarity:
    cdef readonly object origin, first_unit, variation, first_values
    cdef public double seen
    cdef readonly double absolute  # the last point's stationarity in the first units, which no steep variable eases
    cdef readonly double stated  # and in the user's units
    cdef Limits limits
    cdef object scratch
    cdef double* work
    cdef double* origins
    cdef double* first_units
    cdef double* variations
    cdef int n, m

    cpdef begin(self, Point point, double slope, bint warm)
    cdef double size(self, int j, double x) noexcept
    cpdef observe(self, Point old, Point new, multipliers)
    cpdef (double, double) measure(self, Point point, multipliers, double slope, errors=*)
    cpdef double unfinished(self, Point point, multipliers, errors=*, double trifle=*)
    cdef int balance(self, Point point, const double* y, double* residual, double* terms) except -1
