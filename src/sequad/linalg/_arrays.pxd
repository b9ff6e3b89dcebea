cdef bint is_vector(object value) noexcept
cdef double* entries(object vector, Py_ssize_t size) except NULL
cdef signed char* sides(object active, Py_ssize_t size) except NULL
cdef object new_vector(Py_ssize_t size)
cdef object new_sides(Py_ssize_t size)
