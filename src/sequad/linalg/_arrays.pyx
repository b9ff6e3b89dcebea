"""Checked access to NumPy's vectors. On a small problem a typed memoryview costs more than the loop that uses it.

A pointer is valid for as long as its array is held. The functions that make no array need no GIL.
"""

cimport numpy as cnp
from libc.math cimport fabs
from libc.string cimport memchr, memcmp, memcpy, memmove, memset

cnp.import_array()


cdef extern from *:
    bint PyArray_Check(object value) noexcept nogil
    bint PyArray_CheckExact(object value) noexcept nogil
    Py_ssize_t Py_REFCNT(object value) noexcept nogil


cdef inline bint is_flat(object value, int kind) noexcept nogil:
    return (
        PyArray_Check(value) and cnp.PyArray_NDIM(<cnp.ndarray> value) == 1
        and cnp.PyArray_TYPE(<cnp.ndarray> value) == kind and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray> value)
    )


cdef inline Py_ssize_t length_as(object array, int kind) except -1 nogil:
    if not is_flat(array, kind):
        with gil:
            raise ValueError(f"a contiguous vector of {cnp.PyArray_DescrFromType(kind)} is needed, not {array!r:.60}")
    return cnp.PyArray_DIM(<cnp.ndarray> array, 0)


cdef void* address(object array, int kind, Py_ssize_t size) except NULL nogil:
    if length_as(array, kind) != size:
        with gil:
            raise ValueError(f"a vector has length {len(array)} where {size} is needed")
    return cnp.PyArray_DATA(<cnp.ndarray> array)


cdef bint is_vector(object value) noexcept nogil:
    """Whether `entries` can read this."""
    return is_flat(value, cnp.NPY_DOUBLE)


cdef Py_ssize_t size_of(object vector) except -1 nogil:
    return length_as(vector, cnp.NPY_DOUBLE)


cdef bint is_private(object array) noexcept nogil:
    """Whether this array has one holder and no views, so that its holder may overwrite it."""
    if not PyArray_CheckExact(array):
        return False
    cdef bint own = cnp.PyArray_CHKFLAGS(<cnp.ndarray> array, cnp.NPY_ARRAY_OWNDATA | cnp.NPY_ARRAY_CARRAY)
    return (own and Py_REFCNT(array) == 1) or cnp.PyArray_DIM(<cnp.ndarray> array, 0) == 0


cdef double* entries(object vector, Py_ssize_t size) except NULL nogil:
    """The numbers of a contiguous vector, which must have this size."""
    return <double*> address(vector, cnp.NPY_DOUBLE, size)


cdef int* indices_of(object vector, Py_ssize_t size) except NULL:
    """The entries of a contiguous vector of C integers, which must have this size."""
    return <int*> address(vector, cnp.NPY_INT, size)


cdef signed char* sides(object active, Py_ssize_t size) except NULL nogil:
    """The entries of an active set, which must have this size."""
    return <signed char*> address(active, cnp.NPY_INT8, size)


cdef inline object zeros(cnp.npy_intp size, int kind, size_t width):
    result = cnp.PyArray_SimpleNew(1, &size, kind)  # NumPy's own zeros release the GIL, which takes longer
    memset(cnp.PyArray_DATA(result), 0, size * width)
    return result


cdef object NO_NUMBERS = zeros(0, cnp.NPY_DOUBLE, sizeof(double))  # a problem with no constraints needs many


cpdef new_vector(Py_ssize_t size):
    """A vector of zeros."""
    return zeros(size, cnp.NPY_DOUBLE, sizeof(double)) if size else NO_NUMBERS


cdef object new_indices(Py_ssize_t size):
    """A vector of C integers, all zero."""
    return zeros(size, cnp.NPY_INT, sizeof(int))


cdef object new_sides(Py_ssize_t size):
    """An empty active set."""
    return zeros(size, cnp.NPY_INT8, 1)


cdef double* table(object array, Py_ssize_t rows, Py_ssize_t columns) noexcept nogil:
    """The numbers of a matrix of this shape that is stored row by row, or NULL if it is anything else."""
    if not (PyArray_Check(array) and cnp.PyArray_NDIM(<cnp.ndarray> array) == 2):
        return NULL
    if cnp.PyArray_TYPE(<cnp.ndarray> array) != cnp.NPY_DOUBLE or not cnp.PyArray_ISCARRAY_RO(<cnp.ndarray> array):
        return NULL
    if cnp.PyArray_DIM(<cnp.ndarray> array, 0) != rows or cnp.PyArray_DIM(<cnp.ndarray> array, 1) != columns:
        return NULL
    return <double*> cnp.PyArray_DATA(<cnp.ndarray> array)


cdef object new_table(Py_ssize_t rows, Py_ssize_t columns):
    """A matrix whose entries are yet to be written."""
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_SimpleNew(2, shape, cnp.NPY_DOUBLE)


cdef object zero_table(Py_ssize_t rows, Py_ssize_t columns):
    """A matrix of zeros. The pages of a large one take no memory until they are used."""
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_ZEROS(2, shape, cnp.NPY_DOUBLE, 0)


cpdef copy_of(array):
    """A copy of an array, in a third of NumPy's time if it is a vector."""
    if not (PyArray_CheckExact(array) and is_vector(array)):
        return array.copy()
    result = cnp.PyArray_SimpleNew(1, cnp.PyArray_DIMS(<cnp.ndarray> array), cnp.NPY_DOUBLE)
    memcpy(cnp.PyArray_DATA(result), cnp.PyArray_DATA(<cnp.ndarray> array), cnp.PyArray_NBYTES(result))
    return result


