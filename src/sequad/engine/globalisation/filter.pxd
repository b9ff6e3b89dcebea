cimport cython

from sequad.storage.part cimport Part

cdef double MARGIN, CEILING, LOW_CEILING, NEARLY_FEASIBLE, OBJECTIVE_POWER, VIOLATION_POWER, STEEPEST


cdef class Filter(Part):
    cdef public double scale, ceiling
    cdef public list entries, recent
    cdef public long memory

    cpdef add(self, (double, double) pair)
    cpdef remember(self, (double, double) old, (double, double) new)
    @cython.locals(old_violation=cython.double, old_f=cython.double, violation=cython.double, f=cython.double, entry=cython.double, objective=cython.double, predicted=cython.double, highest=cython.double)
    cpdef bint admits(
        self, (double, double) current, (double, double) trial, double slope, double length, double unit, double noise
    )
