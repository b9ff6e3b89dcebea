"""From the arguments of `scipy.optimize.minimize` to a `Problem`."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, HessianUpdateStrategy, LinearConstraint, NonlinearConstraint, OptimizeWarning

from sequad.errors import EvaluationError
from sequad.evaluation._bounds import VariableBounds
from sequad.evaluation.functions import as_array, as_number, as_values, refusal
from sequad.evaluation.objective import LeastStep, Objective, Paired, Trial, with_arguments
from sequad.interfaces.scipy.hessian import SCHEMES, lagrangian_hessian
from sequad.problem import Block, Function, Problem, Vector, as_bounds, as_numbers, as_point, as_vector

PROBE_MOVES = (1e-3, 1e-2, 1e-1, 1.0, 10.0)  # relative distances at which to seek a point that can be evaluated
ONE_CONSTRAINT = Mapping, LinearConstraint, NonlinearConstraint


class Constraint(NamedTuple):
    """One of the user's constraints. ``block.size`` is -1 while only a call can tell it."""

    block: Block
    lower: ArrayLike
    upper: ArrayLike
    linear: bool = False
    hessian: Any = None
    relative_step: Any = None


class Call(NamedTuple):
    """What a call of ``minimize`` says about the problem."""

    fun: Function
    x0: ArrayLike
    args: Any
    jac: Any
    hess: Any
    hessp: Any
    bounds: Any
    constraints: Any


def translate(call: Call, settings: Mapping[str, Any] | None = None) -> tuple[Problem, list[Constraint]]:
    """The problem, and its constraints in order. With ``settings`` it is made for one solve with those options."""
    args = call.args if isinstance(call.args, tuple) else (call.args,)
    x0 = as_point("x0", call.x0)
    lb, ub = _bounds(call.bounds, x0.size)
    objective, gradient = _objective(call.fun, call.jac, args)
    constraints = [_constraint(item, f"constraints[{k}]", x0.size) for k, item in enumerate(_listed(call.constraints))]
    options = settings or {}
    start = VariableBounds(lb, ub).inside(_start(x0, options.get("warm_start")))
    objective.least_step = _least_step(options, constraints, x0.size)
    if any(constraint.block.size < 0 for constraint in constraints):
        reusable = settings is not None and options.get("max_evaluations") != 0
        constraints = _sized(objective if reusable else None, constraints, start, lb, ub)
    m = sum(constraint.block.size for constraint in constraints)
    lower, upper, linear, curved = np.empty(m), np.empty(m), np.empty(m), []
    for constraint, rows in with_rows(constraints):
        (lower[rows], upper[rows]), linear[rows] = _sides(constraint), constraint.linear
        if constraint.block.size and not constraint.linear:
            curved.append((constraint.hessian, rows, constraint.block.label))
    problem = Problem(
        objective,
        x0,
        gradient=gradient,
        hessian=lagrangian_hessian(call.hess, call.hessp, args, curved, start, options.get("hessian", "auto")),
        constraints=[constraint.block for constraint in constraints] or None,
        lower=lower,
        upper=upper,
        linear=linear,
        lb=lb,
        ub=ub,
    )
    return problem, constraints


def with_rows(constraints: Sequence[Constraint]) -> Iterator[tuple[Constraint, slice]]:
    """Each constraint with its rows in the problem."""
    end = 0
    for constraint in constraints:
        start, end = end, end + constraint.block.size
        yield constraint, slice(start, end)


def _start(x0: Vector, earlier: Any) -> Vector:
    return np.asarray(earlier["x"], float) if earlier and np.shape(earlier["x"]) == x0.shape else x0


def _objective(fun: Function, jac: Any, args: tuple[Any, ...]) -> tuple[Objective, Function | None]:
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")
    # SciPy's own splitter of jac=True remembers one point only, and its repeated calls could not be counted.
    if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
        fun, jac = fun.fun, True
    function = with_arguments(fun, args)
    if callable(jac):
        return Objective(function), with_arguments(jac, args)
    if jac is True or jac is np.True_:
        paired = Paired(function)
        return Objective(paired), paired.gradient
    return Objective(function, _scheme("jac", jac)), None


def _scheme(label: str, jac: Any) -> str:
    """The scheme that a ``jac`` names. SciPy's default, 2-point, leaves it to the ``derivatives`` option."""
    if jac is None or jac is False or callable(jac):
        return ""
    if not (isinstance(jac, str) and jac in SCHEMES):
        raise ValueError(f"{label} must be callable or one of {', '.join(SCHEMES)}, not {jac!r:.60}")
    return "" if jac == "2-point" else jac


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if isinstance(bounds, Bounds):
        return as_bounds(("bounds.lb", "bounds.ub"), bounds.lb, bounds.ub, n)
    try:
        pairs = [] if bounds is None else [(_side(low, -np.inf), _side(high, np.inf)) for low, high in bounds]
    except (TypeError, ValueError):
        raise ValueError("bounds must be a Bounds or a sequence of (min, max) pairs of numbers or None") from None
    if not pairs:
        return np.full(n, -np.inf), np.full(n, np.inf)
    if len(pairs) not in (1, n):
        raise ValueError(f"bounds has {len(pairs)} pairs, but x0 has length {n}")
    lower, upper = np.array(pairs).T
    return as_bounds(("lower bounds", "upper bounds"), lower, upper, n)


def _side(value: Any, absent: float) -> float:
    return absent if value is None else float(value.item() if isinstance(value, np.ndarray) else value)


def _listed(constraints: Any) -> list[Any]:
    if isinstance(constraints, ONE_CONSTRAINT):
        return [constraints] if constraints else []
    try:
        return [] if constraints is None else list(constraints)
    except TypeError:
        return [constraints]


