"""What a KKT system needs of a factorisation, LAPACK's version of it, and the bridge to versions in Python."""

from scipy.linalg.cython_lapack cimport dsytf2, dsytrf

import numpy as np

from sequad.linalg.timing import Timer

from sequad.linalg._arrays cimport new_indices
from sequad.linalg._matrix cimport Matrix
from sequad.linalg._vectors cimport dot

cdef int BLOCK = 32  # columns of workspace for LAPACK's blocked factorisation
cdef int TIMED_ORDER = 1000  # a smaller matrix is factored in a few hundredths of a second
cdef double RATE = 1.5e10  # LAPACK's operations a second, measured on one core at 2 GHz


cdef class Backend:
    cdef int factor(self, Matrix matrix, const double[::1] weight, int known) except -2 nogil:
        """Factor, and count the negative eigenvalues among the rows of nonzero weight; -1 if singular.

        A row of zero weight is a row of the identity. ``known`` is the count if theory gives it, else -1.
        """
        return -1

    cdef int solve(self, double[::1] vector) except -1 nogil:
        """Overwrite a right-hand side with the solution."""
        return 0


cdef class Lapack(Backend):
    """Bunch-Kaufman on the rows that are kept."""

    cdef double[::1] factors, work
    cdef int[::1] integers  # each row's position among the kept, then LAPACK's pivots
    cdef int size, order
    cdef object timer

    def __init__(self, int size):
        self.regularization, self.pivots, self.size = 1e-12, True, size
        self.factors = np.empty(<Py_ssize_t> size * (size + BLOCK))
        self.work = self.factors[<Py_ssize_t> size * size:]
        self.integers = new_indices(2 * size)
        self.timer = Timer(RATE) if size > TIMED_ORDER else None

    cdef int factor(self, Matrix matrix, const double[::1] weight, int known) except -2 nogil:
        cdef int i, j, k, info, order = 0, room = self.work.shape[0], negative = 0, halves = 0
        cdef Py_ssize_t row
        for i in range(self.size):
            self.integers[i] = order if weight[i] else -1
            order += weight[i] != 0
        self.order = order
        if order == 0:
            return 0
        if order > TIMED_ORDER:
            with gil:
                self.timer.start([operations(order)])
        self.factors[:<Py_ssize_t> order * order] = 0
        for i in range(self.size):
            row = self.integers[i]
            if row >= 0:
                for k in range(matrix.pattern.starts[i], matrix.pattern.starts[i + 1]):
                    j = self.integers[matrix.pattern.column[k]]
                    if j >= 0:
                        self.factors[<Py_ssize_t> j * order + row] = matrix.entry[k]
        if order <= BLOCK:  # as dsytrf would, after asking for its block size
            dsytf2(b"L", &order, &self.factors[0], &order, &self.integers[self.size], &info)
        else:
            dsytrf(b"L", &order, &self.factors[0], &order, &self.integers[self.size], &self.work[0], &room, &info)
        if order > TIMED_ORDER:
            with gil:
                self.timer.stop(operations(order))
        if info:
            return -1
        for i in range(order):
            if self.integers[self.size + i] < 0:
                halves += 1  # a two-by-two pivot has one eigenvalue of each sign
            elif not self.factors[<Py_ssize_t> i * order + i] > 0:
                negative += 1
        return negative + halves // 2

    cdef int solve(self, double[::1] vector) except -1 nogil:
        cdef int i
        if self.order == 0:
            return 0
        for i in range(self.size):
            if self.integers[i] >= 0:
                self.work[self.integers[i]] = vector[i]
        substitute(self.order, &self.factors[0], &self.integers[self.size], &self.work[0])
        for i in range(self.size):
            if self.integers[i] >= 0:
                vector[i] = self.work[self.integers[i]]
        return 0


cdef void substitute(Py_ssize_t n, const double* factors, const int* pivots, double* x) noexcept nogil:
    """Solve with dsytrf's factors. LAPACK's own routine calls BLAS twice a column, which is most of a small solve."""
    cdef Py_ssize_t i, k = 0, width, c, other
    cdef const double* column
    cdef double amount, first, second
    while k < n:
        width, other, column = 1 + (pivots[k] < 0), abs(pivots[k]) - 1, factors + k * n
        x[k + width - 1], x[other] = x[other], x[k + width - 1]
        for c in range(width):
            amount = x[k + c]
            for i in range(k + width, n):
                x[i] -= column[c * n + i] * amount
        if width == 1:
            x[k] /= column[k]
        else:  # divided through by the off-diagonal entry, which is the block's largest
            first, second = column[k] / column[k + 1], column[n + k + 1] / column[k + 1]
            amount = (first * second - 1) * column[k + 1]
            x[k], x[k + 1] = (second * x[k] - x[k + 1]) / amount, (first * x[k + 1] - x[k]) / amount
        k += width
    while k > 0:
        width, other = 1 + (pivots[k - 1] < 0), abs(pivots[k - 1]) - 1
        for c in range(k - width, k):
            x[c] -= dot(n - k, factors + c * n + k, x + k)
        x[k - 1], x[other] = x[other], x[k - 1]
        k -= width


cdef inline double operations(double order) noexcept nogil:
    return order * order * order / 3


cdef class Library(Backend):
    """A `sequad.linalg.sparse.Factorization`, called with the GIL."""

    cdef readonly object factorization
    cdef object vector
    cdef double[::1] buffer

    def __init__(self, factorization, int size):
        self.factorization = factorization
        self.regularization, self.pivots = factorization.regularization, factorization.pivots
        self.buffer = self.vector = np.empty(size)

    cdef int factor(self, Matrix matrix, const double[::1] weight, int known) except -2 nogil:
        with gil:
            return self.factorization.factor(matrix.values, known)

    cdef int solve(self, double[::1] vector) except -1 nogil:
        self.buffer[:] = vector
        with gil:
            self.vector[:] = self.factorization.solve(self.vector)
        vector[:] = self.buffer
        return 0
