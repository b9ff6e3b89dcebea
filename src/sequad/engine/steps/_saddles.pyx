"""The loops that find where a stationary point may hide negative curvature. They run at the end of most solves."""

from libc.math cimport fabs
from libc.stdlib cimport qsort

from sequad.convergence._measures cimport Limits
from sequad.convergence.point cimport Point
from sequad.linalg._arrays cimport entries, indices_of, new_indices, new_sides, new_vector, sides
from sequad.linalg._matrix cimport Matrix


def reached_sides(Limits limits not None, Point point not None, multipliers, double reached, double firm):
    """Of [x; c]: what a multiplier above ``firm`` holds, what is at its lower bound, and what at its upper."""
    cdef int i, n = limits.n, size = limits.n + limits.m
    duals, slopes = point.lagrangian_gradient(multipliers), point.jacobian.row_sizes()
    found = new_sides(size), new_sides(size), new_sides(size)
    cdef const double* x = entries(point.x, n)
    cdef const double* c = entries(point.c, limits.m)
    cdef const double* y = entries(multipliers, limits.m)
    cdef const double* dual = entries(duals, n)
    cdef const double* slope = entries(slopes, limits.m)
    cdef signed char* held = sides(found[0], size)
    cdef signed char* low = sides(found[1], size)
    cdef signed char* high = sides(found[2], size)
    cdef double value, near, force
    for i in range(size):
        value = x[i] if i < n else c[i - n]
        force = dual[i] if i < n else y[i - n] * slope[i - n]
        near = reached * max(1 if i < n else slope[i - n], fabs(value))
        low[i], high[i] = limits.low[i] - value >= -near, limits.high[i] - value <= near
        held[i] = (low[i] and high[i]) or ((low[i] or high[i]) and fabs(force) > firm)
    return found[0].view(bool), found[1].view(bool), found[2].view(bool)


cdef inline bint unmoved(double x, double start, double reached) noexcept:
    return fabs(x - start) <= reached * max(1, fabs(x))


def any_unmoved(Point point not None, Point start not None, double reached):
    cdef int j, n = len(point.x)
    cdef const double* x = entries(point.x, n)
    cdef const double* first = entries(start.x, n)
    for j in range(n):
        if unmoved(x[j], first[j], reached):
            return True
    return False


def unexplored_moves(Limits limits not None, Point point not None, Point start not None, multipliers, errors,
                     double reached, double probe):
    """A move of its own size, away from a near bound, for each free variable that has neither moved nor had a slope
    above its error; None if there is no such variable.
    """
    cdef int i, j, k, n = limits.n, count = 0
    cdef Matrix jacobian = start.jacobian
    limits.require_shape(jacobian)
    duals, result = point.lagrangian_gradient(multipliers), new_vector(n)
    cdef const double* x = entries(point.x, n)
    cdef const double* first = entries(start.x, n)
    cdef const double* first_slope = entries(start.gradient, n)
    cdef const double* y = entries(multipliers, limits.m)
    cdef const double* dual = entries(duals, n)
    cdef const double* error = entries(errors, n)
    cdef double* out = entries(result, n)
    cdef double size
    cdef bint idle
    for i in range(limits.m):
        for k in range(jacobian.pattern.starts[i], jacobian.pattern.starts[i + 1]):
            out[jacobian.pattern.column[k]] += fabs(y[i] * jacobian.entry[k])
    for j in range(n):
        size, idle = max(1, fabs(x[j])), unmoved(x[j], first[j], reached) and limits.low[j] < limits.high[j]
        if idle and fabs(dual[j]) <= error[j] and fabs(first_slope[j]) + out[j] <= error[j]:
            out[j] = size if limits.high[j] - x[j] >= min(x[j] - limits.low[j], probe * size) else -size
            count += 1
        else:
            out[j] = 0
    return result if count else None


cdef int by_sizes(const void* left, const void* right) noexcept nogil:
    """The order of triples: a variable's size at the start, its size now, and its index."""
    cdef const double* a = <const double*> left
    cdef const double* b = <const double*> right
    cdef int k = 0 if a[0] != b[0] else 1 if a[1] != b[1] else 2
    return (a[k] > b[k]) - (a[k] < b[k])


def alike_groups(Point point not None, Point start not None, double alike):
    """A number for each variable, shared by those that began at one size and are still of one; None if none are."""
    cdef int j, n = len(point.x), last = 0
    triples, result = new_vector(3 * n), new_indices(n)
    cdef const double* x = entries(point.x, n)
    cdef const double* first = entries(start.x, n)
    cdef double* triple = entries(triples, 3 * n)
    cdef int* group = indices_of(result, n)
    for j in range(n):
        triple[3 * j], triple[3 * j + 1], triple[3 * j + 2] = fabs(first[j]), fabs(x[j]), j
    qsort(triple, n, 3 * sizeof(double), by_sizes)
    for j in range(1, n):
        last += not (triple[3] == triple[0] and triple[4] - triple[1] <= alike * triple[4])
        group[<int> triple[5]] = last
        triple += 3
    return result if last < n - 1 else None
