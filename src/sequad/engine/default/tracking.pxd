cimport cython

from sequad.convergence._measures cimport relative_size
from sequad.convergence._stock cimport keep, place
from sequad.convergence.point cimport Point
from sequad.engine._journal cimport Note
from sequad.engine.default.auto cimport Auto
from sequad.engine.hessian.model cimport HessianModel
from sequad.engine.method cimport Method
from sequad.engine.state cimport State
from sequad.linalg._arrays cimport copy_of, overwrite
from sequad.qp.program cimport QPSolution, QuadraticProgram
from sequad.qp.solver cimport WARM_STEPS

cdef double LONGEST, CONTRACTION


cdef class Tracking(Method):
    cdef public Auto successor
    cdef public HessianModel model
    cdef public Point anchor
    cdef public QPSolution last
    cdef public double longest, least
    cdef public object anchor_y, anchor_active
    cdef QuadraticProgram program

    cdef bint is_ordinary(self) except -1 nogil
    cdef equip(self)
    cdef bint advance(self) except -1 nogil
    cdef rescue(self, stop)
    @cython.locals(error=cython.double, size=cython.double)
    cdef bint _newton(self, State state, Point point, QPSolution solution) except -1 nogil
    cpdef conclude(self)
