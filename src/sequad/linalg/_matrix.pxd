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
    cdef int write_dot(self, target, x) except -1 nogil
    cpdef transposed_dot(self, y)
    cpdef Matrix scaled(self, rows, columns)
    cdef int scale(self, rows, columns) except -1 nogil
    cdef double largest_term(self, y) except? -1 nogil
    cdef int collect(self, array) except -1 nogil


cdef int require(Py_ssize_t found, Py_ssize_t wanted) except -1 nogil
cdef bint is_private_on(Matrix matrix, Pattern pattern) noexcept nogil
cdef Matrix blank(Pattern pattern)
cpdef bint dominant_diagonal(Matrix matrix, double slack) except -1 nogil
cpdef double largest(vector) except? -1 nogil
cpdef bint all_finite(vector) except -1 nogil
