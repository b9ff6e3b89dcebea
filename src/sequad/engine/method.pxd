cimport cython

from sequad.convergence._measures cimport Limits
from sequad.convergence.accuracy cimport Accuracy
from sequad.convergence.evaluator cimport Evaluator
from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.convergence.termination cimport Termination
from sequad.engine.hessian.model cimport HessianModel
from sequad.engine.state cimport State
from sequad.evaluation.gateway cimport Gateway
from sequad.linalg._arrays cimport copy_of
from sequad.qp.program cimport QuadraticProgram
from sequad.qp.solver cimport QPSolver
from sequad.storage.part cimport Part


@cython.final
cdef class Context:
    cdef public Accuracy accuracy
    cdef public Evaluator evaluator
    cdef public Gateway gateway
    cdef public Limits limits
    cdef public Scales scales
    cdef public Termination termination
    cdef public QPSolver qp, restoration_qp
    cdef public object problem, options

    cdef QuadraticProgram blank_program(self, Point point)
    cdef equip(self, QuadraticProgram program, HessianModel model)
    cdef int pose(self, QuadraticProgram program, HessianModel model, Point point, y) except -1 nogil


cdef class Method(Part):
    cdef public Accuracy accuracy
    cdef public Context context
    cdef public Evaluator evaluator
    cdef public Limits limits
    cdef public Scales scales
    cdef public State state
    cdef public Termination termination
    cdef public bint recovers
    cdef public QPSolver qp
    cdef public object options

    cdef bint advance(self) except -1 nogil
    cdef rescue(self, stop)
    cdef bint is_ordinary(self) except -1 nogil
    cdef equip(self)
    cpdef conclude(self)
