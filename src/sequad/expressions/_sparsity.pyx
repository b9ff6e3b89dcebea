"""Where a tape's derivatives can be nonzero, and the lists of work that compute them.

The gradient of a node is a multiple of the gradient of its *base*: itself, unless all its arguments share one. With G
the bases' sparse gradients, a Jacobian row is a multiple of a row of G, and the Hessian is G'WG, where W holds the
operations' second derivatives times their adjoints.
"""

from libc.stdlib cimport qsort

from sequad.expressions._graph cimport Op
from sequad.expressions._operations cimport is_curved, is_curved_pair, is_flat

import numpy as np

from sequad.linalg.matrix import Pattern

cdef enum:
    GENERAL = 3  # the degree of whatever is not a polynomial of degree two or less
    SHORT_ROW = 24  # insertion sorts this many faster than qsort
    WORK_PER_ENTRY = 200  # products that a Hessian may take for each entry of its limit
    JACOBIAN = 1
    HESSIAN = 2


cdef class Nodes:
    """A program with each node's degree, its base (-1 if it has no derivative), and whether its gradient is fixed."""

    def __init__(self, program):
        self.program, self.variables, self.size = program, program.variables, len(program.operation)
        self.operation, self.start, self.argument = program.operation, program.start, program.argument
        self.roots, self.base = program.roots, np.full(self.size, -1, np.intc)
        self.degree, self.steady = np.zeros(self.size, np.uint8), np.ones(self.size, np.uint8)
        cdef int k, edge, node, op, degree, base
        for k in range(self.variables):
            self.base[k], self.degree[k] = k, 1
        for k in range(program.sections[0], self.size):
            op, degree, base = self.operation[k], 0, -1
            for edge in range(self.start[k], self.start[k + 1]):
                node = self.argument[edge]
                degree = degree + self.degree[node] if op == Op.MULTIPLY else max(degree, self.degree[node])
                if self.base[node] >= 0 and not is_flat(op):
                    base = self.base[node] if base < 0 or base == self.base[node] else k
                    self.steady[k] &= op == Op.LINEAR and self.steady[node]
            if op == Op.SQUARE:
                degree *= 2
            elif degree and op != Op.LINEAR and op != Op.MULTIPLY:
                if op != Op.DIVIDE or self.degree[self.argument[self.start[k] + 1]]:
                    degree = GENERAL
            self.base[k], self.degree[k] = base, min(degree, <int> GENERAL)

    cdef share(self, Nodes other):
        self.program, self.variables, self.size = other.program, other.variables, other.size
        self.operation, self.start, self.argument, self.roots = other.operation, other.start, other.argument, other.roots
        self.base, self.degree, self.steady = other.base, other.degree, other.steady

    def degrees(self):
        """Of the objective, then of each constraint: 0, 1, 2, or 3 for anything else."""
        return self.degree.base[self.roots]


cdef double with_product(double work, double left, double right, int limit) except -1:
    """The work of a Hessian, with that of one more triangle of the outer product of rows of these lengths."""
    work += left * right / 2
    if left * right / 2 > limit or work > <double> WORK_PER_ENTRY * limit:
        raise MemoryError("the Hessian is too dense")
    return work


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return (<const int*> a)[0] - (<const int*> b)[0]


cdef class Rows:
    """A pattern that grows row by row, each the sorted union of rows that exist. Past its limit: MemoryError."""

    def __init__(self, int rows, int columns, int limit):
        self.start, self.seen = np.zeros(rows + 1, np.intc), np.full(columns, -1, np.intc)
        self.column, self.limit = np.empty(min(limit, 4 * rows + 64), np.intc), limit

    cdef int unite(self, Rows other, int row, int last) except -1:
        """Add to the open row the columns of another, up to ``last``."""
        cdef int entry, column
        for entry in range(other.start[row], other.start[row + 1]):
            column = other.column[entry]
            if column > last:
                break
            if self.seen[column] != self.count:
                self.append(column)
        return 0

    cdef int append(self, int column) except -1:
        if self.size == self.column.shape[0]:
            if self.size == self.limit:
                raise MemoryError(f"the derivatives need more than {self.limit} nonzeros")
            self.column = np.concatenate([self.column, np.empty(min(self.size, self.limit - self.size), np.intc)])
        self.column[self.size], self.seen[column] = column, self.count
        self.size += 1
        return 0

    cdef void finish(self) noexcept:
        cdef int i, j, column, first = self.start[self.count]
        for i in range(first + 1, self.size):
            column, j = self.column[i], i
            if self.column[i - 1] > column and self.size - first > SHORT_ROW:
                qsort(&self.column[first], self.size - first, sizeof(int), ascending)
                break
            while j > first and self.column[j - 1] > column:
                self.column[j] = self.column[j - 1]
                j -= 1
            self.column[j] = column
        self.count += 1
        self.start[self.count] = self.size

    def pattern(self, bint symmetric):
        return Pattern(self.start.base, self.column.base[: self.size].copy(), self.seen.shape[0], symmetric)


