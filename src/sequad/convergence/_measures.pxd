cimport cython

from sequad.linalg._matrix cimport Matrix


@cython.final
cdef class Limits:
    cdef readonly object lower, upper, unit, weight, floor, ceiling, size
    cdef const double* low
    cdef const double* high
    cdef const double* units
    cdef double* weights
    cdef double* floors
    cdef double* ceilings
    cdef double* sizes
    cdef readonly int freedom, inequalities
    cdef readonly double vanished
    cdef int n, m
    cdef bint fixed

    cdef assign(self, lower, upper, unit)
    cdef int require_shape(self, Matrix jacobian) except -1 nogil
    cpdef compose(self, lb, ub, least, most, unit=*)
    cpdef double largest_price(self, multipliers) except? -1 nogil
    cpdef forget(self)
    cpdef double l1_violation(self, values) except? -1 nogil
    cpdef double largest_violation(self, values) except? -1 nogil
    cdef double miss(self, int i, double value) noexcept nogil
    cpdef shortfall(self, values)
    cpdef int size_constraints(self, point, values, Matrix jacobian) except -1 nogil
    cpdef tuple room(self, point, values, double radius=*)
    cdef int write_room(self, lower, upper, point, values, double radius) except -1 nogil
    cpdef bint equalities_only(self)
    cdef int drop_region(self, active, point, double radius) except -1 nogil
    cpdef advance(self, point, direction, double length)
    cdef int write_advance(self, target, point, direction, double length) except -1 nogil


cpdef double relative_size(direction, point) except? -1 nogil
cpdef double move_size(origin, target) except? -1 nogil
