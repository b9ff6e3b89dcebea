"""The inner loops of a quasi-Newton update."""

from libc.math cimport isfinite

from sequad.convergence.point cimport Point
from sequad.linalg._arrays cimport entries, new_table, new_vector, table, zero_table
from sequad.linalg._matrix cimport Matrix, require
from sequad.linalg._vectors cimport dot


cpdef tuple secant_pair(Point before, Point after, multipliers, bint with_objective):
    """The step between two points, and the change of the Lagrangian's gradient at one multiplier."""
    cdef Py_ssize_t j, n = len(before.x)
    cdef const double* start = entries(before.x, n)
    cdef const double* end = entries(after.x, n)
    cdef const double* old_slope = entries(before.gradient, n)
    cdef const double* new_slope = entries(after.gradient, n)
    cdef Matrix old = before.jacobian, new = after.jacobian
    require(old.pattern.columns, n)
    require(new.pattern.columns, n)
    step, change = new_vector(n), new_vector(n)
    cdef double* move = entries(step, n)
    cdef double* out = entries(change, n)
    old.add_transposed(1, entries(multipliers, old.pattern.rows), out)
    new.add_transposed(1, entries(multipliers, new.pattern.rows), move)
    for j in range(n):
        out[j] = (new_slope[j] - old_slope[j] if with_objective else 0) + (out[j] - move[j])
        move[j] = end[j] - start[j]
    return step, change


cdef const double* square(matrix, Py_ssize_t n) except NULL:
    cdef const double* found = table(matrix, n, n)
    if found == NULL:
        raise ValueError(f"a {n}-by-{n} matrix, stored by rows, is needed")
    return found


cpdef dense_product(matrix, vector):
    cdef Py_ssize_t i, n = len(vector)
    result = new_vector(n)
    cdef const double* rows = square(matrix, n)
    cdef const double* x = entries(vector, n)
    cdef double* out = entries(result, n)
    for i in range(n):
        out[i] = dot(n, rows + i * n, x)
    return result


cpdef updated(matrix, gained, lost):
    """matrix + gained gained' - lost lost', or the matrix itself if that is not finite."""
    cdef Py_ssize_t i, j, n = len(gained)
    result = new_table(n, n)
    cdef const double* old = square(matrix, n)
    cdef const double* plus = entries(gained, n)
    cdef const double* minus = entries(lost, n)
    cdef double* out = table(result, n, n)
    for i in range(n):
        for j in range(n):
            out[i * n + j] = old[i * n + j] + (plus[i] * plus[j] - minus[i] * minus[j])
            if not isfinite(out[i * n + j]):
                return matrix
    return result


cpdef scaled_identity(Py_ssize_t n, double size):
    result = zero_table(n, n)
    cdef double* out = table(result, n, n)
    cdef Py_ssize_t i
    for i in range(n):
        out[i * (n + 1)] = size
    return result
