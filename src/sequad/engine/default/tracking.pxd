from sequad.convergence._measures cimport relative_size
from sequad.engine.default.auto cimport Auto
from sequad.engine.hessian.model cimport HessianModel
from sequad.engine.method cimport Method

cdef double LONGEST, CONTRACTION


cdef class Tracking(Method):
    cdef public Auto successor
    cdef public HessianModel model
    cdef public double longest, least
    cdef public object anchor, last

    cpdef iterate(self)
    cdef bint _newton(self)
    cpdef conclude(self)
