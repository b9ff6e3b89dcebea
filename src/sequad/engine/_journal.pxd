cimport cython


cdef struct Note:  # how a QP gave a step
    long iterations
    double shift
    bint interior, unconfined, inexact, corrected


cdef struct Row:
    long iteration, nfev
    double fun, violation, stationarity, step, step_length
    Note note


cdef enum:
    ROWS = 32


cdef str words(Note note)


@cython.final
cdef class Journal:
    cdef readonly long length
    cdef readonly double violation, earlier_violation
    cdef list records
    cdef Row rows[ROWS]
    cdef int pending, n
    cdef double* points

    cdef bint is_full(self) noexcept nogil
    cdef int enter(self, Row row, x, unit) except -1 nogil
    cdef close(self, phase, note)
    cpdef list history(self)
    cdef record(self, int i, phase, note)
