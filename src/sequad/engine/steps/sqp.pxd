cimport cython

from sequad.convergence._measures cimport relative_size
from sequad.convergence.point cimport Point
from sequad.engine.globalisation.filter cimport Filter
from sequad.engine.globalisation.line_search cimport Trials
from sequad.engine.globalisation.trust_region cimport TrustRegion
from sequad.engine.method cimport Context
from sequad.engine.steps.kind cimport StepKind
from sequad.engine.steps.subproblem cimport Step, Subproblem
from sequad.linalg._arrays cimport all_set, inner, largest_difference
from sequad.linalg._matrix cimport largest
from sequad.qp.program cimport QuadraticProgram

cdef double CLOSE, SMALLEST_RADIUS, CAUTIOUS_RADIUS, NO_STEP, SHORTEST_MOVE, NO_CORRECTION, ROUNDING, CANCELLED
cdef double INFEASIBLE, HOPELESS_LENGTH, AT_EDGE, ABSURD, WIDE_GAIN, CLIFF, INSIDE, RESTORATION_CURVATURE


cdef class _Trials(Trials):
    cdef Context context
    cdef Filter filter
    cdef Step step
    cdef double slope, noise

    cpdef Point at(self, double length)
    cpdef bint accepts(self, Point trial, double length)
    cpdef bint complete(self, Point trial)
    cpdef Point corrected(self, Point trial)


cdef class SQPStep(StepKind):
    cdef public Filter filter
    cdef public Subproblem subproblem
    cdef public TrustRegion region
    cdef public bint flat
    cdef public object restoration

    cpdef iterate(self)
    @cython.locals(step=Step, failures=cython.long, newton=cython.bint, program=QuadraticProgram)
    cdef bint _optimise(self)
    cdef QuadraticProgram _load_program(self)
    cdef bint _lacks_multipliers(self, Step step)
    cdef bint _shows_minimum(self, Step step)
    @cython.locals(slope=cython.double, noise=cython.double, to_edge=cython.double, trials=_Trials)
    cdef _search(self, Step step)
    @cython.locals(trial=Point, length=cython.double)
    cdef _accept(self, Step step, search)
