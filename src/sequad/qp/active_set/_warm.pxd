from sequad.qp._workspace cimport Workspace
from sequad.qp.program cimport QPSolution


cdef bint solve_warm(Workspace space, QPSolution solution, working_set, multipliers, int steps,
                     double last_shift, check, bint trusted, double shift) except -1 nogil
