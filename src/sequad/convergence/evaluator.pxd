cimport cython

from sequad.convergence._measures cimport Limits, move_size
from sequad.convergence._stock cimport Stock, has_room, keep, place
from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.evaluation.exact.taped cimport TapeGateway
from sequad.evaluation.gateway cimport Gateway
from sequad.linalg._arrays cimport new_vector, overwrite, write_entrywise, write_multiple
from sequad.linalg._matrix cimport Matrix, largest

cdef double SHORT, CLOSEST, SMALL, PROBE, COUPLED


@cython.final
cdef class Evaluator:
    cdef public Gateway _gateway
    cdef public Limits _limits
    cdef public Point best
    cdef public Scales _scales
    cdef public double _feasibility_tol
    cdef public long n, m
    cdef Point latest
    cdef Stock _stock
    cdef TapeGateway taped
    cdef object _x, _y

    cdef equip(self)
    @cython.locals(point=Point)
    cpdef Point begin(self, x, least_units=*)
    cpdef Point values(self, x)
    cdef bint _evaluate_copy(self, x) except -1 nogil
    cdef bint _evaluate(self, Point point) except -1 nogil
    cpdef Point at(self, Point point, direction, double length)
    cdef bint reach(self, Point point, direction, double length) except -1 nogil
    cdef bint probe(self, Point point, direction, double length) except -1 nogil
    cpdef bint better(self, Point point, Point other) except -1 nogil
    @cython.locals(found=cython.bint)
    cpdef bint differentiate(self, Point point) except -1 nogil
    cdef bint _call(self, Point point)
    cdef int _take_derivatives(self, Point point) except -1 nogil
    cpdef unscaled_derivatives(self, Point point)
    cpdef Point complete(self, x)
    cpdef Matrix hessian(self, Point point, y, double weight=*, bint differences=*)
    @cython.locals(found=cython.bint)
    cdef bint write_hessian(self, Matrix matrix, Point point, y, double weight) except -1 nogil
