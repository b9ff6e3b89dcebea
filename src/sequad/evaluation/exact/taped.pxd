cimport cython
from cpython.time cimport perf_counter
from libc.math cimport NAN, isfinite

from sequad.evaluation.gateway cimport Gateway
from sequad.expressions._tape cimport Tape
from sequad.linalg._arrays cimport new_vector, size_of, write_multiple
from sequad.linalg._matrix cimport Matrix, Pattern, all_finite, blank


cdef class TapeGateway(Gateway):
    cdef readonly Pattern jacobian_pattern, hessian_pattern
    cdef Tape _tape, _sweeps
    cdef object _widened, _leaves

    cdef _connect(self, problem)
    cdef bint _go_to(self, x) except -1 nogil
    @cython.locals(f=cython.double, started=cython.double)
    cdef double write_values(self, c, x) except? -1 nogil
    cpdef derivatives(self, x, double f, c)
    cpdef _derivatives_nearby(self, x)
    @cython.locals(started=cython.double)
    cdef bint write_derivatives(self, gradient, Matrix jacobian, x) except -1 nogil
    cpdef Matrix hessian(self, x, double weight, y)
    cdef Matrix _call_hessian(self, x, double weight, y)
    cdef bint write_hessian(self, Matrix matrix, x, double weight, y) except -1 nogil
    @cython.locals(started=cython.double)
    cdef bint _sweep_hessian(self, Matrix matrix, x, double weight, y) except -1 nogil
