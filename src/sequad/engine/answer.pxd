cimport cython

from sequad.convergence.point cimport Point
from sequad.engine.method cimport Context
from sequad.engine.state cimport State
from sequad.linalg._arrays cimport copy_of


@cython.locals(point=Point)
cpdef answer_of(Context context, State state, x0, stop, history, bint latest=*)
