cimport cython

from sequad.convergence._measures cimport Limits, relative_size
from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.engine.globalisation.trust_region cimport TrustRegion
from sequad.linalg._arrays cimport inner
from sequad.linalg._matrix cimport largest
from sequad.qp.program cimport QPSolution, QuadraticProgram
from sequad.qp.solver cimport QPSolver
from sequad.storage.part cimport Part

cdef double ELASTIC_WEIGHT, UNMET, FEASIBLE, OVERSHOOT, FIRST_SHIFT, WARM_SHARE, TIGHTEST, LOOSEST, FORCING, USABLE
cdef double UPHILL, LAST_MULTIPLIERS, SHORTER, UNBOUNDED, MET, PRIMAL_FLOOR, GAP_FLOOR, ROUGH


cdef class Step:
    cdef public bint factored, rough, convexified, confined, wide
    cdef public double size
    cdef public object direction, y, active, note


cdef str _note(str solver, long iterations, double shift)


cdef class Subproblem(Part):
    cdef public Limits limits
    cdef public Scales scales
    cdef public bint equalities_only, quadratic, whole
    cdef public double shift
    cdef public QPSolver qp
    cdef public object tactics

    @cython.locals(size=cython.double, only=cython.bint, bounded=cython.bint, solution=QPSolution)
    cpdef Step from_active_set(self, Point point, y, active, TrustRegion region)
    cdef bint _suspect(self, QPSolution solution, Point point, y)
    cdef bint _wild(self, multipliers, Point point, y)
    cdef double _elastic_weight(self, Point point, y)
    cdef double _steepness(self, Point point)
    @cython.locals(tolerance=cython.double, solution=QPSolution)
    cpdef Step confined(self, QuadraticProgram program, Point point, y, TrustRegion region, double residual, bint widen)
    @cython.locals(solution=QPSolution)
    cdef QPSolution _within_region(self, Point point, y, double length, double tolerance)
    cdef _floors(self, Point point)
    cdef Step _step(self, QPSolution solution, Point point, active, bint confined=*, bint wide=*)
