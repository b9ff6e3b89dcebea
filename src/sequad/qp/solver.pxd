cimport cython

from sequad.linalg._matrix cimport Matrix, largest
from sequad.qp._workspace cimport Workspace
from sequad.qp.active_set._warm cimport solve_warm
from sequad.qp.program cimport QPSolution, QuadraticProgram

cdef double TOLERANCE, INFLATED, CORRECTION_TOLERANCE, IDENTIFIED


cdef class QPSolver:
    cdef public QuadraticProgram program
    cdef public Workspace space
    cdef public dict _interior
    cdef public list _spaces
    cdef public object check, weights, _choose, _check

    cpdef load(self, QuadraticProgram program)
    @cython.locals(space=Workspace)
    cpdef Workspace borrow(self, Matrix hessian, Matrix jacobian)
    cpdef set_bounds(self, lower, upper)
    cpdef QPSolution from_active_set(
        self, active, y, int steps=*, double last_shift=*, bint trusted=*, double shift=*
    )
    cpdef QPSolution _polish(self, QPSolution rough, penalty)
