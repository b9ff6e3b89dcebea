"""Compressed-row matrices that cost a microsecond to make: the pattern is fixed once, then only values move."""

from libc.math cimport fabs, isfinite
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

import numpy as np
import scipy.sparse

from sequad.linalg._arrays cimport entries, indices_of, is_private, new_indices, new_vector, size_of, table

cdef extern from *:
    Py_ssize_t Py_REFCNT(Matrix matrix) noexcept nogil

cdef object empty = np.empty, zeros = np.zeros


cdef int require(Py_ssize_t found, Py_ssize_t wanted) except -1 nogil:
    if found != wanted:
        with gil:
            raise ValueError(f"a vector has length {found} where {wanted} is needed")
    return 0


cdef class Pattern:
    """Where a matrix has entries: sorted columns, no repeats, and the lower triangle alone if symmetric."""

    def __init__(self, indptr, indices, int columns, bint symmetric=False):
        self.starts = self.indptr = np.ascontiguousarray(indptr, np.intc)
        self.column = self.indices = np.ascontiguousarray(indices, np.intc)
        self.rows, self.columns, self.size = self.starts.shape[0] - 1, columns, self.column.shape[0]
        self.symmetric = symmetric

    def __reduce__(self):
        return Pattern, (self.indptr, self.indices, self.columns, self.symmetric)

    @staticmethod
    def full(int rows, int columns, bint symmetric=False):
        """Every entry, row by row."""
        cdef Py_ssize_t size = <Py_ssize_t> rows * (rows + 1) // 2 if symmetric else <Py_ssize_t> rows * columns
        if size >= 2**31:
            raise MemoryError(f"a dense {rows}-by-{columns} matrix is too large; give its sparsity")
        indptr, indices = new_indices(rows + 1), new_indices(size)
        cdef int* starts = indices_of(indptr, rows + 1)
        cdef int* column = indices_of(indices, size)
        cdef int i, j, k = 0
        for i in range(rows):
            starts[i] = k
            for j in range(i + 1 if symmetric else columns):
                column[k] = j
                k += 1
        starts[rows] = k
        return Pattern(indptr, indices, columns, symmetric)

    def row_indices(self):
        """The row of each entry."""
        return np.repeat(np.arange(self.rows, dtype=np.intc), np.diff(self.indptr))


