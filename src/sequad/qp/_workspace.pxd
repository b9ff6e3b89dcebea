from sequad.kkt._equilibrated cimport EquilibratedKKT
from sequad.qp.program cimport QPSolution, QuadraticProgram


cdef class Workspace(EquilibratedKKT):
    cdef readonly bint weak  # the working set has an inequality whose multiplier is next to nothing
    cdef double[::1] lower, upper, value, multiplier, spare

    cdef int load(self, QuadraticProgram program, weights) except -1 nogil
    cdef int set_bounds(self, lower, upper) except -1 nogil
    cdef int write_solution(self, QPSolution solution, int code, long iterations, double shift,
                            double error) except -1 nogil
    cdef int write_correction(self, target, excess, double tolerance) except -1 nogil
