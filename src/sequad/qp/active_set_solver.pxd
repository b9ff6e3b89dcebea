from sequad.qp.interior._method cimport Request
from sequad.qp.program cimport QPSolution, QuadraticProgram
from sequad.qp.solver cimport QPSolver


cdef class ActiveSetSolver(QPSolver):
    cdef object _start, _bounded

    cdef int take(self, QuadraticProgram program) except -1 nogil
    cdef int bound(self, lower, upper) except -1 nogil
    cdef bint write_warm(self, QPSolution solution, active, y, int steps, double last, bint trusted, double shift) except -1 nogil
    cdef int write_interior(self, QPSolution solution, Request request, y, penalty, softness) except -1 nogil
