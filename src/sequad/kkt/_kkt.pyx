"""The KKT system [[H + U'SU + diag(p), J'], [J, -diag(q)]]: assembly, inertia, and solves with refinement."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from scipy.linalg.cython_lapack cimport dgetrf, dgetrs

import numpy as np

from sequad.linalg.choice import first_backend, pivoting_backend

from sequad.linalg._arrays cimport indices_of, new_indices, new_table
from sequad.linalg._matrix cimport Matrix, Pattern, blank, require
from sequad.linalg._vectors cimport dot, norm

cdef int REFINEMENTS = 12
cdef int PATIENCE = 3  # refinements in a row that may fail to halve the residual
cdef double BOOST = 100  # growth of the regularisation that is tried before pivoting
cdef double ROUNDING = 4e-16
cdef double UNSTABLE = 1e-7  # relative residual that tells of lost digits


cdef Pattern joined(Pattern hessian, Pattern jacobian):
    """The lower triangle, with a diagonal entry at the end of every row."""
    cdef int n = hessian.rows, size = n + jacobian.rows, i, k, row, count = 0
    cdef Pattern part
    indptr, indices = new_indices(size + 1), new_indices(hessian.size + jacobian.size + size)
    cdef int* starts = indices_of(indptr, size + 1)
    cdef int* column = indices_of(indices, len(indices))
    for i in range(size):
        part, row = (hessian, i) if i < n else (jacobian, i - n)
        starts[i] = count
        for k in range(part.starts[row], part.starts[row + 1]):
            if part.column[k] != i:
                column[count] = part.column[k]
                count += 1
        column[count] = i
        count += 1
    starts[size] = count
    return Pattern(indptr, indices[:count], size, True)


cdef class KKT:
    """A KKT system on the patterns of two matrices, whose values the caller may change between factorisations.

    ``diagonal`` holds p and q. An infinite entry drops its variable or row. The matrices should be equilibrated.
    """

    def __init__(self, Matrix hessian not None, Matrix jacobian not None, choose=first_backend):
        require(jacobian.pattern.columns, hessian.pattern.rows)
        self.hessian, self.jacobian = hessian, jacobian
        self.n, self.m = hessian.pattern.rows, jacobian.pattern.rows
        self.size = self.n + self.m
        cdef Pattern pattern = joined(hessian.pattern, jacobian.pattern)
        self.backend = self.first = choose(pattern)
        self.may_pivot, self.boost = True, 1
        self.matrix = blank(pattern)
        cdef double[:, ::1] space = new_table(8 + 2 * REFINEMENTS, self.size)
        self.diagonal, self.weight, self.added, self.target = space[0], space[1], space[2], space[3]
        self.residual, self.guess, self.best = space[4], space[5], space[6]
        self.regularization = space[7, :self.n]  # the caller's: a part of H that need not lie in its pattern
        self.regularization[:] = 0
        self.directions, self.images = space[8:8 + REFINEMENTS], space[8 + REFINEMENTS:]

    cdef void begin(self) noexcept nogil:
        """Begin on new values."""
        self.may_pivot, self.boost, self.rank = True, 1, 0
        if self.backend is not self.first:
            with gil:
                self.backend = self.first

    cpdef reset(self, update=None, signs=None):
        """The same, with the low-rank term U'SU if given; S is a diagonal of signs."""
        self.begin()
        self.rank = 0 if update is None else len(update)
        if self.rank:
            self.update, self.signs = update, signs
            require(self.update.shape[1], self.n)
            self.solved_update, self.capacitance = np.empty((self.rank, self.size)), np.empty((self.rank, self.rank))
            self.projection, self.capacitance_pivots = np.empty(self.rank), np.empty(self.rank, np.intc)

    def pivot(self):
        """Have the next factorisations pivot, until `reset`; false if they already do."""
        if self.backend.pivots:
            return False
        if self.pivoting is None:
            self.pivoting = pivoting_backend(self.matrix.pattern)
        self.backend, self.boost = self.pivoting, 1
        return True

    def factor(self, const double[::1] diagonal):
        """Factor, and say whether the inertia is that of a strict minimum."""
        self.diagonal[:] = diagonal
        with nogil:
            self.decompose()
        return self.correct

    def solve(self, vector, double tolerance=1e-13):
        """The solution, zero where dropped, and its relative residual."""
        solution = np.array(vector, float)
        cdef double[::1] out = solution
        cdef double error
        require(out.shape[0], self.size)
        with nogil:
            error = self.resolve(out, tolerance)
        return solution, error

    cdef void times_hessian(self, const double* x, double* out) noexcept nogil:
        cdef int i, r
        cdef double amount
        self.hessian.multiply(x, out)
        for i in range(self.n):
            out[i] += self.regularization[i] * x[i]
        for r in range(self.rank):
            amount = self.signs[r] * dot(self.n, &self.update[r, 0], x)
            for i in range(self.n):
                out[i] += amount * self.update[r, i]

    cdef int decompose(self) except -1 nogil:
        self.assemble()
        return self.factor_assembled()

    cdef void assemble(self) noexcept nogil:
        """Fill the matrix, weighted so that a barrier's huge diagonal entries become one."""
        cdef int i, j, k, slot = 0
        cdef double weight, middle
        self.kept_rows = 0
        for i in range(self.size):
            weight = self.weight[i] = 1 / sqrt(self.diagonal[i]) if self.diagonal[i] > 1 else 1
            middle = self.diagonal[i] + self.regularization[i] if i < self.n else -self.diagonal[i]
            if i < self.n:
                for k in range(self.hessian.pattern.starts[i], self.hessian.pattern.starts[i + 1]):
                    j = self.hessian.pattern.column[k]
                    if j == i:
                        middle += self.hessian.entry[k]
                    else:
                        self.matrix.entry[slot] = weight * self.hessian.entry[k] * self.weight[j]
                        slot += 1
            else:
                self.kept_rows += weight != 0
                for k in range(self.jacobian.pattern.starts[i - self.n], self.jacobian.pattern.starts[i - self.n + 1]):
                    j = self.jacobian.pattern.column[k]
                    self.matrix.entry[slot] = weight * self.jacobian.entry[k] * self.weight[j]
                    slot += 1
            self.matrix.entry[slot] = weight * middle * weight if weight else 1
            self.added[i] = 0
            slot += 1

    cdef int factor_assembled(self) except -1 nogil:
        cdef int i, negative
        cdef double added
        cdef double* entry = self.matrix.entry
        for i in range(self.size):
            added = max(0, self.boost * self.backend.regularization - self.diagonal[i]) * (1 if i < self.n else -1)
            entry[self.matrix.pattern.starts[i + 1] - 1] += added - self.added[i]
            self.added[i] = added
        self.factorizations += 1
        negative = self.backend.factor(self.matrix, self.weight, self.kept_rows if self.convex else -1)
        # In exact arithmetic the rows alone give as many negative eigenvalues as there are of them.
        if negative < self.kept_rows and not self.backend.pivots:
            if self.may_pivot:
                with gil:
                    return self.stabilise()
            negative = -1
        self.correct = 0 <= negative and (negative <= self.kept_rows or self.convex)
        if self.correct and self.rank:
            self.correct = self.factor_update()
        return self.correct

    cdef int stabilise(self) except -1:
        """Factor again: with more regularisation, which refinement can undo, and failing that with pivoting."""
        if self.boost == 1:
            self.boost = BOOST
            return self.factor_assembled()
        self.pivot()
        return self.factor_assembled()

    cdef int factor_update(self) except -1 nogil:
        """Prepare the Sherman-Morrison-Woodbury formula."""
        cdef int i, r, c, info
        for r in range(self.rank):
            for i in range(self.size):
                self.solved_update[r, i] = self.update[r, i] * self.weight[i] if i < self.n else 0
            self.backend.solve(self.solved_update[r])
            for i in range(self.n):
                self.guess[i] = self.solved_update[r, i] * self.weight[i]
            for c in range(self.rank):
                self.capacitance[r, c] = dot(self.n, &self.update[c, 0], &self.guess[0])
            self.capacitance[r, r] += self.signs[r]
        dgetrf(&self.rank, &self.rank, &self.capacitance[0, 0], &self.rank, &self.capacitance_pivots[0], &info)
        return info == 0

    cdef int apply_inverse(self, double[::1] vector) except -1 nogil:
        cdef int i, r, info, one = 1
        self.solves += 1
        self.backend.solve(vector)
        if self.rank:
            for r in range(self.rank):
                self.projection[r] = weighted_dot(self.n, &self.update[r, 0], &self.weight[0], &vector[0])
            dgetrs(b"N", &self.rank, &one, &self.capacitance[0, 0], &self.rank, &self.capacitance_pivots[0],
                   &self.projection[0], &self.rank, &info)
            for r in range(self.rank):
                add(self.size, -self.projection[r], &self.solved_update[r, 0], &vector[0])
        return 0

    cdef void apply(self, const double[::1] x, double[::1] out) noexcept nogil:
        """Multiply by the weighted matrix, less the back end's regularisation."""
        cdef int i, r
        cdef double amount
        self.matrix.multiply(&x[0], &out[0])
        for i in range(self.size):
            out[i] -= self.added[i] * x[i]
        for r in range(self.rank):
            amount = self.signs[r] * weighted_dot(self.n, &self.update[r, 0], &self.weight[0], &x[0])
            for i in range(self.n):
                out[i] += amount * self.update[r, i] * self.weight[i]

    cdef double resolve(self, double[::1] vector, double tolerance) except -1 nogil:
        """Solve in place, and return the relative residual."""
        cdef int i
        cdef bint unstable = False
        for i in range(self.size):
            self.target[i] = vector[i] * self.weight[i] if self.weight[i] else 0
        cdef double error = self.refine(tolerance, &unstable)
        cdef double allowed = max(UNSTABLE, min(1e3 * tolerance, 1e-3))
        # More regularisation can hide a convex program's small eigenvalues for good; only pivoting shows them.
        while (unstable or (self.convex and self.boost > 1)) and self.correct and not error <= allowed:
            if self.backend.pivots:
                break
            if not self.may_pivot:
                return INFINITY
            with gil:
                self.stabilise()
            error = self.refine(tolerance, &unstable) if self.correct else INFINITY
        for i in range(self.size):
            vector[i] = self.best[i] * self.weight[i]
        return error

    cdef double refine(self, double tolerance, bint* unstable) except -1 nogil:
        """Refine by conjugate residuals, which also converges where the regularisation hides small eigenvalues."""
        cdef int i, k, j, idle = 0, size = self.size
        cdef double scale = norm(size, &self.target[0]), error, least, amount, lost = 0
        cdef double* direction
        cdef double* image
        self.best[:] = self.target
        if scale == 0:
            return 0
        self.apply_inverse(self.best)
        self.apply(self.best, self.residual)
        for i in range(size):
            self.residual[i] = self.target[i] - self.residual[i]
            lost = max(lost, fabs(self.residual[i] - self.added[i] * self.best[i]))
        least = norm(size, &self.residual[0])
        unstable[0] = lost > UNSTABLE * scale or not isfinite(least)
        if not isfinite(least):
            return INFINITY
        for k in range(REFINEMENTS):
            if least <= tolerance * scale or least <= ROUNDING * norm(size, &self.best[0]) or idle == PATIENCE:
                break
            if k == 0:
                self.guess[:] = self.best
            direction, image = &self.directions[k, 0], &self.images[k, 0]
            self.directions[k, :] = self.residual
            self.apply_inverse(self.directions[k])
            self.apply(self.directions[k], self.images[k])
            for j in range(k):
                amount = dot(size, image, &self.images[j, 0])
                add(size, -amount, &self.images[j, 0], image)
                add(size, -amount, &self.directions[j, 0], direction)
            amount = sqrt(dot(size, image, image))
            if not amount > ROUNDING * norm(size, direction):
                break
            for i in range(size):
                direction[i] /= amount
                image[i] /= amount
            amount = dot(size, image, &self.residual[0])
            add(size, amount, direction, &self.guess[0])
            add(size, -amount, image, &self.residual[0])
            error = max(norm(size, &self.residual[0]), 0.25 * ROUNDING * norm(size, &self.guess[0]))
            idle += 1
            if error < 0.5 * least:
                least, idle = error, 0
                self.best[:] = self.guess
        return least / scale


cdef inline double weighted_dot(int size, const double* a, const double* b, const double* c) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(size):
        total += a[i] * b[i] * c[i]
    return total


cdef inline void add(int size, double amount, const double* x, double* out) noexcept nogil:
    cdef int i
    for i in range(size):
        out[i] += amount * x[i]
