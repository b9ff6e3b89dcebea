from sequad.convergence.point cimport Point


cpdef tuple secant_pair(Point before, Point after, multipliers, bint with_objective)
cpdef dense_product(matrix, vector)
cpdef updated(matrix, gained, lost)
cpdef scaled_identity(Py_ssize_t n, double size)
