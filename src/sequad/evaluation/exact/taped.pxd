cimport cython

from sequad.evaluation.gateway cimport Gateway
from sequad.expressions._tape cimport Tape
from sequad.linalg._arrays cimport multiple_of
from sequad.linalg._matrix cimport Matrix, all_finite


cdef class TapeGateway(Gateway):
    cdef public Tape _tape
    cdef public object _widened, _leaves

    cdef _connect(self, problem)
    cdef _at(self, x)
    @cython.locals(f=cython.double, started=cython.double)
    cpdef values(self, x)
    cpdef derivatives(self, x, double f, c)
    @cython.locals(started=cython.double)
    cpdef _derivatives_nearby(self, x)
    cpdef Matrix hessian(self, x, double weight, y)
    @cython.locals(started=cython.double)
    cdef Matrix _call_hessian(self, x, double weight, y)
