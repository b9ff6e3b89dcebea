cimport cython

from sequad.linalg._arrays cimport entries, new_vector, size_of
from sequad.storage.part cimport Part

cdef double MARGIN, CEILING, LOW_CEILING, NEARLY_FEASIBLE, OBJECTIVE_POWER, VIOLATION_POWER, STEEPEST, ARMIJO
cdef double NEGLIGIBLE, FEASIBLE


@cython.final
cdef class Filter(Part):
    cdef public double scale, ceiling
    cdef public long count, remembered
    cdef public object pairs, recent

    @cython.locals(pairs=cython.p_double)
    cpdef int add(self, (double, double) pair) except -1 nogil
    @cython.locals(memory=cython.long)
    cdef int remember(self, (double, double) old, (double, double) new) except -1 nogil
    @cython.locals(recent=cython.p_double, i=cython.long)
    cdef double _highest(self, double f) except? -1 nogil
    @cython.locals(
        old_violation=cython.double, old_f=cython.double, violation=cython.double, f=cython.double, i=cython.long,
        entry=cython.double, objective=cython.double, predicted=cython.double, pairs=cython.p_double,
    )
    cpdef bint admits(
        self, (double, double) current, (double, double) trial, double slope, double length, double unit, double noise
    ) except -1 nogil
