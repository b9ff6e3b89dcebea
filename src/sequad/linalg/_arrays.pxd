cdef bint is_vector(object value) noexcept nogil
cdef Py_ssize_t size_of(object vector) except -1 nogil
cdef bint is_private(object array) noexcept nogil
cdef double* entries(object vector, Py_ssize_t size) except NULL nogil
cdef int* indices_of(object vector, Py_ssize_t size) except NULL
cdef signed char* sides(object active, Py_ssize_t size) except NULL nogil
cpdef new_vector(Py_ssize_t size)
cdef object new_indices(Py_ssize_t size)
cdef object new_sides(Py_ssize_t size)
cdef double* table(object array, Py_ssize_t rows, Py_ssize_t columns) noexcept nogil
cdef object new_table(Py_ssize_t rows, Py_ssize_t columns)
cdef object zero_table(Py_ssize_t rows, Py_ssize_t columns)
cpdef copy_of(array)
cpdef bint is_vector_of(value, Py_ssize_t size) noexcept
cdef int overwrite(target, source) except -1 nogil
cdef bint same(first, second) except -1 nogil
cpdef double inner(first, second) except? -1 nogil
cpdef entrywise(first, second)
cdef int write_entrywise(target, first, second) except -1 nogil
cdef int write_multiple(target, double factor, vector) except -1 nogil
cdef int write_sum(target, first, double factor, second) except -1 nogil
cdef int move_towards(vector, aim, double share) except -1 nogil
cdef bint any_outside(vector, mask) except -1 nogil
cpdef double largest_difference(first, second) except? -1 nogil
cpdef bint all_set(mask)
