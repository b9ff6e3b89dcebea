from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.engine.method cimport Context
from sequad.engine.state cimport State
from sequad.linalg._arrays cimport copy_of, entrywise


cpdef memory_of(Context context, State state, model, origin)
cdef double _size(Scales scales, Point point)
cpdef recall(Scales scales, Point point, model, memory)
cdef bint _holds(memory, name, shape)
cpdef State warm_state(Context context, warm, origin, bint keep_scales)
cdef bint _gauge(Context context, Point point, origin, double slope)
