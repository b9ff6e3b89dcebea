from sequad.kkt._equilibrated cimport EquilibratedKKT
from sequad.qp.program cimport QPSolution, QuadraticProgram


cdef class Workspace(EquilibratedKKT):
    cdef readonly bint weak  # the working set has an inequality whose multiplier is next to nothing
    cdef double[::1] lower, upper, value, multiplier

    cpdef load(self, QuadraticProgram program, weights=*)
    cpdef set_bounds(self, lower, upper)
    cpdef QPSolution solution(self, status, long iterations, double shift, double error)
