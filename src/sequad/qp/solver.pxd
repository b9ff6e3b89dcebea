cimport cython

from sequad.linalg._arrays cimport new_vector
from sequad.linalg._matrix cimport Matrix, largest
from sequad.qp._workspace cimport Workspace
from sequad.qp.active_set._warm cimport solve_warm
from sequad.qp.interior._method cimport InteriorPoint, Request
from sequad.qp.program cimport INFEASIBLE, STALLED, UNBOUNDED, QPSolution, QuadraticProgram

cdef double TOLERANCE, INFLATED, CORRECTION_TOLERANCE, IDENTIFIED
cdef int WARM_STEPS, POLISH_STEPS, ITERATION_LIMIT, CORRECTORS


cdef class QPSolver:
    cdef readonly QuadraticProgram program
    cdef readonly Workspace space
    cdef readonly dict _interior
    cdef readonly list _spaces
    cdef public object check, weights
    cdef InteriorPoint _method
    cdef QPSolution _exact
    cdef bint is_interior, _large
    cdef object _choose, _check

    cdef equip(self, QuadraticProgram program)
    cdef int take(self, QuadraticProgram program) except -1 nogil
    cdef _turn_to(self, QuadraticProgram program)
    @cython.locals(space=Workspace)
    cpdef Workspace borrow(self, Matrix hessian, Matrix jacobian)
    cdef int bound(self, lower, upper) except -1 nogil
    cdef bint write_warm(self, QPSolution solution, active, y, int steps, double last, bint trusted, double shift) except -1 nogil
    @cython.locals(polish=cython.bint, accuracy=cython.double)
    cdef int write_interior(self, QPSolution solution, Request request, y, penalty, softness) except -1 nogil
    cdef _make_method(self)
    cdef int _write_iterate(self, QPSolution solution, int code) except -1 nogil
    @cython.locals(found=cython.bint)
    cdef bint _polish(self, QPSolution rough, penalty) except -1 nogil
    cdef int write_correction(self, change, excess) except -1 nogil
