cimport cython

from sequad.evaluation._bounds cimport VariableBounds
from sequad.evaluation.first_order cimport FirstOrder
from sequad.evaluation.functions cimport Meter, Source, as_number, as_values
from sequad.evaluation.readers cimport Reader
from sequad.linalg._arrays cimport all_set, copy_of, new_vector, overwrite
from sequad.linalg._matrix cimport Matrix, all_finite

cdef double AUDIT_TOLERANCE


cdef class Gateway(Meter):
    cdef public FirstOrder _first
    cdef public Matrix _constant
    cdef public Reader _reader
    cdef public VariableBounds _bounds
    cdef public double sign
    cdef public bint differenced, has_hessian, _quadratic
    cdef public dict _values, _derivatives
    cdef public list _blocks
    cdef public long _capacity
    cdef public object _scheme, x_scale, differences, _stencil, problem, last_failure, _sources
    cdef public Source _objective
    cdef public object _hessian, _last_hessian

    cdef _connect(self, problem)
    cdef _pose(self, problem)
    cdef _bind(self, problem)
    @cython.locals(f=cython.double)
    cpdef values(self, x)
    cdef double write_values(self, c, x) except? -1 nogil
    cdef double _recall(self, c, x)
    cdef int _admit_evaluation(self) except -1 nogil
    @cython.locals(f=cython.double, started=cython.double, source=Source)
    cdef _evaluate(self, x)
    cdef _checked(self, double f, c)
    @cython.locals(size=cython.long)
    cpdef derivatives(self, x, double f, c)
    cdef _differentiate(self, x, values)
    cdef _checked_derivatives(self, gradient, Matrix jacobian)
    cpdef Matrix hessian(self, x, double weight, y)
    @cython.locals(started=cython.double)
    cdef Matrix _call_hessian(self, x, double weight, y)
    cdef Matrix _checked_hessian(self, Matrix matrix)
    cpdef _derivatives_nearby(self, x)
