cimport cython

from sequad.convergence._stock cimport keep, place
from sequad.convergence.point cimport Point
from sequad.convergence.termination cimport NEGLIGIBLE_STEP
from sequad.engine.default.recovery cimport Recovery
from sequad.engine.state cimport State
from sequad.linalg._matrix cimport largest

cdef double IMPROVED, LEAP, OUTRUN, OUTGROWN, SETTLING_RADIUS, WANDERING, FLAT_STEP
cdef long SETTLING


cdef class Auto(Recovery):
    cdef public Point escape
    cdef public long escapes, review
    cdef public object fair_y
    cdef Point old

    cpdef conclude(self)
    cdef bint is_ordinary(self) except -1 nogil
    cdef bint _review_is_due(self, State state) except -1 nogil
    cdef equip(self)
    cdef bint advance(self) except -1 nogil
    cdef rescue(self, stop)
    @cython.locals(calm=cython.bint)
    cdef bint _descend(self, State state) except -1 nogil
    cdef int _look_back(self, State state) except -1 nogil
    cdef int _note(self, State state, double noise) except -1 nogil
    cdef _note_amid_noise(self, State state, bint calm)
    cdef _review_warm_start(self, State state)
    cdef Point _escape(self)
