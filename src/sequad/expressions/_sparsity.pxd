cdef class Nodes:
    cdef readonly object program
    cdef int size, variables
    cdef const unsigned char[::1] operation
    cdef const int[::1] start, argument, roots
    cdef int[::1] base
    cdef unsigned char[::1] degree, steady

    cdef share(self, Nodes other)


cdef class Rows:
    cdef int[::1] start, column, seen
    cdef int size, count, limit

    cdef int unite(self, Rows other, int row, int last) except -1
    cdef int append(self, int column) except -1
    cdef void finish(self) noexcept


cdef class Gradients(Rows):
    cdef int[::1] once, for_jacobian, for_hessian


cdef class Products:
    cdef int slots
    cdef int[::1] own_slot, cross_slot, start
    cdef int[:, ::1] pairs, terms
