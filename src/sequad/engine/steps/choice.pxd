from sequad.engine.hessian.model cimport HessianModel
from sequad.engine.method cimport Context
from sequad.engine.state cimport State
from sequad.engine.steps.subproblem cimport LARGE


cpdef first_kind(Context context, State state, HessianModel model)
cdef bint _has_inside(Context context)
cdef bint _costly_qps(Context context, HessianModel model)
cdef _general(Context context, State state, HessianModel model)
