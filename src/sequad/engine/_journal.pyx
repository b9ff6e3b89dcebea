"""The history of a solve: entered as numbers, without the GIL, and made into records afterwards."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.string cimport memcpy

from sequad.linalg._arrays cimport entries, new_vector

from sequad.outcome import Record
from sequad.qp.program import SOLVER_NAMES

cdef extern from *:
    void PyObject_GC_UnTrack(void* container)

cdef int RECORDED_VARIABLES = 50  # up to here each record keeps its point
cdef object new_tuple = tuple.__new__  # a named tuple's own constructor is Python code
cdef tuple USUAL = tuple([f"{SOLVER_NAMES[False]} {steps}" for steps in range(8)])


cdef str words(Note note):
    cdef bint usual = not note.interior and note.iterations < len(USUAL)
    cdef str text = USUAL[note.iterations] if usual else f"{SOLVER_NAMES[note.interior]} {note.iterations}"
    if note.shift > 0:
        text += f", inertia correction {note.shift:.0e}"
    if note.unconfined:
        text += ", no trust region"
    if note.inexact:
        text += ", inexact"
    return text + ", corrected" if note.corrected else text


@cython.final
cdef class Journal:
    """``length`` counts the entries, of which the last two had ``violation`` and ``earlier_violation``."""

    def __cinit__(self, int n, list records not None):
        self.n, self.records, self.length = n, records, len(records)
        for record in records[max(0, self.length - 2):]:
            self.earlier_violation, self.violation = self.violation, record.violation
        if n <= RECORDED_VARIABLES:
            self.points = <double*> PyMem_Malloc(ROWS * n * sizeof(double))
            if self.points == NULL:
                raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.points)

    cdef bint is_full(self) noexcept nogil:
        """Whether the next entry must be the last before `close`."""
        return self.pending >= ROWS - 1

    cdef int enter(self, Row row, x, unit) except -1 nogil:
        cdef const double* scaled = entries(x, self.n)
        cdef const double* units = entries(unit, self.n)
        cdef int j
        if self.pending == ROWS:
            raise RuntimeError("the journal is full")
        for j in range(self.n if self.points != NULL else 0):
            self.points[self.pending * self.n + j] = scaled[j] * units[j]
        self.rows[self.pending], self.earlier_violation, self.violation = row, self.violation, row.violation
        self.pending += 1
        self.length += 1
        return 0

    cdef close(self, phase, note):
        """Make the records, with these words for the last entry. Returns that one."""
        self.pending -= 1
        last = self.record(self.pending, phase, note)
        self.history().append(last)
        return last

    cpdef list history(self):
        cdef int i
        for i in range(self.pending):
            self.records.append(self.record(i, "optimality", words(self.rows[i].note)))
        self.pending = 0
        return self.records

    cdef record(self, int i, phase, note):
        cdef Row* row = &self.rows[i]
        x = None if self.points == NULL else new_vector(self.n)
        if x is not None:
            memcpy(entries(x, self.n), self.points + i * self.n, self.n * sizeof(double))
        record = new_tuple(Record, (
            row.iteration, row.fun, row.violation, row.stationarity, row.step, row.step_length, phase, note, row.nfev, x
        ))
        PyObject_GC_UnTrack(<void*> record)  # as Python does for a plain tuple that can be in no cycle
        return record
