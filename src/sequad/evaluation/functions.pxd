from sequad.evaluation.budget cimport Budget
from sequad.linalg._arrays cimport all_set, copy_of, is_vector_of


cpdef as_values(label, value, Py_ssize_t size)
cpdef double as_number(value)
cpdef with_parameters(function, problem)


cdef class Source:
    cdef readonly bint linear
    cdef readonly double sign
    cdef readonly long first, size
    cdef readonly object function, derivative, sparsity, label, scheme


cdef class Meter:
    cdef public Budget budget
    cdef public double seconds, limit
    cdef public long open_calls, nfev, njev, nhev, ncev
    cdef public object _map, _samples
    cdef object __weakref__

    cpdef zero(self)
    cpdef double enter(self)
    cpdef leave(self, double started)
