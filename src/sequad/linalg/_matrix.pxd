cdef class Pattern:
    cdef readonly int rows, columns, size
    cdef readonly bint symmetric
    cdef readonly object indptr, indices
    cdef const int[::1] starts, column


cdef class Matrix:
    cdef readonly Pattern pattern
    cdef readonly object values
    cdef double* entry

    cdef void multiply(self, const double* x, double* out) noexcept nogil
    cdef void add_transposed(self, double factor, const double* y, double* out) noexcept nogil
    cpdef Matrix copy(self)
    cpdef dot(self, x)
    cpdef transposed_dot(self, y)
    cpdef Matrix scaled(self, rows, columns)


cdef int require(Py_ssize_t found, Py_ssize_t wanted) except -1
cdef Matrix blank(Pattern pattern)
cpdef bint dominant_diagonal(Matrix matrix, double slack)
cpdef double largest(vector)
cpdef bint all_finite(vector)
