"""A result laid beside its problem's names and bounds: what every report reads."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sequad.problem import Mask, Vector

Indices = NDArray[np.intp]
Sampler = Callable[[Vector], Vector]  # [objective; constraints] at a point, NaN where they fail

NEAR = 1e-6  # a value this close to a bound, relative to its size, is on it
LONGEST_NAME = 60


class Statement(NamedTuple):
    """The plain data of a problem, with its Jacobian at the result's point."""

    name: str = ""
    x0: Vector | None = None
    lb: Vector | None = None
    ub: Vector | None = None
    lower: Vector | None = None
    upper: Vector | None = None
    linear: Mask | None = None
    variable_names: Sequence[str] | None = None
    constraint_names: Sequence[str] | None = None
    jacobian: scipy.sparse.csr_array | None = None


class Table:
    """The variables or the constraints, each with its value, bounds and multiplier."""

    def __init__(
        self,
        kind: str,
        names: Sequence[str] | None,
        values: Vector,
        bounds: tuple[Vector | None, Vector | None],
        multipliers: Vector,
        sizes: Vector,
    ) -> None:
        self.kind, self._names, self.values, self.multipliers = kind, names, values, multipliers
        self.count, self.bounds_known = values.size, bounds[0] is not None
        self.lower = np.full(self.count, -np.inf) if bounds[0] is None else bounds[0]
        self.upper = np.full(self.count, np.inf) if bounds[1] is None else bounds[1]
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        self.shortfall = np.nan_to_num(np.clip(values, self.lower, self.upper) - values)
        self.fixed = self.lower == self.upper
        self.at_lower = np.abs(values - self.lower) <= NEAR * self.sizes
        self.at_upper = np.abs(values - self.upper) <= NEAR * self.sizes
        self.violated = np.zeros(self.count, bool)

    def mark_violated(self) -> None:
        """Once the solver has called the point infeasible, the worst entry is violated, however slightly."""
        relative = np.abs(self.shortfall) / self.sizes
        self.violated = relative > min(NEAR, 0.1 * relative.max(initial=0.0))

    @property
    def active(self) -> Mask:
        if not self.bounds_known:
            return self.multipliers != 0
        return (self.at_lower | self.at_upper | self.fixed) & ~self.violated & np.isfinite(self.values)

    def name(self, index: int) -> str:
        return printable(self._names[index]) if self._names else f"{'x' if self.kind == 'variable' else 'c'}[{index}]"

    def state(self, index: int) -> str:
        if not self.bounds_known or not np.isfinite(self.values[index]):
            return ""
        if self.violated[index]:
            return "violated"
        if self.fixed[index]:
            return "fixed" if self.kind == "variable" else "equality"
        return "at lower" if self.at_lower[index] else "at upper" if self.at_upper[index] else ""

    def ranked(self, most: int) -> Indices:
        """All in their own order if they fit; else the violated, then the active by the size of their multipliers."""
        if self.count <= most:
            return np.arange(self.count)
        active = self.active
        return np.lexsort((-np.abs(self.multipliers) * active, ~active, -np.abs(self.shortfall) * self.violated))[:most]


class Sheet:
    def __init__(self, result: Mapping[str, Any], statement: Statement) -> None:
        self.result, self.name, self.jacobian = result, printable(statement.name), statement.jacobian
        self.history = result.get("history") or []
        x, y = np.asarray(result["x"], float), np.asarray(result.get("y", ()), float)
        c = np.asarray(result.get("constraints", np.full(y.size, np.nan)), float)
        starts = (self.history[0].x if self.history else None, statement.x0, x)
        self.x0 = next(start for start in starts if start is not None)
        # A variable that ends near zero is as large as its start, or as one.
        sizes = np.maximum(np.abs(x), np.where(self.x0 == 0, 1.0, np.minimum(1.0, np.abs(self.x0))))
        if statement.lb is not None and statement.ub is not None:
            sizes = np.minimum(sizes, np.where(statement.ub > statement.lb, statement.ub - statement.lb, np.inf))
        z = np.asarray(result.get("z", np.zeros(x.size)), float)
        self.variables = Table("variable", statement.variable_names, x, (statement.lb, statement.ub), z, sizes)
        self.slopes = None if self.jacobian is None else row_maxima(self.scaled_jacobian())
        row_sizes = np.maximum(np.abs(c), 1.0 if self.slopes is None else self.slopes)
        self.rows = Table("constraint", statement.constraint_names, c, (statement.lower, statement.upper), y, row_sizes)
        self.linear = np.zeros(c.size, bool) if statement.linear is None else statement.linear
        if not result.get("feasible", result["success"]):
            self.rows.mark_violated()

    def scaled_jacobian(self) -> scipy.sparse.csr_array:
        """Each constraint's change when a variable changes by its own size."""
        return scipy.sparse.csr_array(self.jacobian @ scipy.sparse.diags_array(self.variables.sizes))

    def unit_jacobian(self, rows: Indices) -> scipy.sparse.csr_array:
        """These rows of the scaled Jacobian, each over its largest entry."""
        scaled = self.scaled_jacobian()[rows]
        slopes = row_maxima(scaled)
        return scipy.sparse.csr_array(scipy.sparse.diags_array(1 / np.where(slopes > 0, slopes, 1.0)) @ scaled)


def row_maxima(matrix: Any) -> Vector:
    """The largest entry of each row, in size."""
    entries, maxima = matrix.tocoo(), np.zeros(matrix.shape[0])
    np.maximum.at(maxima, entries.row, np.abs(entries.data))
    return maxima


def printable(name: str) -> str:
    """A name on one line, without control characters, and shortened in the middle: indices stand at its end."""
    if len(name) > LONGEST_NAME:
        name = name[: LONGEST_NAME // 2 - 3] + "..." + name[-LONGEST_NAME // 2 :]
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
