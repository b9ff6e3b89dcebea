"""A QP in equilibrated form, with the point that the solvers hand to each other."""

from libc.string cimport memcpy

from sequad.kkt._equilibrated cimport EquilibratedKKT
from sequad.linalg._arrays cimport entries, sides, zero_table
from sequad.linalg._matrix cimport Pattern
from sequad.qp.program cimport QPSolution, QuadraticProgram


cdef class Workspace(EquilibratedKKT):
    """Bounds, values and multipliers of [d; J d], in the units of the equilibrated system."""

    def __init__(self, Pattern hessian not None, Pattern jacobian not None, choose):
        EquilibratedKKT.__init__(self, hessian, jacobian, choose)
        cdef double[:, ::1] space = zero_table(5, self.size + 1)
        self.lower, self.upper, self.value, self.multiplier = space[0], space[1], space[2], space[3]
        self.spare = space[4]

    cdef int load(self, QuadraticProgram program, weights) except -1 nogil:
        """Take the values of a `QuadraticProgram`, and the weights of its constraints."""
        self.take_values(
            program.hessian, program.jacobian, program.gradient, program.regularization, program.low_rank, weights, None
        )
        self.kkt.convex = program.convex
        return self.set_bounds(program.lower, program.upper)

    cdef int set_bounds(self, lower, upper) except -1 nogil:
        """Change the bounds on [d; J d] alone."""
        cdef const double* low = entries(lower, self.size)
        cdef const double* high = entries(upper, self.size)
        cdef int i
        for i in range(self.size):
            self.lower[i], self.upper[i] = low[i] / self.unit[i], high[i] / self.unit[i]
        return 0

    cdef int write_solution(self, QPSolution solution, int code, long iterations, double shift,
                            double error) except -1 nogil:
        """The step, y, z and the active set that a solver left here, in the program's units."""
        solution.make_room(self.n, self.m)
        cdef double* d = entries(solution.step, self.n)
        cdef double* rows = entries(solution.y, self.m)
        cdef double* bounds = entries(solution.z, self.n)
        cdef int i, n = self.n
        for i in range(n):
            d[i], bounds[i] = self.value[i] * self.unit[i], self.multiplier[i] / (self.cost * self.unit[i])
        for i in range(self.m):
            rows[i] = self.multiplier[n + i] / (self.cost * self.unit[n + i])
        memcpy(sides(solution.active, self.size), &self.active[0], self.size)
        solution.code, solution.iterations, solution.shift, solution.error = code, iterations, shift, error
        return 0

    cdef int write_correction(self, target, excess, double tolerance) except -1 nogil:
        """The least change of the step, by the last factorisation, that takes ``excess`` off the active constraints."""
        cdef const double* rows = entries(excess, self.m)
        cdef int i
        for i in range(self.size):
            self.spare[i] = 0 if i < self.n else -rows[i - self.n]
        self.solve_in_place(&self.spare[0], tolerance)
        memcpy(entries(target, self.n), &self.spare[0], self.n * sizeof(double))
        return 0
