from sequad.convergence._measures cimport move_size
from sequad.convergence.point cimport Point
from sequad.storage.part cimport Part


cdef class State(Part):
    cdef public Point point
    cdef public bint warm
    cdef public double step, step_length
    cdef public long iteration
    cdef public object y, active, phase, note

    cpdef move(self, Point point, y, double length, note, phase=*)
