cimport cython

from sequad.convergence._measures cimport Limits
from sequad.convergence.point cimport Point
from sequad.linalg._matrix cimport Matrix


@cython.final
cdef class Stationarity:
    cdef readonly object origin, first_unit, variation, first_c
    cdef readonly double first_f, reported, strict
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
    cdef double size(self, int j, double x) noexcept nogil
    cdef int observe(self, Point old, Point new, multipliers) except -1 nogil
    cdef int require_slopes(self, Point point) except -1 nogil
    cpdef int measure(self, Point point, multipliers, double slope, errors=*) except -1 nogil
    cdef int measure_on(self, Limits limits, Point point, Matrix jacobian, multipliers, double slope,
                        errors) except -1 nogil
    cpdef double unfinished(self, Point point, multipliers, errors=*, double trifle=*) except? -1 nogil
    cdef double unfinished_on(self, Limits limits, Point point, Matrix jacobian, multipliers, errors,
                              double trifle) except? -1 nogil
    cdef int balance(self, Point point, Matrix jacobian, const double* y, double* residual,
                     double* terms) except -1 nogil
