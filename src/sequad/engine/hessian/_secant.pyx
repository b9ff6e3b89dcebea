"""The inner loops of a quasi-Newton update."""

from libc.math cimport isfinite
from libc.string cimport memset

from sequad.convergence.point cimport Point
from sequad.linalg._arrays cimport entries, size_of, table
from sequad.linalg._matrix cimport require
from sequad.linalg._vectors cimport dot


cdef int write_pair(step, change, Point before, Point after, multipliers, bint with_objective) except -1 nogil:
    """The step between two points, and the change of the Lagrangian's gradient at one multiplier."""
    cdef Py_ssize_t j, n = size_of(before.x)
    cdef const double* start = entries(before.x, n)
    cdef const double* end = entries(after.x, n)
    cdef const double* old_slope = entries(before.gradient, n)
    cdef const double* new_slope = entries(after.gradient, n)
    require(before.jacobian.pattern.columns, n)
    require(after.jacobian.pattern.columns, n)
    cdef double* move = entries(step, n)
    cdef double* out = entries(change, n)
    memset(move, 0, n * sizeof(double))
    memset(out, 0, n * sizeof(double))
    before.jacobian.add_transposed(1, entries(multipliers, before.jacobian.pattern.rows), out)
    after.jacobian.add_transposed(1, entries(multipliers, after.jacobian.pattern.rows), move)
    for j in range(n):
        out[j] = (new_slope[j] - old_slope[j] if with_objective else 0) + (out[j] - move[j])
        move[j] = end[j] - start[j]
    return 0


cdef double* square(matrix, Py_ssize_t n) except NULL nogil:
    cdef double* found = table(matrix, n, n)
    if found == NULL:
        with gil:
            raise ValueError(f"a {n}-by-{n} matrix, stored by rows, is needed")
    return found


cdef int write_product(target, matrix, vector) except -1 nogil:
    cdef Py_ssize_t i, n = size_of(vector)
    cdef const double* rows = square(matrix, n)
    cdef const double* x = entries(vector, n)
    cdef double* out = entries(target, n)
    for i in range(n):
        out[i] = dot(n, rows + i * n, x)
    return 0


cdef int add_terms(matrix, gained, lost) except -1 nogil:
    """Add gained gained' - lost lost', unless the sum would not be finite."""
    cdef Py_ssize_t i, j, n = size_of(gained)
    cdef double* out = square(matrix, n)
    cdef const double* plus = entries(gained, n)
    cdef const double* minus = entries(lost, n)
    for i in range(n):
        for j in range(i + 1):
            if not isfinite(out[i * n + j] + (plus[i] * plus[j] - minus[i] * minus[j])):
                return 0
    for i in range(n):
        for j in range(n):
            out[i * n + j] += plus[i] * plus[j] - minus[i] * minus[j]
    return 0


cdef int shrink(matrix, Py_ssize_t n, double factor) except -1 nogil:
    cdef double* out = square(matrix, n)
    cdef Py_ssize_t k
    for k in range(n * n):
        out[k] *= factor
    return 0


cdef int set_diagonal(matrix, Py_ssize_t n, double size) except -1 nogil:
    cdef double* out = square(matrix, n)
    cdef Py_ssize_t i
    for i in range(n):
        out[i * (n + 1)] = size
    return 0