cdef class Gradients(Rows):
    """The pattern of G, with a row for each base that is needed, and the lists of those to compute and when."""

    def __init__(self, Nodes nodes, Products products, int limit, int hessian_limit):
        Rows.__init__(self, nodes.size, nodes.variables, limit)
        cdef unsigned char[::1] need = np.zeros(nodes.size + 1, np.uint8)  # shifted, so that base -1 has a place
        cdef int k, edge, base
        cdef double work = 0
        for k in range(1, nodes.roots.shape[0]):
            need[nodes.base[nodes.roots[k]] + 1] = JACOBIAN
        for k in range(0 if products is None else products.pairs.shape[0]):
            need[products.pairs[k, 0] + 1] |= HESSIAN
        for k in range(nodes.size - 1, nodes.variables - 1, -1):
            if need[k + 1]:
                for edge in range(nodes.start[k], nodes.start[k + 1]):
                    need[nodes.base[nodes.argument[edge]] + 1] |= need[k + 1]
        for k in range(nodes.size):
            if k < nodes.variables:
                self.append(k)
                need[k + 1] = 0
            elif need[k + 1]:
                for edge in range(nodes.start[k], nodes.start[k + 1]):
                    base = nodes.base[nodes.argument[edge]]
                    if base >= 0:
                        self.unite(self, base, nodes.variables)
                if products is not None and products.own_slot[k] >= 0:  # give up before the rows fill the memory
                    work = with_product(work, self.size - self.start[k], self.size - self.start[k], hessian_limit)
            self.finish()
        needed = np.flatnonzero(need.base[1:]).astype(np.intc)
        steady, second = nodes.steady.base[needed] != 0, need.base[1:][needed] == HESSIAN
        self.once, self.for_jacobian = needed[steady], needed[~(steady | second)]
        self.for_hessian = needed[second & ~steady]


def jacobian_pattern(Nodes nodes, Gradients gradients, int limit):
    cdef Rows rows = Rows(nodes.roots.shape[0] - 1, nodes.variables, limit)
    cdef int i
    for i in range(1, nodes.roots.shape[0]):
        if nodes.base[nodes.roots[i]] >= 0:
            rows.unite(gradients, nodes.base[nodes.roots[i]], nodes.variables)
        rows.finish()
    return rows.pattern(False)


cdef class Products:
    """The entries of W as ``pairs`` (base, base, slot of the value), and what they add to each row of the Hessian.

    A base's diagonal entry is in ``own_slot``, a node's mixed derivative in ``cross_slot``; -1 means none.
    """

    def __init__(self, Nodes nodes):
        self.own_slot, self.cross_slot = np.full(nodes.size, -1, np.intc), np.full(nodes.size, -1, np.intc)
        cdef int[:, ::1] pairs = np.empty((3 * nodes.size, 3), np.intc)
        cdef int k, op, a, b, side, base, count = 0
        for k in range(nodes.size):
            op = nodes.operation[k]
            if nodes.base[k] < 0 or not is_curved(op):
                continue
            a = nodes.base[nodes.argument[nodes.start[k]]]
            b = nodes.base[nodes.argument[nodes.start[k] + 1]] if is_curved_pair(op) else -1
            for side in range(2):
                base = b if side else a
                if base >= 0 and self.own_slot[base] < 0:
                    if a == b or not (op == Op.MULTIPLY or (op == Op.DIVIDE and side == 0)):
                        self.own_slot[base] = self.slots
                        pairs[count, 0], pairs[count, 1], pairs[count, 2] = base, base, self.slots
                        count, self.slots = count + 1, self.slots + 1
            if a >= 0 and b >= 0 and a != b:
                self.cross_slot[k] = self.slots
                pairs[count, 0], pairs[count, 1], pairs[count, 2] = a, b, self.slots
                pairs[count + 1, 0], pairs[count + 1, 1], pairs[count + 1, 2] = b, a, self.slots
                count, self.slots = count + 2, self.slots + 1
        self.pairs = pairs.base[:count]

    def hessian_pattern(self, Gradients gradients, int limit):
        """List each row's ``terms`` (entry of G, slot of W, row of G), and return the pattern that they fill."""
        cdef int variables = gradients.seen.shape[0], k, left, right, entry, row, term
        cdef int[::1] place = np.zeros(variables + 1, np.intc)
        cdef double count = 0, work = 0, size
        for k in range(self.pairs.shape[0]):
            left, right = self.pairs[k, 0], self.pairs[k, 1]
            size = gradients.start[left + 1] - gradients.start[left]
            count += size
            work = with_product(work, size, gradients.start[right + 1] - gradients.start[right], limit)
            if count > 2.0 * limit:
                raise MemoryError(f"the Hessian needs more than {limit} nonzeros")
            for entry in range(gradients.start[left], gradients.start[left + 1]):
                if gradients.column[entry] >= gradients.column[gradients.start[right]]:
                    place[gradients.column[entry] + 1] += 1
        self.start = np.cumsum(place, dtype=np.intc)
        place, self.terms = self.start.copy(), np.empty((self.start[variables], 3), np.intc)
        for k in range(self.pairs.shape[0]):
            left, right = self.pairs[k, 0], self.pairs[k, 1]
            for entry in range(gradients.start[left], gradients.start[left + 1]):
                row = gradients.column[entry]
                if row >= gradients.column[gradients.start[right]]:
                    term = place[row]
                    self.terms[term, 0], self.terms[term, 1], self.terms[term, 2] = entry, self.pairs[k, 2], right
                    place[row] += 1
        self.pairs = None
        cdef Rows rows = Rows(variables, variables, limit)
        for row in range(variables):
            for term in range(self.start[row], self.start[row + 1]):
                if rows.size - rows.start[row] <= row:
                    rows.unite(gradients, self.terms[term, 2], row)
            rows.finish()
        return rows.pattern(True)
