"""Points that an iteration can take, pass on and drop without the GIL.

Without the GIL no object can be made or freed, and no reference count changed. So a `Stock` makes a few points
beforehand, and owns some ``spare`` references to each. `keep` assigns a point to an attribute by handing the attribute
one of those, and taking back the reference that it held. The counts stay true throughout, so Python code can hold and
drop the same points as it likes. A point is overwritten only when the stock has all the references to it.

A point that is passed as an argument without the GIL is only borrowed. Some attribute must hold it for as long as it is
used.
"""

cimport cython
from cpython.ref cimport Py_DECREF, Py_INCREF, PyObject

from sequad.convergence.point cimport Point
from sequad.linalg._arrays cimport is_private, new_vector
from sequad.linalg._matrix cimport Pattern, blank, is_private_on

cdef extern from *:
    Py_ssize_t Py_REFCNT(PyObject* point) noexcept nogil

cdef int SPARE = 12  # references: more than there are attributes that `keep` a point
cdef int READY = 4  # idle points for an iteration: its trial, the one refused before, and two that others still hold


cdef int keep(Place attribute, Point point) except -1 nogil:
    """``attribute = point``, for an attribute that is given by its `place`."""
    cdef PyObject* old = (<PyObject**> attribute)[0]
    if old == <PyObject*> point:
        return 0
    if not (point.spare and (<Point> old is None or (<Point> old).stocked)):
        with gil:
            return assign(attribute, point)
    (<PyObject**> attribute)[0] = <PyObject*> point
    point.spare -= 1
    if <Point> old is not None:  # which is never freed, so its count may stay too high
        take_back(<Point> old)
    return 0


cdef inline void take_back(Point point) noexcept nogil:
    point.spare += 1


cdef int assign(Place attribute, Point point) except -1:
    cdef PyObject* old = (<PyObject**> attribute)[0]
    top_up(point)  # each reference that Python has dropped was a spare one
    Py_INCREF(point)
    (<PyObject**> attribute)[0] = <PyObject*> point
    Py_DECREF(<object> old)
    return 0


cdef void top_up(Point point) noexcept:
    while point.stocked and point.spare < SPARE:
        Py_INCREF(point)
        point.spare += 1


cdef inline bint is_idle(PyObject* point) noexcept nogil:
    """Whether only the stock holds it. As an object, the argument might itself be a reference."""
    cdef bint unheld = point != NULL and Py_REFCNT(point) == 1 + (<Point> point).spare
    return unheld and is_private((<Point> point).x) and is_private((<Point> point).c)


@cython.final
cdef class Stock:
    """The last few points that were made. An older one lives on as any other object, if something holds it."""

    def __cinit__(self, int n, int m):
        self.n, self.m = n, m

    def __dealloc__(self):
        cdef int i
        for i in range(SHELVES):
            if self.shelf[i] != NULL:
                release(<Point> self.shelf[i])

    cdef int take(self, Place attribute) except -1 nogil:
        """`keep` a point whose contents are yet to be written."""
        cdef int i
        for i in range(SHELVES):
            if is_idle(self.shelf[i]) and (self.jacobian is None or has_room(<Point> self.shelf[i], self.jacobian)):
                (<Point> self.shelf[i]).differentiated = False
                return keep(attribute, <Point> self.shelf[i])
        with gil:
            return keep(attribute, self.add())

    cdef fill(self, Pattern jacobian):
        """Have some points ready, with room for their derivatives."""
        cdef int i, ready = 0
        self.jacobian = jacobian
        for i in range(SHELVES):
            if self.shelf[i] != NULL:
                top_up(<Point> self.shelf[i])
            if is_idle(self.shelf[i]):
                make_room(<Point> self.shelf[i], jacobian)
                ready += 1
        for i in range(ready, READY):
            self.add()

    cdef Point add(self):
        cdef Point point = Point.__new__(Point)
        point.x, point.c, point.stocked = new_vector(self.n), new_vector(self.m), True
        if self.jacobian is not None:
            make_room(point, self.jacobian)
        top_up(point)
        Py_INCREF(point)
        cdef PyObject* oldest = self.shelf[self.next]
        self.shelf[self.next], self.next = <PyObject*> point, (self.next + 1) % SHELVES
        if oldest != NULL:
            release(<Point> oldest)
        return point


cdef bint has_room(Point point, Pattern jacobian) noexcept nogil:
    """Whether derivatives on this pattern can be written over the point's arrays."""
    return is_private(point.gradient) and is_private_on(point.jacobian, jacobian)


cdef make_room(Point point, Pattern jacobian):
    if not has_room(point, jacobian):
        point.gradient, point.jacobian = new_vector(jacobian.columns), blank(jacobian)


cdef void release(Point point) noexcept:
    """Give up the stock's references."""
    cdef int references = 1 + point.spare
    point.stocked, point.spare = False, 0
    for _ in range(references):
        Py_DECREF(point)
