"""From whatever a derivative's function returns to values on a pattern that seldom changes."""

from typing import Any

import numpy as np
import scipy.sparse

from sequad._checks import FLOAT
from sequad.evaluation.differences.groups import Indices
from sequad.evaluation.functions import as_array
from sequad.linalg._arrays import copy_of, is_vector_of, new_vector
from sequad.linalg._matrix import Matrix, Pattern
from sequad.linalg.matrix import pattern_of

SMALL = 400  # entries up to which a new pattern would cost more than the zeros that it saves
CROWDED = 0.6  # the share of nonzeros from which a matrix is kept whole


class Reader:
    """Reads one matrix-valued function. With no sparsity given, the pattern is every entry seen nonzero so far."""

    def __init__(self, label: str, shape: tuple[int, int], sparsity: Any, symmetric: bool = False) -> None:
        self.label, self.shape, self.symmetric = label, shape, symmetric
        self.declared = sparsity is not None
        self.listed = -1  # how many entries the sparsity lists, if it is a list
        self._slots: Indices | None = None  # where the listed entries go, if they are out of order
        self._layout: tuple[Indices, Indices, Indices, Indices] | None = None  # of the last sparse matrix
        self._whole = shape[0] * (shape[0] + 1) // 2 if symmetric else shape[0] * shape[1]
        if isinstance(sparsity, Pattern):
            self.pattern, self.listed = sparsity, sparsity.size
        elif sparsity is not None:
            rows, columns = self._coordinates(sparsity)
            self.pattern, self._slots = pattern_of(rows, columns, shape, symmetric)
        elif self._whole <= SMALL:
            self.pattern = Pattern.full(*shape, symmetric)
        else:
            self.pattern = Pattern(np.zeros(shape[0] + 1), (), shape[1], symmetric)
        self._given = self.pattern

    def _coordinates(self, sparsity: Any) -> tuple[Any, Any]:
        name = f"the sparsity of {self.label}"
        if isinstance(sparsity, tuple) and len(sparsity) == 2:
            rows, columns = map(np.asarray, sparsity)
            if rows.ndim != 1 or rows.shape != columns.shape:
                raise ValueError(f"{name} must list as many rows as columns, not {rows.shape} and {columns.shape}")
            for kind, index, size in zip(("row", "column"), (rows, columns), self.shape, strict=True):
                wrong = (index < 0) | (index >= size) | (index % 1 != 0)
                if wrong.any():
                    raise ValueError(f"{name} lists {kind} {index[wrong][0]}; {kind}s run from 0 to {size - 1}")
            self.listed = rows.size
            return rows, columns
        stored = scipy.sparse.coo_array(sparsity if scipy.sparse.issparse(sparsity) else np.atleast_2d(sparsity))
        if stored.shape != self.shape:
            raise ValueError(f"{name} must have shape {self.shape}, not {stored.shape}")
        return stored.row, stored.col

    def read(self, value: Any) -> Matrix:
        """A fresh matrix."""
        if self._slots is None and is_vector_of(value, self.listed):
            return Matrix(self._given, copy_of(value))
        if type(value) is not np.ndarray or value.dtype is not FLOAT:
            if scipy.sparse.issparse(value):
                return self._read_sparse(value)
            value = as_array(self.label, value)
        if value.shape == (self.listed,):
            if self._slots is None:
                return Matrix(self._given, value.copy())
            return Matrix(self._given, np.bincount(self._slots, value, self._given.size).astype(float, copy=False))
        if value.shape != self.shape:
            value = self._reshaped(value)
        matrix = Matrix.gather(self.pattern, value)
        if self.declared or self.pattern.size == self._whole:
            return matrix
        if self.symmetric:
            value = np.tril(value)
        nonzero = value != 0
        if np.count_nonzero(nonzero) == np.count_nonzero(matrix.values):
            return matrix
        self._grow(*np.divmod(np.flatnonzero(nonzero), self.shape[1]))
        return Matrix.gather(self.pattern, value)

    def _reshaped(self, value: Any) -> Any:
        if [size for size in value.shape if size != 1] != [size for size in self.shape if size != 1]:
            listed = f" or the {self.listed} entries that its sparsity lists" if self.listed >= 0 else ""
            raise ValueError(f"{self.label} must have shape {self.shape}{listed}, not {value.shape}")
        return value.reshape(self.shape)

    def _read_sparse(self, value: Any) -> Matrix:
        stored = (value if value.shape == self.shape else self._reshaped(value)).tocsr()
        layout = self._layout
        if layout is None or not all(map(np.array_equal, layout, (stored.indptr, stored.indices))):
            rows, columns = np.repeat(np.arange(self.shape[0]), np.diff(stored.indptr)), stored.indices
            kept = np.flatnonzero(columns <= rows) if self.symmetric else np.arange(rows.size)
            self._grow(rows[kept], columns[kept])
            slots = _keys(self.pattern).searchsorted(rows[kept] * self.shape[1] + columns[kept])
            layout = self._layout = stored.indptr.copy(), stored.indices.copy(), kept, slots
        values = np.bincount(layout[3], as_array(self.label, stored.data[layout[2]]), self.pattern.size)
        return Matrix(self.pattern, values.astype(float, copy=False))

    def _grow(self, rows: Indices, columns: Indices) -> None:
        old = self.pattern
        rows, columns = np.concatenate([old.row_indices(), rows]), np.concatenate([old.indices, columns])
        new, _ = pattern_of(rows, columns, self.shape, self.symmetric)
        if new.size > old.size:
            crowded = new.size > CROWDED * self._whole and not self.declared
            self.pattern, self._layout = Pattern.full(*self.shape, self.symmetric) if crowded else new, None

    def snapshot(self) -> Indices:
        return np.concatenate([self.pattern.indptr, self.pattern.indices])

    def restore(self, saved: Indices) -> None:
        indptr, indices = np.split(np.asarray(saved), [self.shape[0] + 1])
        if indices.size != self.pattern.size:
            self.pattern, self._layout = Pattern(indptr, indices, self.shape[1], self.symmetric), None


def _keys(pattern: Pattern) -> Indices:
    return pattern.row_indices().astype(np.int64) * pattern.columns + pattern.indices


class Stack:
    """Puts matrices one under another, on one pattern for as long as theirs stay."""

    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._parts: list[Pattern] | None = None
        self._pattern: Pattern

    def join(self, matrices: list[Matrix]) -> Matrix:
        """The whole, which may be one of the parts."""
        if len(matrices) == 1:
            return matrices[0]
        parts = [matrix.pattern for matrix in matrices]
        if parts != self._parts:
            self._parts, self._pattern = parts, self._stacked(parts)
        return Matrix(self._pattern, np.concatenate([matrix.values for matrix in matrices]) if parts else new_vector(0))

    def _stacked(self, parts: list[Pattern]) -> Pattern:
        rows = sum([part.rows for part in parts])
        if sum([part.size for part in parts]) == rows * self._columns:
            return Pattern.full(rows, self._columns)
        indptr = np.cumsum(np.concatenate([[0], *(np.diff(part.indptr) for part in parts)]))
        return Pattern(indptr, np.concatenate([part.indices for part in parts]), self._columns)
