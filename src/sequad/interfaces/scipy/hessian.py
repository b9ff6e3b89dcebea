"""The Lagrangian's Hessian from SciPy's ``hess``, ``hessp`` and the constraints' ``hess``."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.optimize import HessianUpdateStrategy
from scipy.sparse.linalg import LinearOperator

from sequad.errors import EvaluationError
from sequad.evaluation.functions import as_array, as_values
from sequad.problem import Function, Vector

SCHEMES = ("2-point", "3-point", "cs")
PRODUCT_LIMIT = 1000  # variables beyond which n products an iteration cost more than quasi-Newton steps do

Curved = tuple[Any, slice, str]  # a nonlinear constraint's hess, its rows and its label


class Lagrangian:
    """``weight * hess(x) + sum(hess_k(x, y_k))``, sparse if every term is."""

    def __init__(self, hess: Any, hessp: Function | None, args: tuple[Any, ...], curved: Sequence[Curved]) -> None:
        self.hess, self.hessp, self.args, self.curved = hess, hessp, args, curved
        self._last: tuple[bytes, Any] = b"", None

    def objective_term(self, x: Vector) -> Any:
        """The objective's matrix or operator, which serves every multiplier tried at this point."""
        key, term = self._last
        if key != x.tobytes():
            if self.hess is None:
                term = LinearOperator((x.size, x.size), partial(self._product, x.copy()), dtype=float)
            elif callable(self.hess) and not isinstance(self.hess, LinearOperator):
                term = self.hess(x.copy(), *self.args)
            else:
                term = self.hess
            self._last = x.tobytes(), term
        return term

    def _product(self, x: Vector, vector: Vector) -> Vector:
        assert self.hessp is not None
        return as_values("hessp", self.hessp(x.copy(), vector, *self.args), x.size)

    def __call__(self, x: Vector, weight: float, y: Vector) -> Any:
        term = _as_matrix("hess", self.objective_term(x), x.size)
        self._last = x.tobytes(), term
        total = weight * term
        for hess, rows, label in self.curved:
            total = total + _as_matrix(f"{label}.hess", hess(x.copy(), y[rows].copy()), x.size)
        return total


def lagrangian_hessian(
    hess: Any, hessp: Any, args: tuple[Any, ...], curved: Sequence[Curved], start: Vector, choice: str
) -> Lagrangian | None:
    """None unless every term is supplied: a quasi-Newton matrix then stands for the whole."""
    if isinstance(hess, str) and hess not in SCHEMES:
        raise ValueError(f"hess must be callable, a matrix, an update strategy or one of {', '.join(SCHEMES)}")
    if (hess is None and not callable(hessp)) or isinstance(hess, str | HessianUpdateStrategy):
        return None
    if not all(callable(term[0]) for term in curved):
        return None
    lagrangian = Lagrangian(hess, hessp, args, curved)
    if choice == "auto" and start.size > PRODUCT_LIMIT:
        try:
            return None if isinstance(lagrangian.objective_term(start), LinearOperator) else lagrangian
        except EvaluationError:
            pass
    return lagrangian


def _as_matrix(label: str, value: Any, n: int) -> Any:
    if not (isinstance(value, LinearOperator) or scipy.sparse.issparse(value)):
        value = np.atleast_2d(as_array(label, value))
    if value.shape != (n, n):
        raise ValueError(f"{label} must give a matrix of shape {(n, n)}, not {value.shape}")
    if isinstance(value, LinearOperator):
        return _by_products(label, value, n)
    return value if isinstance(value, np.ndarray) else scipy.sparse.csr_array(value, copy=True)


def _by_products(label: str, operator: LinearOperator, n: int) -> Any:
    """One product a row, keeping only the nonzeros."""
    indices, values = [], []
    for index in range(n):
        unit = np.zeros(n)
        unit[index] = 1.0
        row = as_values(label, operator.matvec(unit), n)
        indices.append(np.flatnonzero(row))
        values.append(row[indices[-1]])
    starts = np.cumsum([0, *map(len, indices)])
    return scipy.sparse.csr_array((np.concatenate(values), np.concatenate(indices), starts), (n, n))
