from sequad.convergence.accuracy cimport Accuracy
from sequad.convergence.evaluator cimport Evaluator
from sequad.convergence.scales cimport Scales
from sequad.convergence.termination cimport Termination
from sequad.engine.deadline cimport Deadline
from sequad.engine.method cimport Context, Method
from sequad.evaluation.budget cimport Budget
from sequad.evaluation.gateway cimport Gateway
from sequad.linalg._arrays cimport copy_of


cdef class Run:
    cdef public Accuracy accuracy
    cdef public Budget budget
    cdef public Context context
    cdef public Deadline deadline
    cdef public Evaluator evaluator
    cdef public Gateway gateway
    cdef public Method method
    cdef public Scales scales
    cdef public Termination termination
    cdef public bint recovers, _scaled
    cdef public object _method_class, qp, restoration_qp, observers, problem, options, x0, checkpoint, history, stop
    cdef public object warm, origin

    cpdef bint step(self)
    cdef _advance(self)
    cdef _iterate(self, Method method)
    cdef _record(self, Method method)
