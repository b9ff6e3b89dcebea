"""Values and exact sparse derivatives of a program. _sparsity.pyx explains bases, G and W.

A tape keeps its sweeps at the last point. Each thread has sweeps of its own, so threads can share a tape without the GIL.
A sweep makes no local view of what they share, since the threads would contend for its count.
"""

cimport cython
from libc.math cimport NAN, fabs
from libc.string cimport memcmp, memcpy

from sequad.expressions._graph cimport Op
from sequad.expressions._operations cimport (
    curvature_of, curvatures_of, is_choice, is_curved, is_curved_pair, is_flat, slope_of, slopes_of, value_of
)
from sequad.expressions._sparsity cimport Gradients, Nodes, Products
from sequad.linalg._arrays cimport entries, is_vector, new_vector
from sequad.linalg._matrix cimport Pattern

import threading

import numpy as np

from sequad.expressions._sparsity import jacobian_pattern
from sequad.linalg._arrays import real_loop

cdef extern from "pythread.h":
    unsigned long PyThread_get_thread_ident() noexcept nogil

ctypedef void (*Loop)(char**, const Py_ssize_t*, const Py_ssize_t*, void*) noexcept nogil

cdef int LONG = 5000  # edges from which a sweep takes longer than handing the GIL to another thread

cdef enum:
    # The sections of a program, as bits.
    SHARED = 1
    OBJECTIVE = 2
    CONSTRAINTS = 4
    EVERYTHING = 7
    # A node is live if, on the branches taken, it both moves with x and reaches a root.
    MOVES = 1
    REACHES = 2
    LIVE = 3
    MOST_ARGUMENTS = 7  # of a ufunc


cdef inline object as_vector(x):
    return x if is_vector(x) else np.array(x, float, ndmin=1)


