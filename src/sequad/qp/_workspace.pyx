"""A QP in equilibrated form, with the point that the solvers hand to each other."""

from libc.string cimport memcpy

from sequad.kkt._equilibrated cimport EquilibratedKKT
from sequad.linalg._arrays cimport entries, new_sides, new_vector, sides, zero_table
from sequad.linalg._matrix cimport Pattern
from sequad.qp.program cimport QPSolution, QuadraticProgram


cdef class Workspace(EquilibratedKKT):
    """Bounds, values and multipliers of [d; J d], in the units of the equilibrated system."""

    def __init__(self, Pattern hessian not None, Pattern jacobian not None, choose):
        EquilibratedKKT.__init__(self, hessian, jacobian, choose)
        cdef double[:, ::1] space = zero_table(4, self.size + 1)
        self.lower, self.upper, self.value, self.multiplier = space[0], space[1], space[2], space[3]

    cpdef load(self, QuadraticProgram program, weights=None):
        """Take the values of a `QuadraticProgram`, and the weights of its constraints."""
        self.take(program.hessian, program.jacobian, program.gradient, program.regularization, program.low_rank, weights)
        self.kkt.convex = program.convex
        self.set_bounds(program.lower, program.upper)

    cpdef set_bounds(self, lower, upper):
        """Change the bounds on [d; J d] alone."""
        cdef const double* low = entries(lower, self.size)
        cdef const double* high = entries(upper, self.size)
        cdef int i
        for i in range(self.size):
            self.lower[i], self.upper[i] = low[i] / self.unit[i], high[i] / self.unit[i]

    cpdef QPSolution solution(self, status, long iterations, double shift, double error):
        """The step, y, z and the active set that a solver left here, in the program's units."""
        step, y, z, active = new_vector(self.n), new_vector(self.m), new_vector(self.n), new_sides(self.size)
        cdef double* d = entries(step, self.n)
        cdef double* rows = entries(y, self.m)
        cdef double* bounds = entries(z, self.n)
        cdef int i, n = self.n
        for i in range(n):
            d[i], bounds[i] = self.value[i] * self.unit[i], self.multiplier[i] / (self.cost * self.unit[i])
        for i in range(self.m):
            rows[i] = self.multiplier[n + i] / (self.cost * self.unit[n + i])
        memcpy(sides(active, self.size), &self.active[0], self.size)
        return QPSolution(status, step, y, z, active, iterations, shift, error)
