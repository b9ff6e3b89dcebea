from sequad.convergence.point cimport Point
from sequad.engine.hessian.model cimport HessianModel
from sequad.engine.method cimport Context
from sequad.engine.state cimport State
from sequad.storage.part cimport Part

cdef double SOUND, KEPT


cdef class StepKind(Part):
    cdef public Context context
    cdef public HessianModel model
    cdef public Point start
    cdef public State state
    cdef public bint proves_minimum, spent, failed
    cdef public object tactics

    cdef bint advance(self) except -1 nogil
    cdef bint is_ordinary(self) except -1 nogil
    cdef equip(self)