@cython.final
cdef class Tape(Nodes):
    """The callbacks of a problem. With ``hessian_limit=0`` there is no Hessian; past a limit, MemoryError."""

    def __init__(self, program, int jacobian_limit, int hessian_limit):
        Nodes.__init__(self, program)
        self.limits, self.parameters, self.section = (jacobian_limit, hessian_limit), program.parameters, program.sections
        self.products = Products(self) if hessian_limit else None
        self.gradients = Gradients(self, self.products, jacobian_limit, hessian_limit)
        self.jacobian_pattern = jacobian_pattern(self, self.gradients, jacobian_limit)
        if hessian_limit:
            self.hessian_pattern = self.products.hessian_pattern(self.gradients, hessian_limit)
        self.constant, self.table = program.constant, np.frombuffer(program.tables)
        self.loops = np.array([real_loop(ufunc, MOST_ARGUMENTS) for ufunc in program.ufuncs], np.uintp).reshape(-1, 2)
        cdef int k
        for k in range(self.section[0], self.size):
            self.has_choices |= is_choice(self.operation[k])
        self.make_sweeps()

    cdef make_sweeps(self):
        cdef int k
        self.is_long, self.thread = self.argument.shape[0] > LONG, PyThread_get_thread_ident()
        self.partial, self.curvature = self.program.weight.copy(), np.zeros(self.products.slots if self.products else 0)
        self.value, self.adjoint, self.scale = np.zeros(self.size), np.zeros(self.size), np.ones(self.size)
        self.entry, self.work = np.ones(self.gradients.size), np.zeros(self.variables)
        self.live = np.full(self.size, LIVE, np.uint8)
        for k in range(self.section[0], self.size):
            if self.steady[k] and 0 <= self.base[k] < k:
                self.rescale(k)
        self.accumulate(self.gradients.once)

    cdef Tape twin(self):
        """The same structure with sweeps of its own."""
        cdef Tape twin = Tape.__new__(Tape)
        twin.share(self)
        twin.gradients, twin.products, twin.section = self.gradients, self.products, self.section
        twin.jacobian_pattern, twin.hessian_pattern = self.jacobian_pattern, self.hessian_pattern
        twin.constant, twin.table, twin.loops, twin.has_choices = self.constant, self.table, self.loops, self.has_choices
        twin.make_sweeps()
        return twin

    def __reduce__(self):
        return Tape, (self.program, *self.limits)

    def objective(self, x, /, **parameters):
        return self.own().objective_at(self.leaves(x, parameters))

    def constraints(self, x, /, **parameters):
        result = new_vector(self.roots.shape[0] - 1)
        self.own().constraints_at(self.leaves(x, parameters), result)
        return result

    def gradient(self, x, /, **parameters):
        result = new_vector(self.variables)
        self.own().gradient_at(self.leaves(x, parameters), result)
        return result

    def jacobian(self, x, /, **parameters):
        """The entries on ``jacobian_pattern``."""
        result = new_vector(self.jacobian_pattern.size)
        self.own().jacobian_at(self.leaves(x, parameters), result)
        return result

    def hessian(self, x, double weight, y, /, **parameters):
        """The entries on ``hessian_pattern`` of the Hessian of weight * objective + y @ constraints."""
        if self.products is None:
            raise ValueError("this tape has no Hessian")
        result = new_vector(self.hessian_pattern.size)
        self.own().hessian_at(self.leaves(x, parameters), weight, as_vector(y), result)
        return result

    cdef leaves(self, x, dict parameters):
        """Where no parameter is named, x may be all the leaves at once."""
        if parameters or (self.parameters and len(x) != self.section[0]):
            x = self.program.leaves(x, parameters)
        return as_vector(x)

    cdef Tape own(self):
        """The tape whose sweeps this thread may use: the only one on which it may call the methods below."""
        if self.is_own():
            return self
        if self.others is None:
            self.others = threading.local()
        if (twin := getattr(self.others, "tape", None)) is None:
            twin = self.others.tape = self.twin()
        return twin

    cdef bint is_own(self) noexcept nogil:
        return self.thread == PyThread_get_thread_ident()

    cdef double objective_at(self, leaves) except? -1 nogil:
        cdef double value
        self.sweep(leaves, Tape.write_objective, &value)
        return value

    cdef int constraints_at(self, leaves, target) except -1 nogil:
        return self.sweep(leaves, Tape.write_constraints, entries(target, self.roots.shape[0] - 1))

    cdef int gradient_at(self, leaves, target) except -1 nogil:
        return self.sweep(leaves, Tape.write_gradient, entries(target, self.variables))

    cdef int jacobian_at(self, leaves, target) except -1 nogil:
        return self.sweep(leaves, Tape.write_jacobian, entries(target, self.jacobian_pattern.size))

    cdef int hessian_at(self, leaves, double weight, y, target) except -1 nogil:
        self.weight, self.multiplier = weight, entries(y, self.roots.shape[0] - 1)
        return self.sweep(leaves, Tape.write_hessian, entries(target, self.hessian_pattern.size))

    cdef int sweep(self, leaves, Writer write, double* out) except -1 nogil:
        self.move(entries(leaves, self.section[0]))
        if self.is_long:
            with nogil:
                write(self, out)
        else:
            write(self, out)
        return 0

    cdef void write_objective(self, double* out) noexcept nogil:
        self.evaluate(SHARED | OBJECTIVE)
        out[0] = self.value[self.roots[0]]

    cdef void write_constraints(self, double* out) noexcept nogil:
        cdef int i
        self.evaluate(SHARED | CONSTRAINTS)
        for i in range(1, self.roots.shape[0]):
            out[i - 1] = self.value[self.roots[i]]

    cdef void write_gradient(self, double* out) noexcept nogil:
        cdef int k, edge
        cdef double adjoint
        self.differentiate(SHARED | OBJECTIVE)
        self.adjoint[: self.section[2]] = 0
        self.adjoint[self.roots[0]] = 1
        for k in range(self.section[2] - 1, self.section[0] - 1, -1):
            if self.base[k] >= 0:
                adjoint = self.adjoint[k]
                for edge in range(self.start[k], self.start[k + 1]):
                    self.adjoint[self.argument[edge]] += adjoint * self.partial[edge]
        memcpy(out, &self.adjoint[0], self.variables * sizeof(double))

    cdef void write_jacobian(self, double* out) noexcept nogil:
        cdef int i, root, entry, filled = 0
        self.differentiate_rows(SHARED | CONSTRAINTS)
        for i in range(1, self.roots.shape[0]):
            root = self.roots[i]
            if self.base[root] >= 0:
                for entry in range(self.gradients.start[self.base[root]], self.gradients.start[self.base[root] + 1]):
                    out[filled] = self.scale[root] * self.entry[entry]
                    filled += 1

    cdef void write_hessian(self, double* out) noexcept nogil:
        cdef int i
        if self.hessian_pattern.size:
            self.differentiate_rows(EVERYTHING)
            self.accumulate(self.gradients.for_hessian)
            self.adjoint[:] = 0
            self.adjoint[self.roots[0]] = self.weight
            for i in range(1, self.roots.shape[0]):
                self.adjoint[self.roots[i]] += self.multiplier[i - 1]
            self.weigh_curvatures()
            self.multiply_out(out)

    def magnitudes(self, x, /, **parameters):
        """For the objective and each constraint, the size of the terms whose rounding errors reach it."""
        result = new_vector(self.size)
        self.own().sweep(self.leaves(x, parameters), Tape.write_magnitudes, entries(result, self.size))
        return result[self.roots]

    cdef void write_magnitudes(self, double* size) noexcept nogil:
        cdef int k, edge
        self.differentiate(EVERYTHING)
        for k in range(self.size):
            size[k] = fabs(self.value[k]) + (k < self.variables)
            for edge in range(self.start[k], self.start[k + 1]):
                if self.partial[edge] != 0 and not is_flat(self.operation[k]):
                    size[k] += fabs(self.partial[edge]) * size[self.argument[edge]]

    cdef void move(self, const double* leaves) noexcept nogil:
        if memcmp(leaves, &self.value[0], self.section[0] * sizeof(double)):
            memcpy(&self.value[0], leaves, self.section[0] * sizeof(double))
            self.evaluated = self.differentiated = self.has_jacobian_rows = 0

    cdef void evaluate(self, int sections) noexcept nogil:
        cdef int part, k, edge, op, first, last
        cdef double total
        for part in range(3):
            if sections & ~self.evaluated & (1 << part):
                for k in range(self.section[part], self.section[part + 1]):
                    op, first, last = self.operation[k], self.start[k], self.start[k + 1]
                    if op == Op.LINEAR:
                        total = 0
                        for edge in range(first, last):
                            total += self.partial[edge] * self.value[self.argument[edge]]
                        self.value[k] = total + self.constant[k]
                    elif is_choice(op):
                        self.value[k] = self.value[self.argument[self.chosen(k)]]
                    elif op == Op.UFUNC:
                        self.value[k] = self.called(k)
                    elif op > Op.FREEZE:
                        self.value[k] = self.looked_up(op, self.value[self.argument[first]], <int> self.constant[k])
                    else:
                        self.value[k] = value_of(
                            op, self.value[self.argument[first]], self.value[self.argument[last - 1]], self.constant[k]
                        )
        self.evaluated |= sections

    cdef double called(self, int k) noexcept nogil:
        cdef double[MOST_ARGUMENTS + 1] numbers
        cdef char* places[MOST_ARGUMENTS + 1]
        cdef Py_ssize_t[MOST_ARGUMENTS + 1] strides
        cdef Py_ssize_t one = 1
        cdef int i, count = self.start[k + 1] - self.start[k], ufunc = <int> self.constant[k]
        for i in range(count + 1):
            numbers[i] = self.value[self.argument[self.start[k] + i]] if i < count else NAN
            places[i], strides[i] = <char*> &numbers[i], sizeof(double)
        (<Loop> self.loops[ufunc, 0])(places, &one, strides, <void*> self.loops[ufunc, 1])
        return numbers[count]

    cdef double looked_up(self, int op, double a, int first) noexcept nogil:
        """LOOKUP: a table's entry number a. SEARCH: how many of its ascending entries are at most a."""
        cdef int low = 0, high = <int> self.table[first - 1], middle
        if op == Op.LOOKUP:
            return self.table[first + <int> a] if 0 <= a < high else NAN
        while low < high:
            middle = (low + high) // 2
            if self.table[first + middle] <= a:
                low = middle + 1
            else:
                high = middle
        return low if a == a else a

    cdef int chosen(self, int k) noexcept nogil:
        """The edge whose value a choice takes: the first of equals, and NaN before a number.

        A TAKE's position is NaN or in range.
        """
        cdef int edge, best = self.start[k]
        cdef double value, sign = 1 if self.operation[k] == Op.MAXIMUM else -1
        if self.operation[k] == Op.WHERE:
            return best + 1 if self.value[self.argument[best]] != 0 else best + 2
        if self.operation[k] == Op.TAKE:
            value = self.value[self.argument[best]]
            return best + 1 + <int> value if 0 <= value < self.start[k + 1] - best - 1 else best
        for edge in range(best + 1, self.start[k + 1]):
            value = self.value[self.argument[edge]]
            if value != value or sign * value > sign * self.value[self.argument[best]]:
                best = edge
        return best

    cdef void follow_choices(self) noexcept nogil:
        """Mark the live nodes. The others may be outside their domains or infinitely steep, and must not be heard."""
        cdef int k, edge, taken
        for k in range(self.size):
            self.live[k] = MOVES if k < self.variables else 0
            if self.base[k] >= 0 and is_choice(self.operation[k]):
                taken = self.chosen(k)
                self.live[k] = self.live[self.argument[taken]]
                for edge in range(self.start[k], self.start[k + 1]):
                    self.partial[edge] = edge == taken
            elif self.base[k] >= 0:
                for edge in range(self.start[k], self.start[k + 1]):
                    self.live[k] |= self.live[self.argument[edge]]
        for k in range(self.roots.shape[0]):
            self.live[self.roots[k]] |= REACHES
        for k in range(self.size - 1, self.section[0] - 1, -1):
            if self.live[k] == LIVE:
                for edge in range(self.start[k], self.start[k + 1]):
                    if self.partial[edge] or not is_choice(self.operation[k]):
                        self.live[self.argument[edge]] |= REACHES

    cdef void differentiate(self, int sections) noexcept nogil:
        """Each node's derivatives in its own arguments, and in its base."""
        cdef int part, k, edge, op, first
        if self.has_choices and not self.differentiated:
            sections = EVERYTHING
            self.evaluate(sections)
            self.follow_choices()
        self.evaluate(sections)
        for part in range(3):
            if sections & ~self.differentiated & (1 << part):
                for k in range(self.section[part], self.section[part + 1]):
                    if self.steady[k]:
                        continue
                    op, first = self.operation[k], self.start[k]
                    if op == Op.LINEAR:
                        pass
                    elif self.live[k] != LIVE:
                        for edge in range(first, self.start[k + 1]):
                            self.partial[edge] = 0
                    elif is_curved_pair(op):
                        self.partial[first], self.partial[first + 1] = slopes_of(
                            op, self.value[self.argument[first]], self.value[self.argument[first + 1]], self.value[k]
                        )
                    elif not is_choice(op):
                        self.partial[first] = slope_of(
                            op, self.value[self.argument[first]], self.value[k], self.constant[k]
                        )
                    if self.base[k] != k:
                        self.rescale(k)
        self.differentiated |= sections

    cdef void rescale(self, int k) noexcept nogil:
        cdef int edge
        cdef double total = 0
        for edge in range(self.start[k], self.start[k + 1]):
            if self.base[self.argument[edge]] >= 0:
                total += self.partial[edge] * self.scale[self.argument[edge]]
        self.scale[k] = total

    cdef void differentiate_rows(self, int sections) noexcept nogil:
        self.differentiate(sections)
        if not self.has_jacobian_rows:
            self.accumulate(self.gradients.for_jacobian)
            self.has_jacobian_rows = True

    cdef void accumulate(self, int[::1] rows) noexcept nogil:
        """These rows of G, by the chain rule from earlier ones."""
        cdef int i, j, k, edge, base, entry
        cdef double factor
        for i in range(rows.shape[0]):
            k = rows[i]
            for edge in range(self.start[k], self.start[k + 1]):
                base, factor = self.base[self.argument[edge]], self.partial[edge] * self.scale[self.argument[edge]]
                if base >= self.variables:
                    for entry in range(self.gradients.start[base], self.gradients.start[base + 1]):
                        self.work[self.gradients.column[entry]] += factor * self.entry[entry]
                elif base >= 0:
                    self.work[base] += factor
            for entry in range(self.gradients.start[k], self.gradients.start[k + 1]):
                j = self.gradients.column[entry]
                self.entry[entry], self.work[j] = self.work[j], 0

    cdef void weigh_curvatures(self) noexcept nogil:
        """Sweep the adjoints back and collect W. A node of zero adjoint adds nothing, even if it is NaN."""
        cdef int k, edge, op, first, a, b
        cdef double adjoint, aa, ab, bb
        self.curvature[:] = 0
        for k in range(self.size - 1, self.section[0] - 1, -1):
            adjoint = self.adjoint[k]
            if self.steady[k] or adjoint == 0 or self.live[k] != LIVE:
                continue
            op, first = self.operation[k], self.start[k]
            for edge in range(first, self.start[k + 1]):
                self.adjoint[self.argument[edge]] += adjoint * self.partial[edge]
            if is_curved_pair(op):
                a, b = self.argument[first], self.argument[first + 1]
                aa, ab, bb = curvatures_of(op, self.value[a], self.value[b], self.partial[first], self.partial[first + 1])
                if op != Op.MULTIPLY:
                    self.add_own(a, adjoint * aa)
                    self.add_own(b, adjoint * bb)
                ab *= adjoint * self.scale[a] * self.scale[b]
                if self.base[a] == self.base[b]:
                    self.curvature[self.products.own_slot[self.base[a]]] += 2 * ab
                elif self.products.cross_slot[k] >= 0:
                    self.curvature[self.products.cross_slot[k]] = ab
            elif is_curved(op):
                a = self.argument[first]
                aa = curvature_of(op, self.value[a], self.value[k], self.partial[first], self.constant[k])
                self.add_own(a, adjoint * aa)

    cdef void add_own(self, int node, double curvature) noexcept nogil:
        if self.base[node] >= 0 and curvature != 0 and self.products.own_slot[self.base[node]] >= 0:
            self.curvature[self.products.own_slot[self.base[node]]] += curvature * self.scale[node] * self.scale[node]

    cdef void multiply_out(self, double* out) noexcept nogil:
        """The lower triangle of G'WG, row by row."""
        cdef int row, term, entry, other, j
        cdef double factor
        for row in range(self.variables):
            for term in range(self.products.start[row], self.products.start[row + 1]):
                factor = self.curvature[self.products.terms[term, 1]]
                if factor != 0:
                    factor, other = factor * self.entry[self.products.terms[term, 0]], self.products.terms[term, 2]
                    for entry in range(self.gradients.start[other], self.gradients.start[other + 1]):
                        j = self.gradients.column[entry]
                        if j > row:
                            break
                        self.work[j] += factor * self.entry[entry]
            for entry in range(self.hessian_pattern.starts[row], self.hessian_pattern.starts[row + 1]):
                j = self.hessian_pattern.column[entry]
                out[entry], self.work[j] = self.work[j], 0
