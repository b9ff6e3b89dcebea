cimport cython

from sequad.convergence.point cimport Point
from sequad.engine.hessian._secant cimport add_terms, set_diagonal, shrink, write_pair, write_product
from sequad.engine.hessian.model cimport HessianModel
from sequad.linalg._arrays cimport copy_of, inner, new_vector, overwrite, write_multiple, write_sum, zero_table
from sequad.linalg._matrix cimport Matrix, Pattern, blank, is_private_on
from sequad.qp.program cimport QuadraticProgram

cdef double LEAST_SCALING, UNDERFLOW, LEAST_RESIZE, INFINITY
cdef long YOUTH


cdef class QuasiNewton(HessianModel):
    cdef public bint fresh, sized
    cdef public double damping, first
    cdef public long n
    cdef object _step, _change, _product

    cdef int _make_room(self) except -1 nogil
    cpdef update(self, Point old, Point new, y, double weight=*)
    cdef int follow(self, Point old, Point new, y) except -1 nogil
    @cython.locals(curvature=cython.double, modelled=cython.double, share=cython.double)
    cdef int _learn(self, step, change) except -1 nogil
    cdef double _modelled(self, step) except? -1 nogil
    cdef int _resize(self, double size) except -1 nogil
    cdef int _multiply(self, product, step) except -1 nogil
    cdef int _absorb(self, step, gained, lost) except -1 nogil


cdef class BFGS(QuasiNewton):
    cdef public Pattern pattern
    cdef public bint self_scaling
    cdef public long youth
    cdef public object matrix

    @cython.locals(curvature=cython.double, modelled=cython.double)
    cdef int _learn(self, step, change) except -1 nogil
    cdef int _resize(self, double size) except -1 nogil
    cdef int _multiply(self, product, step) except -1 nogil
    cdef int _absorb(self, step, gained, lost) except -1 nogil
    cdef equip(self, QuadraticProgram program)
    cdef int refresh(self, QuadraticProgram program, Point point, y) except -1 nogil
    cpdef QuadraticProgram program(self, Point point, y, lower, upper, double weight=*)
