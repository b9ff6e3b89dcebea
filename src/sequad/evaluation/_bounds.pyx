"""The variables' bounds: the only maker of the arguments that the user's functions get."""

from libc.math cimport isfinite

import numpy as np

from sequad.linalg._arrays cimport entries, is_vector, new_vector, size_of

cdef object empty = np.empty


cdef class VariableBounds:
    """Clips points into the bounds, and fits difference steps between them."""

    def __init__(self, lower, upper):
        self.lower, self.upper, self.size = lower, upper, len(lower)
        self.low, self.high = entries(lower, self.size), entries(upper, self.size)

    def __reduce__(self):
        return VariableBounds, (self.lower, self.upper)

    cdef int require(self, Py_ssize_t length) except -1 nogil:
        if length != self.size:
            with gil:
                raise ValueError(f"a point has length {length} where {self.size} is needed")
        return 0

    cpdef inside(self, x):
        """A fresh copy of the nearest point within the bounds."""
        point = new_vector(self.size)
        self.require(len(x))
        self.write_inside(point, x if is_vector(x) else np.array(x, float))
        return point

    cdef bint write_inside(self, target, x) except -1 nogil:
        """Write that point over the first entries of a vector; false if it is not finite."""
        cdef Py_ssize_t j, n = self.size
        self.require(min(n, size_of(target)))
        cdef const double* given = entries(x, n)
        cdef double* out = entries(target, size_of(target))
        cdef bint finite = True
        for j in range(n):
            out[j] = self.low[j] if given[j] < self.low[j] else self.high[j] if given[j] > self.high[j] else given[j]
            finite &= isfinite(out[j]) != 0
        return finite

    def reach(self, const double[::1] x, const double[::1] step):
        """x + step where that fits, else x - step where that fits, else the farther bound."""
        self.require(x.shape[0])
        self.require(step.shape[0])
        point = empty(x.shape[0])
        cdef double[::1] out = point
        cdef Py_ssize_t j
        for j in range(x.shape[0]):
            if self.low[j] <= x[j] + step[j] <= self.high[j]:
                out[j] = x[j] + step[j]
            elif self.low[j] <= x[j] - step[j] <= self.high[j]:
                out[j] = x[j] - step[j]
            else:
                out[j] = self.high[j] if self.high[j] - x[j] >= x[j] - self.low[j] else self.low[j]
        return point
