cimport cython

from sequad.convergence._measures cimport move_size
from sequad.convergence._stock cimport keep, place
from sequad.convergence.point cimport Point
from sequad.engine._journal cimport Note, words
from sequad.linalg._arrays cimport copy_of, is_private, move_towards, overwrite
from sequad.storage.part cimport Part


@cython.final
cdef class State(Part):
    cdef public Point point
    cdef public bint warm
    cdef public double step, step_length
    cdef public long iteration
    cdef public object y, active
    cdef Note brief
    cdef bint is_brief
    cdef object _phase, _note

    cdef _spell(self)
    cpdef move(self, Point point, y, double length, note, phase=*)
    cdef int follow(self, Point point, double length, Note note) except -1 nogil
    cdef int adopt(self, y, double share, active) except -1 nogil
    cdef int equip(self) except -1 nogil
