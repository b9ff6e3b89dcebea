cimport cython

from sequad.convergence._measures cimport Limits
from sequad.convergence.evaluator cimport Evaluator
from sequad.engine._journal cimport Journal
from sequad.evaluation.budget cimport Budget

cdef double EARLY, LATE, QUICK, CHORD, INSTANT, SLOW, REACH, ELASTIC_WEIGHT, NEEDED, INFINITY


@cython.final
cdef class Deadline:
    cdef public Budget budget
    cdef public Evaluator evaluator
    cdef public Limits limits
    cdef public bint differenced
    cdef public double feasibility_tol
    cdef public object _tools, _sought
    cdef Journal journal

    cpdef int check(self) except -1 nogil
    @cython.locals(known=cython.bint)
    cdef bint _wanting(self) except -1 nogil
    @cython.locals(entries=cython.long, spent=cython.double)
    cdef bint _short(self) except -1 nogil
