"""The copy of a method's state that a checkpoint makes in every iteration. serialisation.py reads it back."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.string cimport memcpy

import numpy as np

from sequad.linalg._arrays cimport entries, is_vector
from sequad.linalg._matrix cimport Matrix, Pattern
from sequad.storage.part cimport Part

cdef type ndarray = np.ndarray, float64 = np.float64, numpy_scalar = np.generic
cdef dict marks = {}  # of the classes that have been met
cdef dict fields = {}  # of those parts among them that do no more than name their attributes
UNSET = object()  # in place of an attribute that has no value yet


def is_part(kind):
    return isinstance(kind, type) and issubclass(kind, Part)


def is_record(kind):
    return hasattr(kind, "_fields") and kind.__module__.startswith("sequad.")


cdef tuple mark_of(kind):
    if (mark := marks.get(kind)) is None:
        if not (is_part(kind) or is_record(kind)):
            raise TypeError(f"a checkpoint cannot hold a {kind.__name__}")
        if is_part(kind) and kind.snapshot is Part.snapshot:
            fields[kind] = kind.saved
        mark = marks[kind] = (f"{kind.__module__}:{kind.__name__}",)
    return mark


@cython.final
cdef class Serialiser:
    """Writes a flat list of ``tokens``, since nested containers would cost more than a small problem's iteration.

    A plain value is its own token. Anything else is a mark, which is a tuple of one label, and then its contents. The
    entries of vectors go to ``numbers``. What can change is written once, so that what was shared is shared again;
    after that, and for the ``fixtures``, its place among those written stands for it.
    """

    cdef readonly list tokens
    cdef readonly bytearray numbers
    cdef list written

    def __init__(self, fixtures):
        self.tokens, self.numbers, self.written = [], bytearray(), list(fixtures)

    cpdef write(self, value):
        kind = type(value)
        if value is None or kind is float or kind is int or kind is bool or kind is str:
            self.tokens.append(value)
        elif kind is float64:  # as a plain float it would raise where it now overflows
            self.begin(("float64",), value)
        elif value is UNSET:
            self.tokens.append(("unset",))
        elif kind is dict:
            self.begin(("dict",), tuple(<dict> value))
            for item in (<dict> value).values():
                self.write(item)
        elif isinstance(value, tuple):
            self.begin(("tuple",) if kind is tuple else mark_of(kind), len(value))
            for item in value:
                self.write(item)
        elif isinstance(value, (int, str)) or isinstance(value, numpy_scalar):
            self.tokens.append(value)
        elif not self.refer(value):
            self.write_anew(value, kind)

    cdef begin(self, tuple mark, first):
        self.tokens.append(mark)
        self.tokens.append(first)

    cdef bint refer(self, value) except -1:
        """Write the place of what has been written before. If it has not, give it one."""
        cdef Py_ssize_t place
        for place in range(len(self.written)):
            if self.written[place] is value:
                self.begin(("same",), place)
                return True
        self.written.append(value)
        return False

    cdef write_anew(self, value, kind):
        if kind is ndarray and is_vector(value):
            self.write_vector(value)
        elif kind is ndarray:
            self.begin(("array",), value.copy("K"))
        elif kind is list:
            self.begin(("list",), len(value))
            for item in <list> value:
                self.write(item)
        elif kind is Pattern:
            self.begin(("pattern",), value.__reduce__()[1])
        elif kind is Matrix:
            self.tokens.append(("matrix",))
            self.write((<Matrix> value).pattern)
            self.write_vector((<Matrix> value).values)
        else:
            mark, names = mark_of(kind), fields.get(kind)
            self.begin(mark, names is not None)
            if names is None:
                self.write(value.snapshot())
            else:
                for name in <tuple> names:
                    self.write(getattr(value, name, UNSET))

    cdef write_vector(self, vector):
        cdef Py_ssize_t size = len(vector), end = len(self.numbers)
        self.begin(("vector",), size)
        PyByteArray_Resize(self.numbers, end + size * sizeof(double))
        memcpy(PyByteArray_AS_STRING(self.numbers) + end, entries(vector, size), size * sizeof(double))
