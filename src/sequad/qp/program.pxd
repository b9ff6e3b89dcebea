from sequad.linalg._matrix cimport Matrix
from sequad.storage.part cimport Part


cdef class QuadraticProgram:
    cdef public Matrix hessian, jacobian
    cdef public bint convex
    cdef public object gradient, lower, upper, low_rank, regularization


cdef class QPSolution(Part):
    cdef public double shift, error
    cdef public long iterations
    cdef public object status, step, y, z, active