cdef class Matrix:
    """Values on a pattern. The values are shared with the caller, not copied."""

    def __init__(self, Pattern pattern not None, values):
        self.pattern, self.values, self.entry = pattern, values, entries(values, pattern.size)

    cpdef Matrix copy(self):
        """The same matrix with values of its own."""
        cdef Matrix result = blank(self.pattern)
        memcpy(result.entry, self.entry, self.pattern.size * sizeof(double))
        return result

    def __reduce__(self):
        return Matrix, (self.pattern, self.values)

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        """out = A x."""
        cdef int i, j, k
        cdef double total
        for i in range(self.pattern.rows):
            total = 0
            if self.pattern.symmetric:
                for k in range(self.pattern.starts[i], self.pattern.starts[i + 1]):
                    j = self.pattern.column[k]
                    total += self.entry[k] * x[j]
                    if j != i:
                        out[j] += self.entry[k] * x[i]
            else:
                for k in range(self.pattern.starts[i], self.pattern.starts[i + 1]):
                    total += self.entry[k] * x[self.pattern.column[k]]
            out[i] = total

    cdef void add_transposed(self, double factor, const double* y, double* out) noexcept nogil:
        """out += factor A'y, for a matrix that is not symmetric."""
        cdef int i, k
        cdef double weight
        for i in range(self.pattern.rows):
            weight = factor * y[i]
            if weight != 0:
                for k in range(self.pattern.starts[i], self.pattern.starts[i + 1]):
                    out[self.pattern.column[k]] += weight * self.entry[k]

    cpdef dot(self, x):
        """A x."""
        product = new_vector(self.pattern.rows)
        self.write_dot(product, x)
        return product

    cdef int write_dot(self, target, x) except -1 nogil:
        self.multiply(entries(x, self.pattern.columns), entries(target, self.pattern.rows))
        return 0

    cpdef transposed_dot(self, y):
        """A'y."""
        if self.pattern.symmetric:
            return self.dot(y)
        product = new_vector(self.pattern.columns)
        self.add_transposed(1, entries(y, self.pattern.rows), entries(product, self.pattern.columns))
        return product

    cpdef Matrix scaled(self, rows, columns):
        """diag(rows) A diag(columns); ``rows`` may be None."""
        cdef Matrix result = self.copy()
        result.scale(rows, columns)
        return result

    cdef int scale(self, rows, columns) except -1 nogil:
        """The same in place."""
        cdef const double* left = NULL if rows is None else entries(rows, self.pattern.rows)
        cdef const double* right = entries(columns, self.pattern.columns)
        cdef int i, k
        for i in range(self.pattern.rows):
            for k in range(self.pattern.starts[i], self.pattern.starts[i + 1]):
                self.entry[k] = (1 if left == NULL else left[i]) * self.entry[k] * right[self.pattern.column[k]]
        return 0

    cdef double largest_term(self, y) except? -1 nogil:
        """The largest magnitude among the products that A'y sums."""
        cdef const double* weight = entries(y, self.pattern.rows)
        cdef double size = 0
        cdef int i, k
        for i in range(self.pattern.rows):
            for k in range(self.pattern.starts[i], self.pattern.starts[i + 1]):
                size = max(size, fabs(weight[i] * self.entry[k]))
        return size

    def diagonal(self):
        """The diagonal of a symmetric matrix."""
        result = new_vector(self.pattern.rows)
        cdef double* out = entries(result, self.pattern.rows)
        cdef int i, last
        for i in range(self.pattern.rows):
            last = self.pattern.starts[i + 1] - 1
            if last >= self.pattern.starts[i] and self.pattern.column[last] == i:
                out[i] = self.entry[last]
        return result

    def row_sizes(self):
        """The largest magnitude in each row."""
        sizes = new_vector(self.pattern.rows)
        cdef double* size = entries(sizes, self.pattern.rows)
        cdef int i, j, k
        for i in range(self.pattern.rows):
            for k in range(self.pattern.starts[i], self.pattern.starts[i + 1]):
                size[i] = max(size[i], fabs(self.entry[k]))
                if self.pattern.symmetric:
                    j = self.pattern.column[k]
                    size[j] = max(size[j], fabs(self.entry[k]))
        return sizes

    def dense(self):
        """The whole matrix as a NumPy array."""
        array = zeros((self.pattern.rows, self.pattern.columns))
        cdef double[:, ::1] out = array
        cdef int i, k
        for i in range(self.pattern.rows):
            for k in range(self.pattern.starts[i], self.pattern.starts[i + 1]):
                out[i, self.pattern.column[k]] = self.entry[k]
                if self.pattern.symmetric:
                    out[self.pattern.column[k], i] = self.entry[k]
        return array

    def sparse(self):
        """The whole matrix as a SciPy array."""
        cdef Pattern p = self.pattern
        stored = scipy.sparse.csr_array((self.values, p.indices, p.indptr), shape=(p.rows, p.columns), copy=True)
        return (stored + scipy.sparse.tril(stored, -1).T).tocsr() if p.symmetric else stored

    @staticmethod
    def gather(Pattern pattern not None, array):
        """The entries of a dense array that lie on the pattern."""
        if table(array, pattern.rows, pattern.columns) == NULL:
            array = np.array(array, float, order="C")
        cdef Matrix result = blank(pattern)
        result.collect(array)
        return result

    cdef int collect(self, array) except -1 nogil:
        """The same in place, from an array that is stored by rows."""
        cdef Py_ssize_t i, k, rows = self.pattern.rows, columns = self.pattern.columns
        cdef const double* dense = table(array, rows, columns)
        if dense == NULL:
            with gil:
                raise ValueError(f"a matrix has shape {array.shape} where {(rows, columns)} is needed")
        for i in range(rows):
            for k in range(self.pattern.starts[i], self.pattern.starts[i + 1]):
                self.entry[k] = dense[i * columns + self.pattern.column[k]]
        return 0


