"""A KKT system in the caller's units, equilibrated by Ruiz's method and factored on a working set."""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from sequad.linalg.choice import first_backend

from sequad.kkt._kkt cimport KKT
from sequad.linalg._arrays cimport entries, new_sides, zero_table
from sequad.linalg._matrix cimport Matrix, Pattern, blank, require
from sequad.linalg._vectors cimport norm

cdef int SHORT_ORDER = 50  # up to here the work is done before another thread could take the GIL
cdef int RUIZ_PASSES = 8  # each halves the logarithm of the imbalance
cdef double BALANCED = 3  # every row's largest entry is within this factor of one
cdef double COLUMN_GAIN = 1e6  # the most by which small entries are scaled up; below that they may be rounding
cdef double ROW_GAIN = 1e8  # likewise for a constraint, whose scale is more often an accident
cdef double COST_GAIN = 1e30  # and for the objective, where only overflow sets a limit
cdef double HUGE_COST = 1e8  # a larger objective is scaled down before the columns are, or they would absorb its unit
cdef double LARGEST_COST = 1e3  # a larger objective would make the dual regularisation felt


cdef class EquilibratedKKT:
    """Entry i of [d; J d] is held divided by ``unit[i]``, and the objective multiplied by ``cost``.

    ``gauge`` is that unit times the constraint's weight: the measure in which tolerances hold.
    """

    def __init__(self, Pattern hessian not None, Pattern jacobian not None, choose=first_backend):
        self.hessian, self.jacobian = blank(hessian), blank(jacobian)
        self.kkt = KKT(self.hessian, self.jacobian, choose)
        self.n, self.m, self.size = self.kkt.n, self.kkt.m, self.kkt.size
        self.is_long = self.size > SHORT_ORDER
        # A spare entry keeps the address of the constraints' part valid when there are none.
        cdef double[:, ::1] space = zero_table(5, self.size + 1)
        self.unit, self.gradient, self.metric, self.vector = space[0], space[1], space[2], space[3, :self.size]
        self.gauge = space[4]
        self.active = new_sides(self.size)

    cdef bint fits(self, Matrix hessian, Matrix jacobian) noexcept nogil:
        """Whether these matrices lie on the patterns that were analysed."""
        return hessian.pattern is self.hessian.pattern and jacobian.pattern is self.jacobian.pattern

    def take(self, Matrix hessian not None, Matrix jacobian not None, slopes, diagonal=None, low_rank=None, weights=None,
             carried=None):
        """Take new values. The objective's gradient sets its scale; ``diagonal`` and ``low_rank`` add to the Hessian.

        ``carried`` holds the factors of similar matrices, or zeros. It is improved in place, at less cost than new ones.
        """
        self.take_values(hessian, jacobian, slopes, diagonal, low_rank, weights, carried)

    cdef int take_values(self, Matrix hessian, Matrix jacobian, slopes, diagonal, low_rank, weights,
                         carried) except -1 nogil:
        cdef const double* gradient = entries(slopes, self.n)
        cdef int i
        if not self.fits(hessian, jacobian):
            raise ValueError("the matrices' patterns are not those that were analysed")
        cdef const double* added = NULL if diagonal is None else entries(diagonal, self.n)
        for i in range(self.n):
            self.kkt.regularization[i] = 0 if added == NULL else added[i]
        cdef const double* weight = NULL if weights is None else entries(weights, self.m)
        for i in range(self.size):
            self.gauge[i] = 1 if i < self.n or weight == NULL else weight[i - self.n]
        cdef double* factors = NULL if carried is None else entries(carried, self.size)
        if self.is_long:
            with nogil:
                self.equilibrate(hessian, jacobian, gradient, factors)
        else:
            self.equilibrate(hessian, jacobian, gradient, factors)
        for i in range(self.size):
            self.gauge[i] *= self.unit[i]
        for i in range(self.n):
            self.metric[i] = self.cost * self.unit[i] ** 2  # the identity, in these units
        if low_rank is None:
            self.kkt.begin()
        else:
            with gil:
                self.kkt.reset(low_rank[0] * (sqrt(self.cost) * np.asarray(self.unit[:self.n])), low_rank[1])
        return 0

    cdef void equilibrate(self, Matrix hessian, Matrix jacobian, const double* gradient, double* carried) noexcept nogil:
        """Ruiz's method on the KKT matrix. A small objective is scaled up, so that regularisation cannot hide it."""
        cdef int i, k, n = self.n
        cdef double size = norm(n, gradient)
        for k in range(hessian.pattern.size):
            size = max(size, fabs(hessian.entry[k]))
        self.cost = min(COST_GAIN, 1 / size) if 0 < size < 1 else min(1, HUGE_COST / size)
        cdef bint known = carried != NULL and carried[0] > 0
        for i in range(self.size):
            self.unit[i] = carried[i] if known else self.gauge[i]
        for _ in range(1 if known else RUIZ_PASSES):
            if self.balance(hessian, jacobian):
                break
        for i in range(self.size * (carried != NULL)):
            carried[i] = self.unit[i]
        size = 0
        for i in range(n):
            self.gradient[i] = self.cost * self.unit[i] * gradient[i]
            self.kkt.regularization[i] *= self.cost * self.unit[i] ** 2
            size = max(size, fabs(self.gradient[i]), self.kkt.regularization[i])
            for k in range(hessian.pattern.starts[i], hessian.pattern.starts[i + 1]):
                self.hessian.entry[k] = self.cost * self.unit[i] * hessian.entry[k] * self.unit[hessian.pattern.column[k]]
                size = max(size, fabs(self.hessian.entry[k]))
        if 0 < size < 1 / BALANCED or size > LARGEST_COST:
            size = max(size, 1 / COST_GAIN) if size < 1 else size / LARGEST_COST
            self.cost /= size
            for i in range(n):
                self.gradient[i] /= size
                self.kkt.regularization[i] /= size
            for k in range(hessian.pattern.size):
                self.hessian.entry[k] = self.hessian.entry[k] / size
        for i in range(self.m):
            for k in range(jacobian.pattern.starts[i], jacobian.pattern.starts[i + 1]):
                self.jacobian.entry[k] = self.unit[n + i] * jacobian.entry[k] * self.unit[jacobian.pattern.column[k]]
            self.unit[n + i] = 1 / self.unit[n + i]

    cdef bint balance(self, Matrix hessian, Matrix jacobian) noexcept nogil:
        """One pass over the factors in ``unit``; true if none was needed."""
        cdef int i, j, k, n = self.n
        cdef double entry, gain
        cdef bint balanced = True
        cdef double* sizes = &self.vector[0]
        self.vector[:] = 0
        for i in range(n):
            sizes[i] = self.cost * self.kkt.regularization[i] * self.unit[i] ** 2
            for k in range(hessian.pattern.starts[i], hessian.pattern.starts[i + 1]):
                j = hessian.pattern.column[k]
                entry = fabs(self.cost * self.unit[i] * hessian.entry[k] * self.unit[j])
                sizes[i], sizes[j] = max(sizes[i], entry), max(sizes[j], entry)
        for i in range(self.m):
            for k in range(jacobian.pattern.starts[i], jacobian.pattern.starts[i + 1]):
                j = jacobian.pattern.column[k]
                entry = fabs(self.unit[n + i] * jacobian.entry[k] * self.unit[j])
                sizes[n + i], sizes[j] = max(sizes[n + i], entry), max(sizes[j], entry)
        for i in range(self.size):
            gain = COLUMN_GAIN if i < n else ROW_GAIN * self.gauge[i]
            if sizes[i] > BALANCED or (0 < sizes[i] < 1 / BALANCED and self.unit[i] < gain):
                balanced = False
        if not balanced:
            for i in range(self.size):
                if sizes[i] > 0:
                    self.unit[i] = min(self.unit[i] / sqrt(sizes[i]), COLUMN_GAIN if i < n else ROW_GAIN * self.gauge[i])
        return balanced

    cdef int factor_active(self, double shift) except -1 nogil:
        cdef int i
        for i in range(self.n):
            self.kkt.diagonal[i] = INFINITY if self.active[i] else shift * self.metric[i]
        for i in range(self.n, self.size):
            self.kkt.diagonal[i] = 0 if self.active[i] else INFINITY
        return self.kkt.decompose()

    def factor(self, const signed char[::1] active, double shift=0):
        """Factor on this working set and H + shift I; true if that is positive definite on what is left free."""
        self.active[:] = active
        with nogil:
            self.factor_active(shift)
        return self.kkt.correct

    def factor_diagonal(self, const double[::1] diagonal):
        """Factor with these terms added to H, and taken from the constraints' block; true if the inertia is right."""
        require(diagonal.shape[0], self.size)
        cdef int i
        cdef double scale
        with nogil:
            for i in range(self.size):
                scale = self.cost * self.unit[i] ** 2
                self.kkt.diagonal[i] = diagonal[i] * scale if i < self.n else diagonal[i] / scale
            self.kkt.decompose()
        return self.kkt.correct

    def solve(self, vector, double tolerance=1e-11):
        """[d; w] with H d + J'w and J d equal to ``vector``, by the last factorisation; and the relative residual."""
        solution = np.array(vector, float)
        cdef double* out = entries(solution, self.size)
        cdef double error
        with nogil:
            error = self.solve_in_place(out, tolerance)
        return solution, error

    cdef double solve_in_place(self, double* out, double tolerance) except -1 nogil:
        cdef int i
        for i in range(self.size):
            self.vector[i] = out[i] * self.cost * self.unit[i] if i < self.n else out[i] / self.unit[i]
        cdef double error = self.kkt.resolve(self.vector, tolerance)
        for i in range(self.size):
            out[i] = self.vector[i] * self.unit[i] if i < self.n else self.vector[i] / (self.cost * self.unit[i])
        return error
