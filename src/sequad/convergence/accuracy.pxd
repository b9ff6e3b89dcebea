from sequad.convergence._measures cimport Limits
from sequad.convergence.evaluator cimport Evaluator
from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.evaluation.gateway cimport Gateway

cdef double LARGEST_NOISE, UNRELIABLE, UNDECIDED


cdef class Accuracy:
    cdef object _refreshed
    cdef public Evaluator _evaluator
    cdef public Gateway _gateway
    cdef public Limits _limits
    cdef public Scales _scales
    cdef public bint differenced
    cdef public double _feasibility_tol
    cdef public long patience
    cdef public object doubt

    cpdef bint review(self, Point point, y, direction, test)
    cpdef double lagrangian_noise(self, Point point, y)
    cpdef bint feasible_within_noise(self, Point point)
