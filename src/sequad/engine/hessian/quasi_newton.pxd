cimport cython

from sequad.convergence.point cimport Point
from sequad.engine.hessian._secant cimport dense_product, scaled_identity, secant_pair, updated
from sequad.engine.hessian.model cimport HessianModel
from sequad.linalg._arrays cimport inner, multiple_of
from sequad.linalg._matrix cimport Matrix
from sequad.qp.program cimport QuadraticProgram

cdef double LEAST_SCALING, UNDERFLOW, LEAST_RESIZE, INFINITY


cdef class QuasiNewton(HessianModel):
    cdef public bint fresh
    cdef public double damping
    cdef public long n

    cpdef update(self, Point old, Point new, y, double weight=*)
    @cython.locals(curvature=cython.double, modelled=cython.double, share=cython.double)
    cpdef learn(self, step, change)
    cpdef times(self, step)
    cpdef absorb(self, step, gained, lost)


cdef class BFGS(QuasiNewton):
    cdef public bint self_scaling
    cdef public long youth
    cdef public object pattern, matrix

    @cython.locals(curvature=cython.double, modelled=cython.double)
    cpdef learn(self, step, change)
    cpdef times(self, step)
    cpdef absorb(self, step, gained, lost)
    cpdef QuadraticProgram program(self, Point point, y, lower, upper, double weight=*)