def _constraint(item: Any, label: str, n: int) -> Constraint:
    if isinstance(item, LinearConstraint):
        return _linear(item, label, n)
    if isinstance(item, NonlinearConstraint):
        return _nonlinear(item, label)
    if not isinstance(item, Mapping):
        raise TypeError(f"{label} must be a dict, LinearConstraint or NonlinearConstraint, not {type(item).__name__}")
    kind, jac, args = item.get("type"), item.get("jac"), item.get("args", ())
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"{label}['type'] must be 'eq' or 'ineq', not {kind!r}")
    if not callable(item.get("fun")):
        raise ValueError(f"{label}['fun'] must be callable, not {item.get('fun')!r:.60}")
    args = tuple(args) if np.iterable(args) else (args,)
    jacobian = with_arguments(jac, args) if callable(jac) else None
    block = Block(with_arguments(item["fun"], args), -1, jacobian, None, label, _scheme(f"{label}['jac']", jac))
    return Constraint(block, 0.0, 0.0 if kind.lower() == "eq" else np.inf)


@dataclass(slots=True)
class Constant:
    """The Jacobian of a linear constraint."""

    matrix: Any

    def __call__(self, x: Vector) -> Any:
        return self.matrix


def _linear(item: LinearConstraint, label: str, n: int) -> Constraint:
    sparse = scipy.sparse.issparse(item.A)
    matrix = scipy.sparse.csr_array(item.A, dtype=float, copy=True) if sparse else as_numbers(f"{label}.A", item.A)
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"{label}.A must have {n} columns, as x0 has length {n}, not shape {matrix.shape}")
    if not np.isfinite(matrix.data if sparse else matrix).all():
        raise ValueError(f"{label}.A holds NaN or infinity")
    return Constraint(Block(matrix.__matmul__, matrix.shape[0], Constant(matrix), None, label), item.lb, item.ub, True)


def _nonlinear(item: NonlinearConstraint, label: str) -> Constraint:
    if not callable(item.fun):
        raise TypeError(f"{label}.fun must be callable, not {type(item.fun).__name__}")
    if item.keep_feasible is not False and np.any(item.keep_feasible):
        warnings.warn(f"keep_feasible of {label} is ignored: the constraint is nonlinear.", OptimizeWarning, 2)
    jacobian, sparsity = item.jac if callable(item.jac) else None, item.finite_diff_jac_sparsity
    if jacobian is not None:
        sparsity = None
    elif sparsity is not None and not scipy.sparse.issparse(sparsity):
        sparsity = np.atleast_2d(sparsity)
    size = max(np.size(item.lb), np.size(item.ub))
    block = Block(item.fun, size if size > 1 else -1, jacobian, sparsity, label, _scheme(f"{label}.jac", item.jac))
    hessian = None if isinstance(item.hess, HessianUpdateStrategy) else item.hess
    return Constraint(block, item.lb, item.ub, False, hessian, item.finite_diff_rel_step)


def _sides(constraint: Constraint) -> tuple[Vector, Vector]:
    label, size = constraint.block.label, constraint.block.size
    return as_bounds((f"{label}.lb", f"{label}.ub"), np.ravel(constraint.lower), np.ravel(constraint.upper), size)


def _least_step(options: Mapping[str, Any], constraints: Sequence[Constraint], n: int) -> LeastStep | None:
    absolute = options.get("eps")
    given = [options.get("finite_diff_rel_step"), *(constraint.relative_step for constraint in constraints)]
    relative = [np.abs(as_vector("finite_diff_rel_step", step, n)) for step in given if step is not None]
    if absolute is None and not relative:
        return None
    absolute = np.abs(as_vector("eps", 0.0 if absolute is None else absolute, n))
    step = LeastStep(absolute, np.max(relative, 0) if relative else 0.0)
    if not np.isfinite(step.absolute + step.relative).all():
        raise ValueError("eps and finite_diff_rel_step must be finite")
    return step


def _sized(
    objective: Objective | None, constraints: list[Constraint], start: Vector, lb: Vector, ub: Vector
) -> list[Constraint]:
    """The constraints with their sizes. Given the objective, this is the solve's first evaluation too."""
    # The objective goes first, as ever: it may run a simulation from which the constraints only read.
    f = _attempt(Block(objective, 1, label="the objective"), start) if objective else None
    sized, parts, refusals = [], [], [f] if isinstance(f, str) else []
    for constraint in constraints:
        block, value = constraint.block, _attempt(constraint.block, start)
        if block.size < 0:
            block = block._replace(size=_size(block, value, _points_near(start, lb, ub)))
        sized.append(constraint._replace(block=block))
        if isinstance(value, str):
            refusals.append(value)
        else:
            parts.append(as_values(block.label, value, block.size))
    if objective:
        objective.trial = Trial(start, refusals[0] if refusals else (as_number(f), np.concatenate(parts)))
    return sized


def _attempt(block: Block, x: Vector) -> Vector | str:
    try:
        return as_array(block.label, block.function(x.copy()))
    except EvaluationError as error:
        return refusal(block.label, error)


def _size(block: Block, value: Vector | str, others: Iterator[Vector]) -> int:
    """A refusal tells nothing of the size, nor does a lone NaN, which is how many a vector function fails."""
    while isinstance(value, str) or (value.size == 1 and np.isnan(value.item())):
        if (point := next(others, None)) is None:
            return 1
        value = _attempt(block, point)
    return value.size


def _points_near(x: Vector, lb: Vector, ub: Vector) -> Iterator[Vector]:
    random, sizes = np.random.default_rng(0), np.maximum(np.abs(x), 1.0)
    for move in PROBE_MOVES:
        for direction in (1.0, -1.0, *random.uniform(-1, 1, (2, x.size))):
            yield np.clip(x + move * sizes * direction, lb, ub)
