cimport cython

from sequad.convergence._measures cimport relative_size
from sequad.convergence._stock cimport keep, place
from sequad.convergence.evaluator cimport Evaluator
from sequad.convergence.point cimport Point
from sequad.engine.globalisation.filter cimport NEGLIGIBLE, Filter
from sequad.engine.globalisation.line_search cimport TRIALS, Trials
from sequad.engine.method cimport Context
from sequad.engine.steps.subproblem cimport ProposedStep
from sequad.linalg._arrays cimport inner, new_vector, write_sum
from sequad.linalg._matrix cimport largest

cdef double NO_STEP, SHORTEST_MOVE, NO_CORRECTION, ROUNDING, CANCELLED, INFEASIBLE, HOPELESS_LENGTH, ABSURD, WIDE_GAIN
cdef double CLIFF, INSIDE
cdef long WIDE_TRIALS, CONFINED_TRIALS


cdef class FilterTrials(Trials):
    cdef Context context
    cdef Evaluator evaluator
    cdef Filter filter
    cdef ProposedStep proposal
    cdef bint quadratic
    cdef double slope, noise
    cdef object _move, _correction, _excess, _linear

    @cython.locals(size=cython.double, to_edge=cython.double, first=cython.double, shortest=cython.double)
    cdef bint search_from(self, Point point, double radius) except -1 nogil
    cdef bint make(self) except -1 nogil
    cdef bint _take_latest(self) except -1 nogil
    @cython.locals(current=(cython.double, cython.double), trial=(cython.double, cython.double))
    cdef bint accepts(self) except -1 nogil
    cdef bint complete(self) except -1 nogil
    @cython.locals(slight=cython.bint)
    cdef bint correct(self) except -1 nogil
    cdef bint _find_excess(self, Point start, Point trial) except -1 nogil
    cdef _aim_inside(self, Point trial)
