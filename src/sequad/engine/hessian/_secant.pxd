from sequad.convergence.point cimport Point


cdef int write_pair(step, change, Point before, Point after, multipliers, bint with_objective) except -1 nogil
cdef int write_product(target, matrix, vector) except -1 nogil
cdef int add_terms(matrix, gained, lost) except -1 nogil
cdef int shrink(matrix, Py_ssize_t n, double factor) except -1 nogil
cdef int set_diagonal(matrix, Py_ssize_t n, double size) except -1 nogil
