cdef bint is_vector(object value) noexcept
cdef double* entries(object vector, Py_ssize_t size) except NULL
cdef int* indices_of(object vector, Py_ssize_t size) except NULL
cdef signed char* sides(object active, Py_ssize_t size) except NULL
cpdef new_vector(Py_ssize_t size)
cdef object new_indices(Py_ssize_t size)
cdef object new_sides(Py_ssize_t size)
cdef double* table(object array, Py_ssize_t rows, Py_ssize_t columns) noexcept
cdef object new_table(Py_ssize_t rows, Py_ssize_t columns)
cdef object zero_table(Py_ssize_t rows, Py_ssize_t columns)
cpdef copy_of(array)
cpdef bint is_vector_of(value, Py_ssize_t size) noexcept
cpdef double inner(first, second)
cpdef entrywise(first, second)
cpdef multiple_of(vector, double factor)
cpdef double largest_difference(first, second)
cpdef bint all_set(mask)