cpdef bint is_vector_of(value, Py_ssize_t size) noexcept:
    """Whether this is a plain, contiguous array of so many floats."""
    return PyArray_CheckExact(value) and is_vector(value) and cnp.PyArray_DIM(<cnp.ndarray> value, 0) == size


cdef int overwrite(target, source) except -1 nogil:
    """Copy a vector, or an active set, over another."""
    cdef int kind = cnp.NPY_INT8 if is_flat(target, cnp.NPY_INT8) else cnp.NPY_DOUBLE
    cdef Py_ssize_t size = length_as(target, kind), width = 1 if kind == cnp.NPY_INT8 else sizeof(double)
    memmove(address(target, kind, size), address(source, kind, size), size * width)
    return 0


cdef bint same(first, second) except -1 nogil:
    """Whether two vectors have the same bits."""
    cdef Py_ssize_t size = size_of(first)
    return memcmp(entries(first, size), entries(second, size), size * sizeof(double)) == 0


cpdef double inner(first, second) except? -1 nogil:
    """The dot product of two vectors."""
    cdef Py_ssize_t i, size = size_of(first)
    cdef const double* a = entries(first, size)
    cdef const double* b = entries(second, size)
    cdef double total = 0
    for i in range(size):
        total += a[i] * b[i]
    return total


cpdef entrywise(first, second):
    """The products of two vectors' entries."""
    result = new_vector(size_of(first))
    write_entrywise(result, first, second)
    return result


cdef int write_entrywise(target, first, second) except -1 nogil:
    cdef Py_ssize_t i, size = size_of(target)
    cdef const double* a = entries(first, size)
    cdef const double* b = entries(second, size)
    cdef double* out = entries(target, size)
    for i in range(size):
        out[i] = a[i] * b[i]
    return 0


cdef int write_multiple(target, double factor, vector) except -1 nogil:
    cdef Py_ssize_t i, size = size_of(target)
    cdef const double* a = entries(vector, size)
    cdef double* out = entries(target, size)
    for i in range(size):
        out[i] = factor * a[i]
    return 0


cdef int write_sum(target, first, double factor, second) except -1 nogil:
    """first + factor * second."""
    cdef Py_ssize_t i, size = size_of(target)
    cdef const double* a = entries(first, size)
    cdef const double* b = entries(second, size)
    cdef double* out = entries(target, size)
    for i in range(size):
        out[i] = a[i] + factor * b[i]
    return 0


cdef int move_towards(vector, aim, double share) except -1 nogil:
    """Go this share of the way, in place."""
    cdef Py_ssize_t i, size = size_of(vector)
    cdef const double* end = entries(aim, size)
    cdef double* out = entries(vector, size)
    for i in range(size):
        out[i] = end[i] if share == 1 else out[i] + share * (end[i] - out[i])
    return 0


cdef bint any_outside(vector, mask) except -1 nogil:
    """Whether a vector has a nonzero entry where the mask is false."""
    cdef Py_ssize_t i, size = size_of(vector)
    cdef const double* entry = entries(vector, size)
    cdef const char* inside = <const char*> address(mask, cnp.NPY_BOOL, size)
    for i in range(size):
        if entry[i] and not inside[i]:
            return True
    return False


cpdef double largest_difference(first, second) except? -1 nogil:
    """The infinity norm of the difference of two vectors; NaN if an entry is."""
    cdef Py_ssize_t i, size = size_of(first)
    cdef const double* a = entries(first, size)
    cdef const double* b = entries(second, size)
    cdef double gap, widest = 0
    for i in range(size):
        gap = fabs(a[i] - b[i])
        if gap != gap:
            return gap
        widest = max(widest, gap)
    return widest


cpdef bint all_set(mask):
    """Whether a vector of booleans holds no false one."""
    cdef Py_ssize_t size = len(mask)
    return memchr(address(mask, cnp.NPY_BOOL, size), 0, size) == NULL


def reduced(array):
    """For `pickle`. NumPy's own way takes several times as long for a short vector."""
    cdef cnp.ndarray vector = array
    if not (is_vector(array) or is_flat(array, cnp.NPY_INT) or is_flat(array, cnp.NPY_INT8)):
        return array.__reduce__()
    return REBUILT, ((<char*> cnp.PyArray_DATA(vector))[:cnp.PyArray_NBYTES(vector)], cnp.PyArray_TYPE(vector))


def rebuilt(bytes content not None, int kind):
    cdef cnp.npy_intp size = len(content) // cnp.PyArray_DescrFromType(kind).itemsize
    vector = cnp.PyArray_SimpleNew(1, &size, kind)
    memcpy(cnp.PyArray_DATA(vector), <char*> content, cnp.PyArray_NBYTES(vector))
    return vector


cdef object REBUILT = rebuilt


def real_loop(cnp.ufunc function not None, int most_arguments):
    """The addresses of a ufunc's inner loop from doubles to one double, and of that loop's data."""
    types, wanted = (<object> function).types, "d" * function.nin + "->d"
    if wanted not in types or function.nin > most_arguments:
        raise ValueError(f"{function!r} has no loop of the form {wanted}")
    cdef int number = types.index(wanted)
    return <size_t> function.functions[number], 0 if function.data == NULL else <size_t> function.data[number]
