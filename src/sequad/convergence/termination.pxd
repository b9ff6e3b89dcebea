cimport cython

from sequad.convergence._measures cimport Limits
from sequad.convergence._stock cimport keep, place
from sequad.convergence.accuracy cimport Accuracy
from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.linalg._arrays cimport new_vector, overwrite, same, size_of
from sequad.linalg._matrix cimport largest
from sequad.qp.solver cimport QPSolver

cdef double ACCEPTABLE_STATIONARITY, ACCEPTABLE_VIOLATION, STRICT, ESTIMATED, HIDDEN, LARGEST_EXCUSE, FAR, ENDLESS
cdef double STRAIGHT, FALLING, LAST_DIGITS, CLOSE, LAGGING, DEGENERATE, CLEARLY_INFEASIBLE, ROUGH_FALL, BETTER
cdef double BOUGHT, SWALLOWING, NEAR_LEAST, FINISHED, ALMOST_FINISHED, TRIFLE, NEGLIGIBLE_STEP


@cython.final
cdef class Termination:
    cdef public Accuracy accuracy
    cdef public Limits limits
    cdef public Point certified, _resolved, creeping
    cdef public Scales scales
    cdef public bint straight
    cdef public double tol, feasibility_tol, _reported, _strict
    cdef public QPSolver qp
    cdef public object _reason
    cdef Point _measured
    cdef long _revision
    cdef double _slope
    cdef object _y

    cdef int observe(self, Point old, Point new, y) except -1 nogil
    @cython.locals(known=cython.bint)
    cpdef double stationarity(self, Point point, y) except? -1 nogil
    cpdef bint feasible(self, Point point) except -1 nogil
    @cython.locals(passes=cython.bint)
    cpdef bint optimal(self, Point point, y) except -1 nogil
    cdef bint _unfinished(self, Point point, y, double share) except -1 nogil
    cdef bint _unfinished_within(self, error, Point point, y, double share)
    cpdef verdict(self, Point point, y)
    cdef bint may_end(self, Point point, y) except -1 nogil
    cdef bint _far(self, Point point) except -1 nogil
    cdef bint _diverged(self, Point point)
    cpdef grade(self, Point point, y)
    cdef bint _hidden_slope(self, Point point, y)
    cpdef bint nearly_feasible(self, Point point)
    cdef _allowance(self, Point point, y)
    @cython.locals(stationarity=cython.double, negligible=cython.bint, again=cython.bint, lagging=cython.bint)
    cdef bint shows_solution(self, Point point, y, double size, bint newton) except -1 nogil
    cpdef bint undercuts(self, Point other, Point point, y)
