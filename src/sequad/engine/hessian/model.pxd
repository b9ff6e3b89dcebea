from sequad.convergence.evaluator cimport Evaluator
from sequad.convergence.point cimport Point
from sequad.convergence.scales cimport Scales
from sequad.linalg._matrix cimport dominant_diagonal, largest
from sequad.qp.program cimport QuadraticProgram
from sequad.storage.part cimport Part


cdef class HessianModel(Part):
    cpdef QuadraticProgram program(self, Point point, y, lower, upper, double weight=*)
    cpdef update(self, Point old, Point new, y, double weight=*)


cdef class Exact(HessianModel):
    cdef public Evaluator evaluator
    cdef public Scales scales
    cdef public bint differences
    cdef public object last

    cpdef QuadraticProgram program(self, Point point, y, lower, upper, double weight=*)
