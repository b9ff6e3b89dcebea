cimport cython

from sequad.storage.part cimport Part

cdef double FIRST_RADIUS, LARGEST_RADIUS, GROWTH, RECOVERY, COLLAPSED, LEAST_SHARE, REJECTED, LEAST_LENGTH


@cython.final
cdef class TrustRegion(Part):
    cdef public double radius, length

    @cython.locals(radius=cython.double)
    cpdef int accept(self, double largest_entry, double size, double length) except -1 nogil
