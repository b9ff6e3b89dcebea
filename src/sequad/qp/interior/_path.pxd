cimport cython
from libc.math cimport INFINITY

from sequad.qp._workspace cimport Workspace


cdef class CentralPath:
    cdef Workspace space
    cdef int n, m, variables, pairs
    cdef public bint convexify
    cdef public double last_shift
    cdef readonly double shift, convexity
    cdef double duality, dual_residual, primal_floor, dual_floor, gap_floor
    cdef bint relaxed
    cdef int[::1] row, owner  # of each extra variable; of each pair
    cdef double[::1] u, du, price, coefficient, curvature, stationarity, right
    cdef double[::1] y, dy, target, softness, infeasibility, product, jt_y
    cdef double[::1] s, z, ds, dz, sign, bound, offset, centring, old_ratio, new_ratio, kept_centring

    cdef int prepare(self, Workspace space, penalties, softnesses, (double, double, double) floors) except -1 nogil
    cdef void add_extra(self, int row, double coefficient, double price, double lower, double upper) noexcept nogil
    cdef void add_bounds(self, int owner, double lower, double upper) noexcept nogil
    cdef double measure(self, Workspace space) noexcept nogil
    cdef void evaluate(self, Workspace space, double* values, double* dual_size, double* objective) noexcept nogil
    cdef bint disproved(self, Workspace space) noexcept nogil
    cdef int factor(self, Workspace space, double primal, double dual) except -1 nogil
    cdef int direction(self, Workspace space, double tolerance) except -1 nogil
    cdef void advance(self, double primal, double dual) noexcept nogil
    cdef void publish(self, Workspace space) noexcept nogil

    @cython.boundscheck(False)
    cdef inline bint fixed(self, int i) noexcept nogil:
        cdef double rounding = 1e-14  # bounds that are no further apart leave no interior
        return self.space.upper[i] - self.space.lower[i] <= rounding * min(1, 1 / self.space.unit[i])

    @cython.boundscheck(False)
    cdef inline bint unbounded_row(self, int i) noexcept nogil:
        return self.space.lower[self.n + i] == -INFINITY and self.space.upper[self.n + i] == INFINITY
