from sequad.engine.method cimport Context
from sequad.engine.state cimport State
from sequad.linalg._arrays cimport new_vector


cpdef State first_state(Context context, x0)
