cimport cython

from sequad.convergence._stock cimport keep, place
from sequad.convergence.accuracy cimport Accuracy
from sequad.convergence.evaluator cimport Evaluator
from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.convergence.termination cimport Termination
from sequad.engine._journal cimport Journal, Row
from sequad.engine.deadline cimport Deadline
from sequad.engine.method cimport Context, Method
from sequad.engine.state cimport State
from sequad.evaluation.budget cimport Budget
from sequad.evaluation.gateway cimport Gateway
from sequad.linalg._arrays cimport copy_of


@cython.final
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
    cdef public object _method_class, qp, restoration_qp, observers, problem, options, x0, checkpoint, stop
    cdef public object warm, origin
    cdef Journal _journal
    cdef Point _old
    cdef bint ahead, _moved
    cdef double _maxiter
    cdef object cut

    cdef _pose(self, problem, options, x0, bint scaled=*)
    cpdef warm_up(self, warm)
    cpdef renew(self, problem, options, x0, warm)
    @cython.locals(state=State, method=Method)
    cpdef Method start(self, long iteration=*, best=*)
    @cython.locals(method=Method)
    cpdef Method new_method(self, State state)
    cpdef dict memory(self)
    cdef _checked(self, stop)
    cpdef answer(self, stop=*, bint latest=*)
    cpdef bint step(self)
    cdef _advance(self)
    cdef _iterate(self, Method method)
    cdef _attempt(self, Method method)
    cdef bint approach(self) except -1
    cdef _go_alone(self)
    cdef int sprint(self, Method method) except -1 nogil
    cdef bint _take_brief(self, Method method) except -1 nogil
    @cython.locals(moved=cython.bint)
    cdef bint _take(self, Method method) except -1 nogil
    cdef int _count(self, State state) except -1 nogil
    @cython.locals(fun=cython.double, stationarity=cython.double, row=Row)
    cdef int _enter(self, State state) except -1 nogil
    cdef _record(self, Method method)
