cimport cython
from cpython.ref cimport PyObject

from sequad.convergence.point cimport Point
from sequad.linalg._matrix cimport Pattern

ctypedef void* Place

cdef extern from *:
    """
    #define sequad_place(attribute) ((void*) &(attribute))
    """
    Place place "sequad_place"(Point attribute) noexcept nogil  # only for an attribute, and only in a nogil function

cdef enum:
    SHELVES = 8


cdef int keep(Place attribute, Point point) except -1 nogil
cdef bint has_room(Point point, Pattern jacobian) noexcept nogil


@cython.final
cdef class Stock:
    cdef PyObject* shelf[SHELVES]
    cdef int n, m, next
    cdef Pattern jacobian

    cdef int take(self, Place attribute) except -1 nogil
    cdef fill(self, Pattern jacobian)
    cdef Point add(self)
