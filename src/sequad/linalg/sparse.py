"""Sparse symmetric factorisations from libraries: qdldl, which is quick, and feral, which pivots."""

import os
from typing import Any, Protocol

import numpy as np
import qdldl
import scipy.sparse

from sequad.linalg._matrix import Pattern
from sequad.problem import Vector


class Factorization(Protocol):
    """A factorisation of symmetric matrices on one pattern, which it analyses once."""

    regularization: float  # the least magnitude of a diagonal entry that it needs, in an equilibrated matrix
    pivots: bool

    def factor(self, values: Vector, known: int) -> int:
        """The number of negative eigenvalues, or -1 if singular. ``known`` is that number if theory gives it."""

    def solve(self, vector: Vector) -> Vector:
        """The solution for the matrix last factored."""


class Qdldl:
    """LDL' in a fixed order. Pivots of 1e-9 lose seven digits, which refinement wins back."""

    regularization = 1e-9
    pivots = False

    def __init__(self, pattern: Pattern) -> None:
        # The lower triangle by rows is the upper triangle by columns.
        shape = (pattern.rows, pattern.rows)
        self._upper = scipy.sparse.csc_matrix((np.zeros(pattern.size), pattern.indices, pattern.indptr), shape)
        self._solver: Any = None

    def factor(self, values: Vector, known: int) -> int:
        self._upper.data = values
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):
            return -1
        if known >= 0:
            # Reading D copies all of L. `update` is silent about a zero pivot, but the solve's residual is not.
            return known
        diagonal = self._solver.factors()[1]
        return int(np.count_nonzero(diagonal < 0)) if np.isfinite(diagonal).all() and diagonal.all() else -1

    def solve(self, vector: Vector) -> Vector:
        return self._solver.solve(vector)

    def column_counts(self) -> Vector:
        """The columns' lengths in the factor, from factoring the identity on this pattern."""
        identity = np.zeros(self._upper.nnz)
        identity[self._upper.indptr[1:] - 1] = 1
        self.factor(identity, 0)
        return np.diff(self._solver.factors()[0].indptr) + 1.0


class Feral:
    """Multifrontal Bunch-Kaufman."""

    regularization = 1e-12
    pivots = True

    def __init__(self, pattern: Pattern, threads: bool = False) -> None:
        import feral

        self._matrix, self._order = _by_columns(pattern)
        self._solver = feral.Solver(parallel=threads, fma=True, scaling="none")
        self._failure = feral.FeralError

    def factor(self, values: Vector, known: int) -> int:
        self._matrix.set_values(values[self._order])
        try:
            _, inertia = self._solver.factor(self._matrix)
        except self._failure:
            return -1
        return -1 if inertia is None else int(inertia.n_neg + inertia.n_zero)

    def solve(self, vector: Vector) -> Vector:
        try:
            return self._solver.solve(vector)
        except self._failure:
            return np.full_like(vector, np.nan)


def _by_columns(pattern: Pattern) -> tuple[Any, Any]:
    """feral's matrix on this pattern, and where its entries lie in ours."""
    import feral

    shape = (pattern.rows, pattern.rows)
    lower = scipy.sparse.csr_array((np.arange(pattern.size), pattern.indices, pattern.indptr), shape).tocsc()
    starts, rows = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
    return feral.CscMatrix(pattern.rows, starts, rows, np.ones(pattern.size)), lower.data


def envelope(pattern: Pattern) -> Vector:
    """The rows' lengths in a banded factor: a quick and pessimistic guess at the column counts."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    shape = (pattern.rows, pattern.rows)
    graph = scipy.sparse.csr_array((np.ones(pattern.size, np.int8), pattern.indices, pattern.indptr), shape)
    graph = graph + graph.T
    position = np.empty(pattern.rows, np.intc)
    position[reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(pattern.rows)
    return (position + 1.0) - np.minimum.reduceat(position[graph.indices], graph.indptr[:-1])


def column_counts(pattern: Pattern) -> Vector:
    """The columns' lengths in the factor under a minimum-degree order."""
    import feral

    return np.asarray(feral.analyze(_by_columns(pattern)[0], ordering="amd").col_counts, float)


def available_memory() -> float:
    """Bytes that can be had without swapping, as far as the system tells."""
    known = [np.inf]
    if hasattr(os, "sysconf"):
        known.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    sources = (("/proc/meminfo", "MemAvailable:", 1024), ("/sys/fs/cgroup/memory.max", "", 1))
    for path, label, unit in sources:
        try:
            with open(path) as lines:
                known += [unit * int(line[len(label) :].split()[0]) for line in lines if line.startswith(label)]
        except (OSError, ValueError):
            continue
    return min(known)
