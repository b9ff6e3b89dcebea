from sequad.linalg._matrix cimport Matrix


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
    cdef int require_shape(self, Matrix jacobian) except -1
    cpdef compose(self, lb, ub, least, most, unit=*)
    cpdef double largest_price(self, multipliers)
    cpdef forget(self)
    cpdef (double, double) violations(self, values)
    cpdef shortfall(self, values)
    cpdef tuple room(self, point, values, double radius=*)
    cpdef bint equalities_only(self)
    cpdef advance(self, point, direction, double length)
    cpdef size_constraints(self, point, values, Matrix jacobian)


cpdef double relative_size(direction, point)
cpdef double move_size(origin, target)
