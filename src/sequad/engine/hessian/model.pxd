cimport cython

from sequad.convergence.evaluator cimport Evaluator
from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.linalg._matrix cimport Matrix, blank, dominant_diagonal, largest
from sequad.qp.program cimport QuadraticProgram
from sequad.storage.part cimport Part


cdef class HessianModel(Part):
    cpdef QuadraticProgram program(self, Point point, y, lower, upper, double weight=*)
    cpdef update(self, Point old, Point new, y, double weight=*)
    cdef equip(self, QuadraticProgram program)
    cdef int refresh(self, QuadraticProgram program, Point point, y) except -1 nogil
    cdef int follow(self, Point old, Point new, y) except -1 nogil


cdef _take_curvature(QuadraticProgram program, QuadraticProgram other)


cdef class Exact(HessianModel):
    cdef public Evaluator evaluator
    cdef public Matrix matrix
    cdef public Scales scales
    cdef public bint differences, known

    cpdef QuadraticProgram program(self, Point point, y, lower, upper, double weight=*)
    cdef bint _call(self, QuadraticProgram program, Point point, y, double weight)
    cdef int _review(self, QuadraticProgram program, bint found, y, double weight) except -1 nogil
    cdef bint _is_taped(self) except -1 nogil
    cdef equip(self, QuadraticProgram program)
    @cython.locals(found=cython.bint)
    cdef int refresh(self, QuadraticProgram program, Point point, y) except -1 nogil
    cdef int follow(self, Point old, Point new, y) except -1 nogil
