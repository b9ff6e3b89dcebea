from sequad.linalg._arrays cimport copy_of, is_vector_of, new_vector
from sequad.linalg._matrix cimport Matrix, Pattern

cdef double CROWDED


cdef class Reader:
    cdef public Pattern pattern, _given
    cdef public bint symmetric, declared
    cdef public long listed, _whole
    cdef public object label, shape, _slots, _layout

    cpdef Matrix read(self, value)


cdef class Stack:
    cdef public object _columns, _parts, _pattern

    cpdef Matrix join(self, list matrices)
