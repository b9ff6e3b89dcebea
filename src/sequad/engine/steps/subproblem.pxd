cimport cython

from sequad.convergence._measures cimport Limits, relative_size
from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.engine._journal cimport Note
from sequad.engine.globalisation.trust_region cimport LARGEST_RADIUS, TrustRegion
from sequad.linalg._arrays cimport inner, new_vector
from sequad.linalg._matrix cimport largest
from sequad.qp.interior._method cimport Request
from sequad.qp.program cimport INFEASIBLE, SOLVED, QPSolution, QuadraticProgram
from sequad.qp.solver cimport ITERATION_LIMIT, WARM_STEPS, QPSolver
from sequad.storage.part cimport Part

cdef double ELASTIC_WEIGHT, UNMET, FEASIBLE, OVERSHOOT, FIRST_SHIFT, WARM_SHARE, TIGHTEST, LOOSEST, FORCING, USABLE
cdef double UPHILL, LAST_MULTIPLIERS, SHIFT_GROWTH, SHORTER, UNBOUNDED, MET, PRIMAL_FLOOR, GAP_FLOOR, ROUGH
cdef int LARGE, WARM_LIMIT, HARD_LIMIT


@cython.final
cdef class ProposedStep(QPSolution):
    cdef bint factored, confined, wide
    cdef double size
    cdef Note note


@cython.final
cdef class Subproblem(Part):
    cdef public Limits limits
    cdef public Scales scales
    cdef public bint long_steps, convexify, equalities_only, quadratic, whole
    cdef public double shift
    cdef public QPSolver qp
    cdef ProposedStep proposal
    cdef QPSolution _shorter
    cdef bint _large, _constrained
    cdef object _lower, _upper

    cdef equip(self, long n, long m)
    @cython.locals(size=cython.double, only=cython.bint, bounded=cython.bint)
    cdef bint from_active_set(self, Point point, y, active, double radius) except -1 nogil
    @cython.locals(rounding=cython.double, uphill=cython.bint)
    cdef bint _suspect(self, Point point, y) except -1 nogil
    cdef bint _wild(self, Point point, y) except -1 nogil
    @cython.locals(last=cython.double)
    cdef double _elastic_weight(self, Point point, y) except? -1 nogil
    @cython.locals(shift=cython.double, found=cython.bint)
    cdef double _shorten(self, ProposedStep proposal, double size, Point point, y, double radius) except? -1 nogil
    @cython.locals(tolerance=cython.double)
    cdef bint confined(
        self, QuadraticProgram program, Point point, y, TrustRegion region, double residual, bint widen
    ) except -1 nogil
    @cython.locals(request=Request)
    cdef bint _beyond_region(self, QuadraticProgram program, Point point, double radius, double tolerance)
    @cython.locals(request=Request)
    cdef bint _whole_problem(self, QuadraticProgram program, Point point)
    @cython.locals(request=Request, usable=cython.bint, feasible=cython.bint)
    cdef bint _within_region(self, Point point, y, double length, double tolerance) except -1 nogil
    cdef bint _usable(self, Point point, double tolerance) except -1 nogil
    cdef bint _meets(self, Point point)
    cdef double _steepness(self, Point point) except? -1 nogil
    cdef int _propose(self, Point point, bint confined) except -1 nogil


cdef int _describe(ProposedStep proposal, double size, bint interior) except -1 nogil
@cython.locals(floors=(cython.double, cython.double, cython.double))
cdef Request _request(
    double steepness, double length, double tolerance, int limit, bint convexify, double shift
) noexcept nogil
