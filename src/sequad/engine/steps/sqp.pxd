cimport cython

from sequad.convergence.point cimport Point
from sequad.engine.globalisation.filter cimport Filter
from sequad.engine.globalisation.trust_region cimport TrustRegion
from sequad.engine.method cimport Context
from sequad.engine.state cimport State
from sequad.engine.steps.kind cimport StepKind
from sequad.engine.steps.subproblem cimport LARGE, ProposedStep, Subproblem
from sequad.engine.steps.trials cimport FilterTrials
from sequad.linalg._arrays cimport all_set, any_outside, largest_difference
from sequad.linalg._matrix cimport largest
from sequad.qp.program cimport QuadraticProgram

cdef double CLOSE, SMALLEST_RADIUS, CAUTIOUS_RADIUS, AT_EDGE, RESTORATION_CURVATURE
cdef int MOVED, SOLVED, BLOCKED


cdef class SQPStep(StepKind):
    cdef public Filter filter
    cdef public Subproblem subproblem
    cdef public TrustRegion region
    cdef public bint flat
    cdef public object restoration
    cdef FilterTrials trials
    cdef QuadraticProgram program
    cdef bint exact, cautious, loaded
    cdef object linear

    cdef equip(self)
    cdef bint is_ordinary(self) except -1 nogil
    cdef bint _may_optimise(self) except -1 nogil
    @cython.locals(ending=cython.int)
    cdef bint advance(self) except -1 nogil
    @cython.locals(failures=cython.long, newton=cython.bint)
    cdef int _optimise(self, State state, Point point, ProposedStep proposal) except -1 nogil
    @cython.locals(residual=cython.double)
    cdef bint _propose(self, State state, Point point, bint widen) except -1 nogil
    cdef int _load(self, Point point) except -1 nogil
    cdef _find_curvature(self, QuadraticProgram program, Point point)
    cdef bint _doubts(self, Point point, ProposedStep proposal) except -1 nogil
    cdef bint _lacks_multipliers(self, ProposedStep proposal) except -1 nogil
    cdef bint _shows_minimum(self, ProposedStep proposal) except -1 nogil
    cdef bint _retreat(self, Point point, ProposedStep proposal, long failures)
    cdef int _accept(self, State state, Point point, ProposedStep proposal, Point trial, double length) except -1 nogil
