"""The copy of a method's state that a checkpoint makes in every iteration. serialisation.py reads it back."""

from cpython.ref cimport PyObject

import numpy as np

from sequad.linalg._arrays cimport copy_of, is_vector
from sequad.linalg._matrix cimport Matrix, Pattern
from sequad.storage.part cimport Part

cdef type ndarray = np.ndarray, float64 = np.float64, numpy_scalar = np.generic
cdef dict labels = {}  # of the classes that have been met


def is_part(kind):
    return isinstance(kind, type) and issubclass(kind, Part)


def is_record(kind):
    return hasattr(kind, "_fields") and kind.__module__.startswith("sequad.")


cdef str label_of(kind):
    if (label := labels.get(kind)) is None:
        if not (is_part(kind) or is_record(kind)):
            raise TypeError(f"a checkpoint cannot hold a {kind.__name__}")
        label = labels[kind] = f"{kind.__module__}:{kind.__name__}"
    return label


cdef inline bint is_plain(value) noexcept:
    return value is None or type(value) is float or type(value) is int or type(value) is bool or type(value) is str


cpdef copied(tree):
    """Nested dictionaries and lists with copies of their arrays."""
    if isinstance(tree, ndarray):
        return copy_of(tree)
    if isinstance(tree, dict):
        return {key: copied(value) for key, value in (<dict> tree).items()}
    return [copied(value) for value in tree] if isinstance(tree, (list, tuple)) else tree


cdef class Serialiser:
    """Copies each object once, so that what was shared is shared again. ``fixtures`` are written as their names.

    Anything but a plain value becomes ``(label, name, values)``.
    """

    cdef dict names
    cdef list alive  # a freed object's address would be used again

    def __init__(self, dict fixtures):
        self.names = {<size_t> <PyObject*> fixture: name for name, fixture in fixtures.items()}
        self.alive = []

    cpdef write(self, value):
        cdef dict state
        kind = type(value)
        if is_plain(value):
            return value
        if kind is float64:  # as a plain float it would raise where it now overflows
            return "float64", None, value
        if isinstance(value, (int, str)) or isinstance(value, numpy_scalar):
            return value
        address = <size_t> <PyObject*> value
        if (name := self.names.get(address)) is not None:
            return "same", name, None
        name = self.names[address] = len(self.alive)
        self.alive.append(value)
        if kind is ndarray:
            return "array", name, copy_of(value) if is_vector(value) else value.copy("K")
        if kind is list or kind is tuple:
            return "list" if kind is list else "tuple", name, [self.write(item) for item in value]
        if kind is Pattern:
            return "pattern", name, value.__reduce__()[1]
        if kind is Matrix:
            return "matrix", name, [self.write((<Matrix> value).pattern), copy_of((<Matrix> value).values)]
        label = label_of(kind)
        state = value._asdict() if isinstance(value, tuple) else value.snapshot()
        for field, item in state.items():
            if not is_plain(item):
                state[field] = self.write(item)
        return label, name, state
