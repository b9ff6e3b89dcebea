"""The variables' bounds: the only maker of the arguments that the user's functions get."""

import numpy as np

from sequad.linalg._arrays cimport entries, is_vector, new_vector

cdef object empty = np.empty


cdef class VariableBounds:
    """Clips points into the bounds, and fits difference steps between them."""

    def __init__(self, lower, upper):
        self.lower, self.upper, self.size = lower, upper, len(lower)
        self.low, self.high = entries(lower, self.size), entries(upper, self.size)

    def __reduce__(self):
        return VariableBounds, (self.lower, self.upper)

    cdef int require(self, Py_ssize_t length) except -1:
        if length != self.size:
            raise ValueError(f"a point has length {length} where {self.size} is needed")
        return 0

    cpdef inside(self, x):
        """A fresh copy of the nearest point within the bounds."""
        point = new_vector(self.size)
        self.write_inside(x, point)
        return point

    cpdef write_inside(self, x, target):
        """Write that point over the first entries of a vector."""
        cdef Py_ssize_t j, n = self.size
        self.require(len(x))
        self.require(min(n, len(target)))
        x = x if is_vector(x) else np.array(x, float)
        cdef const double* given = entries(x, n)
        cdef double* out = entries(target, len(target))
        for j in range(n):
            out[j] = self.low[j] if given[j] < self.low[j] else self.high[j] if given[j] > self.high[j] else given[j]

    cpdef within(self, x):
        """That point, which may be x itself."""
        if not is_vector(x) or len(x) != self.size:
            return self.inside(x)
        cdef const double* given = entries(x, self.size)
        cdef Py_ssize_t j
        for j in range(self.size):
            if given[j] < self.low[j] or given[j] > self.high[j]:
                return self.inside(x)
        return x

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
