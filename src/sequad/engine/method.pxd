from sequad.convergence._measures cimport Limits
from sequad.convergence.accuracy cimport Accuracy
from sequad.convergence.evaluator cimport Evaluator
from sequad.convergence.scales cimport Scales
from sequad.convergence.termination cimport Termination
from sequad.engine.state cimport State
from sequad.evaluation.gateway cimport Gateway
from sequad.qp.solver cimport QPSolver
from sequad.storage.part cimport Part


cdef class Context:
    cdef public Accuracy accuracy
    cdef public Evaluator evaluator
    cdef public Gateway gateway
    cdef public Limits limits
    cdef public Scales scales
    cdef public Termination termination
    cdef public QPSolver qp, restoration_qp
    cdef public object problem, options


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

    cpdef iterate(self)
    cpdef conclude(self)