cdef bint is_private_on(Matrix matrix, Pattern pattern) noexcept nogil:
    """Whether there is a matrix, on this pattern, that its one holder may overwrite."""
    return matrix is not None and matrix.pattern is pattern and Py_REFCNT(matrix) == 1 and is_private(matrix.values)


cdef Matrix blank(Pattern pattern):
    cdef Matrix matrix = Matrix.__new__(Matrix)
    matrix.pattern, matrix.values = pattern, new_vector(pattern.size)
    matrix.entry = entries(matrix.values, pattern.size)
    return matrix


def compress(const int[::1] starts, const int[::1] index, const double[::1] data, int rows, int columns,
             bint by_columns, bint symmetric):
    """A matrix from SciPy's compressed rows or columns, sorted and without repeats."""
    require(starts.shape[0], 1 + (columns if by_columns else rows))
    indptr = zeros(rows + 2, np.intc)
    cdef int[::1] fill = indptr
    cdef int outer, k, i, j
    for outer in range(starts.shape[0] - 1):
        for k in range(starts[outer], starts[outer + 1]):
            i, j = index[k] if by_columns else outer, outer if by_columns else index[k]
            if not (0 <= i < rows and 0 <= j < columns):
                raise ValueError("a sparse matrix has an index outside its shape")
            fill[i + 2] += j <= i or not symmetric
    for i in range(rows):
        fill[i + 2] += fill[i + 1]
    indices, values = empty(fill[rows + 1], np.intc), empty(fill[rows + 1])
    cdef int[::1] column = indices
    cdef double[::1] entry = values
    for outer in range(starts.shape[0] - 1):
        for k in range(starts[outer], starts[outer + 1]):
            i, j = index[k] if by_columns else outer, outer if by_columns else index[k]
            if j <= i or not symmetric:
                column[fill[i + 1]], entry[fill[i + 1]] = j, data[k]
                fill[i + 1] += 1
    return Matrix(Pattern(indptr[:rows + 1], indices, columns, symmetric), values)


cpdef bint dominant_diagonal(Matrix matrix, double slack) except -1 nogil:
    """Whether each diagonal entry of a symmetric matrix outweighs the rest of its row."""
    cdef double* margin = <double*> calloc(matrix.pattern.rows + 1, sizeof(double))
    cdef int i, j, k
    cdef bint dominant = True
    if margin == NULL:
        raise MemoryError
    for i in range(matrix.pattern.rows):
        for k in range(matrix.pattern.starts[i], matrix.pattern.starts[i + 1]):
            j = matrix.pattern.column[k]
            if j == i:
                margin[i] += (1 + slack) * matrix.entry[k]
            else:
                margin[i] -= fabs(matrix.entry[k])
                margin[j] -= fabs(matrix.entry[k])
    for i in range(matrix.pattern.rows):
        dominant &= margin[i] >= 0
    free(margin)
    return dominant


cpdef double largest(vector) except? -1 nogil:
    """The infinity norm: 0 for an empty vector, NaN if an entry is."""
    cdef double size = 0
    cdef Py_ssize_t i, count = size_of(vector)
    cdef const double* entry = entries(vector, count)
    for i in range(count):
        if entry[i] != entry[i]:
            return entry[i]
        size = max(size, fabs(entry[i]))
    return size


cpdef bint all_finite(vector) except -1 nogil:
    """Whether no entry is NaN or infinite."""
    cdef Py_ssize_t i, count = size_of(vector)
    cdef const double* entry = entries(vector, count)
    for i in range(count):
        if not isfinite(entry[i]):
            return False
    return True
