"""The statement of a problem: functions, bounds, sparsity, names and parameters."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sequad._checks import INFINITE_BOUND as INFINITE_BOUND
from sequad._checks import as_bounds as as_bounds
from sequad._checks import as_numbers as as_numbers
from sequad._checks import as_point as as_point
from sequad._checks import as_vector as as_vector

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
Function = Callable[..., Any]


class Block(NamedTuple):
    """Consecutive constraint rows that one function computes. Interfaces pass several as ``constraints``."""

    function: Function
    size: int
    jacobian: Function | None = None
    sparsity: Any = None
    label: str = "constraints"  # what error messages call the function
    scheme: str = ""  # how to difference it, if not as the ``derivatives`` option says


class Problem:
    """Minimise ``objective(x)`` subject to ``lower <= constraints(x) <= upper`` and ``lb <= x <= ub``.

    Parameters
    ----------
    objective : callable
        ``objective(x)`` returns a number.
    x0 : array_like
        The start, which also fixes the number of variables n.
    gradient : callable, optional
        ``gradient(x)`` returns n numbers. A missing derivative comes from the ``derivatives`` option.
    constraints : callable, optional
        ``constraints(x)`` returns m numbers.
    lower, upper : array_like, optional
        The constraints' bounds, equal for an equality. At least one has length m.
    jacobian : callable, optional
        ``jacobian(x)`` returns an m-by-n matrix, dense or sparse, or the vector of the entries that
        ``jacobian_sparsity=(rows, columns)`` lists.
    hessian : callable, optional
        ``hessian(x, weight, y)`` returns the Hessian of ``weight * objective(x) + y @ constraints(x)``: a whole
        symmetric matrix, dense or sparse, or the vector of the entries that ``hessian_sparsity=(rows, columns)``
        lists. When minimising, this ``y`` has the opposite sign to the result's; when maximising, ``weight`` is -1.
    lb, ub : array_like, optional
        The variables' bounds. No function is called outside them.
    jacobian_sparsity, hessian_sparsity : (rows, columns) or matrix, optional
        The entries that can be nonzero. Repeated entries add up. Index pairs list one triangle of the Hessian.
    linear : array_like of bool, optional
        Which constraints are linear.
    quadratic : bool
        Whether the objective is quadratic or linear.
    maximize : bool
        Maximise the objective.
    parameters : mapping, optional
        Named numbers or arrays, passed to every function as keywords.
    y0 : array_like, optional
        A guess of the constraints' multipliers.
    variable_names, constraint_names : sequence of str, optional
        Names for logs, diagnoses and reports.
    name : str
        The problem's name.

    Examples
    --------
    >>> import sequad
    >>> problem = sequad.Problem(lambda x: x @ x, [3.0, 0.0], constraints=lambda x: [x[0] * x[1]], lower=[1.0])
    >>> round(sequad.solve(problem).fun, 6)
    2.0
    """

    def __init__(
        self,
        objective: Function,
        x0: ArrayLike,
        *,
        gradient: Function | None = None,
        constraints: Function | Sequence[Block] | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        jacobian: Function | None = None,
        hessian: Function | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        jacobian_sparsity: Any = None,
        hessian_sparsity: Any = None,
        linear: ArrayLike = False,
        quadratic: bool = False,
        maximize: bool = False,
        parameters: Mapping[str, ArrayLike] | None = None,
        y0: ArrayLike | None = None,
        variable_names: Sequence[str] | None = None,
        constraint_names: Sequence[str] | None = None,
        name: str = "",
    ) -> None:
        if not callable(objective):
            raise TypeError(f"objective must be callable, not {type(objective).__name__}")
        for label, function in (("gradient", gradient), ("jacobian", jacobian), ("hessian", hessian)):
            if function is not None and not callable(function):
                raise TypeError(f"{label} must be callable or None, not {type(function).__name__}")
        self.objective, self.gradient, self.hessian = objective, gradient, hessian
        self.constraints, self.jacobian = constraints, jacobian
        self.jacobian_sparsity, self.hessian_sparsity = jacobian_sparsity, hessian_sparsity
        self.x0 = as_point("x0", x0)
        self.n = self.x0.size
        self._blocks = _blocks(constraints, jacobian, jacobian_sparsity, lower, upper)
        self.m = sum(block.size for block in self._blocks)
        self.lb, self.ub = as_bounds(("lb", "ub"), lb, ub, self.n)
        self.lower, self.upper = as_bounds(("lower", "upper"), lower, upper, self.m)
        self.linear = as_vector("linear", linear, self.m) != 0
        self.quadratic, self.maximize, self.name = bool(quadratic), bool(maximize), str(name)
        self.parameters = {key: _parameter(key, value) for key, value in (parameters or {}).items()}
        self.y0 = None if y0 is None else as_point("y0", y0, self.m)
        self.variable_names = _names("variable_names", variable_names, self.n)
        self.constraint_names = _names("constraint_names", constraint_names, self.m)

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed. ``parameters`` need hold only the ones that change."""
        if "parameters" in changes:
            changes["parameters"] = changed_parameters(self.parameters, changes["parameters"] or {})
        arguments = {key: value for key, value in vars(self).items() if key not in ("n", "m") and key[0] != "_"}
        return Problem(**(arguments | changes))

    def __repr__(self) -> str:
        return f"<Problem {self.name + ': ' if self.name else ''}{self.n} variables, {self.m} constraints>"


def blocks_of(problem: Problem) -> tuple[Block, ...]:
    """The constraint functions in row order."""
    return problem._blocks


def changed_parameters(old: Mapping[str, Any], changes: Mapping[str, ArrayLike]) -> dict[str, Any]:
    """``old`` with new values, which must have known names and the old shapes."""
    new = dict(old)
    for key, value in changes.items():
        if key not in old:
            raise ValueError(f"unknown parameter {key!r}; the problem has {', '.join(old) or 'none'}")
        new[key] = _parameter(key, value)
        if getattr(new[key], "shape", ()) != getattr(old[key], "shape", ()):
            raise ValueError(f"parameter {key!r} must have shape {np.shape(old[key])}, not {np.shape(new[key])}")
    return new


def _blocks(constraints: Any, jacobian: Function | None, sparsity: Any, lower: Any, upper: Any) -> tuple[Block, ...]:
    sizes = [np.size(bound) for bound in (lower, upper) if bound is not None]
    if constraints is None:
        if any(sizes):
            raise ValueError("lower and upper bound the constraints, and there are none; lb and ub bound the variables")
        return ()
    if callable(constraints):
        if not sizes:
            raise ValueError("constraints need lower, upper or both")
        return (Block(constraints, max(sizes), jacobian, sparsity),) if max(sizes) else ()
    if isinstance(constraints, Sequence) and all(isinstance(block, Block) for block in constraints):
        return tuple(constraints)
    raise TypeError("constraints must be one callable that returns a vector")


def _parameter(key: str, value: ArrayLike) -> Any:
    if isinstance(value, float) and value == value:
        return float(value)
    array = as_numbers(f"parameter {key!r}", value)
    if np.count_nonzero(np.isnan(array)):
        raise ValueError(f"parameter {key!r} holds NaN")
    array.flags.writeable = False
    return array.item() if array.ndim == 0 else array


def _names(label: str, names: Sequence[str] | None, size: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str) or len(names) != size:
        raise ValueError(f"{label} must be a sequence of {size} names")
    return tuple(map(str, names))
