from sequad.qp._workspace cimport Workspace


cpdef (int, double) solve_warm(Workspace space, working_set, multipliers, int steps,
                               double last_shift, check, bint trusted, double shift)
