cimport cython

from sequad.linalg._arrays cimport copy_of, is_private, new_sides, new_vector, overwrite, size_of
from sequad.linalg._matrix cimport Matrix, is_private_on
from sequad.storage.part cimport Part

cdef int SOLVED, INFEASIBLE, UNBOUNDED, STALLED


@cython.final
cdef class QuadraticProgram:
    cdef public Matrix hessian, jacobian
    cdef public bint convex
    cdef public object gradient, lower, upper, low_rank, regularization

    cdef int linearise(self, gradient, Matrix jacobian) except -1 nogil


cdef class QPSolution(Part):
    cdef public double shift, error
    cdef public long iterations
    cdef public object step, y, z, active
    cdef int code

    @cython.locals(private=cython.bint)
    cdef int make_room(self, Py_ssize_t n, Py_ssize_t m) except -1 nogil
    cdef int assign(self, QPSolution other) except -1 nogil
