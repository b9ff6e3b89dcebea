cimport cython

from sequad.convergence._measures cimport Limits, move_size
from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.evaluation.gateway cimport Gateway
from sequad.linalg._arrays cimport entrywise, multiple_of
from sequad.linalg._matrix cimport Matrix, largest

cdef double SHORT, CLOSEST, SMALL, PROBE, COUPLED


cdef class Evaluator:
    cdef public Gateway _gateway
    cdef public Limits _limits
    cdef public Point best
    cdef public Scales _scales
    cdef public double _feasibility_tol
    cdef public long n, m

    cpdef Point begin(self, x, least_units=*)
    @cython.locals(f=cython.double, l1_violation=cython.double, violation=cython.double)
    cpdef Point values(self, x)
    cpdef Point at(self, Point point, direction, double length)
    cpdef bint better(self, Point point, Point other)
    cpdef bint differentiate(self, Point point)
    cdef _take_derivatives(self, Point point, gradient, Matrix jacobian)
    cpdef unscaled_derivatives(self, Point point)
    cpdef Point complete(self, x)
    cpdef Matrix hessian(self, Point point, y, double weight=*, bint differences=*)
