"""`solve_qp`."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from sequad.api.solve import run
from sequad.convergence.quadratic import outcome_of, solve_convex, solves, stationarity, violation
from sequad.engine.warm import Warm, active_constraints, warm_of
from sequad.errors import Stop
from sequad.evaluation._bounds import VariableBounds
from sequad.evaluation.budget import Budget
from sequad.kkt.definite import positive_semidefinite
from sequad.linalg.matrix import Matrix, all_finite, as_matrix, largest
from sequad.options import changed_options, make_options
from sequad.outcome import STATUS, SUCCESSES, Outcome
from sequad.problem import Problem, Vector, as_bounds, as_numbers, as_point
from sequad.qp.active_set.dense import solve_active_set
from sequad.qp.program import QPStopped, QuadraticProgram
from sequad.qp.solver import CHECKED_ORDER, QPSolver

OPTIONS = ("tol", "maxiter", "time_limit", "qp_solver", "warm_start")
ON_BOUND = 1e-6  # relative distance within which a warm start is taken to lie on a bound
ASYMMETRY = 1e-8
MESSAGES = {
    Outcome.optimal: "Found a solution.",
    Outcome.acceptable: "Found a solution to the looser tolerance; no more progress was possible.",
    Outcome.infeasible: "No point meets the constraints; x is one of least violation.",
    Outcome.unbounded: "The objective falls without limit along feasible points. Look for a missing bound.",
    Outcome.iteration_limit: "Reached maxiter.",
    Outcome.time_limit: "Reached time_limit.",
    Outcome.interrupted: "Interrupted.",
    Outcome.stalled: "No step makes progress, and the point is not a solution. Try scaling the data.",
}


def solve_qp(
    P: Any,
    q: ArrayLike,
    A: Any = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise ``x @ P @ x / 2 + q @ x`` subject to ``lower <= A @ x <= upper`` and ``lb <= x <= ub``.

    Parameters
    ----------
    P : array_like, sparse array or None
        The whole symmetric matrix. If it is indefinite, the solution is a local one.
    q : array_like
    A : array_like or sparse array, optional
    lower, upper, lb, ub : array_like, optional
    **options
        ``tol``, ``maxiter``, ``time_limit``, ``qp_solver`` and ``warm_start``.

    Returns
    -------
    OptimizeResult
        With ``x``, ``fun``, ``outcome``, ``success``, ``status``, ``message``, ``nit``, ``violation``,
        ``stationarity``, and multipliers that satisfy ``P @ x + q = A.T @ y + z``.

    Examples
    --------
    >>> import sequad
    >>> sequad.solve_qp([[2, 0], [0, 2]], [0, 0], [[1, 1]], lower=[1]).x.round(6)
    array([0.5, 0.5])
    """
    settings = make_options(options)
    if unused := [name for name in options if name not in OPTIONS]:
        raise TypeError(f"option {unused[0]} has no meaning for solve_qp, which takes {', '.join(OPTIONS)}")
    program = _program(P, as_point("q", q), A, lower, upper, lb, ub)
    n = program.gradient.size
    warm = None if settings.warm_start is None else warm_of(_as_problem(program), settings.warm_start)
    outcome, budget = None, Budget(settings.time_limit)
    budget.brief = program.lower.size <= CHECKED_ORDER
    try:
        with budget:
            program = program.replace(convex=positive_semidefinite(program.hessian))
            direct = program.convex or settings.qp_solver == "active-set"
            if direct and warm is not None and (found := _from_warm_start(program, warm, settings.tol, budget)):
                return found
            if settings.qp_solver == "active-set":
                solution = solve_active_set(program, None, budget.check, options.get("maxiter"))
            elif direct:
                solution = solve_convex(program, settings.tol, int(settings.maxiter), budget.check)
    except QPStopped as stop:
        outcome, solution = stop.outcome, stop.iterate
    except Stop as stop:
        x = np.clip(0.0 if warm is None else warm.x, program.lower[:n], program.upper[:n])
        return _result(program, stop.outcome, x, np.zeros(program.lower.size - n), np.zeros(n), 0)
    if not direct:
        if settings.time_limit is not None:
            settings = changed_options(settings, {"time_limit": max(budget.left(), 0.0)})
        local = run(_as_problem(program), settings)
        return _result(program, local.outcome, local.x, local.y, local.z, local.nit)
    x = VariableBounds(program.lower[:n], program.upper[:n]).inside(solution.step)
    outcome = outcome or outcome_of(solution, settings.tol, settings.maxiter)
    return _result(program, outcome, x, solution.y, solution.z, solution.iterations)


def _from_warm_start(program: QuadraticProgram, warm: Warm, tol: float, budget: Budget) -> OptimizeResult | None:
    """The solution, if a few steps from an earlier one's active set find it."""
    n, qp = warm.x.size, QPSolver(budget.check)
    lower, upper = program.lower[:n], program.upper[:n]
    near = ON_BOUND * np.maximum(1, np.abs(warm.x))
    bounds = (warm.x >= upper - near).astype(np.int8) - (warm.x <= lower + near)
    qp.load(program)
    solution = qp.from_active_set(np.concatenate((bounds, active_constraints(warm.y))), warm.y, trusted=True)
    if solution is None:
        return None
    x = np.clip(solution.step, lower, upper)
    if not solves(program, x, solution.y, solution.z, tol):
        return None
    return _result(program, Outcome.optimal, x, solution.y, solution.z, solution.iterations)


def _program(P: Any, q: Vector, A: Any, lower: Any, upper: Any, lb: Any, ub: Any) -> QuadraticProgram:
    n = q.size
    P = scipy.sparse.csr_array((n, n)) if P is None else _array("P", P, n)
    if A is None and any(
        side is not None and np.isfinite(as_numbers("lower or upper", side)).any() for side in (lower, upper)
    ):
        raise ValueError("lower and upper bound A @ x, and there is no A; the bounds on x are lb and ub")
    A = np.empty((0, n)) if A is None else _array("A", A, n)
    if P.shape[0] != n:
        raise ValueError(f"P must have shape {(n, n)}, as q has length {n}, not {P.shape}")
    hessian, jacobian = as_matrix(P, symmetric=True), as_matrix(A)
    probe = np.cos(np.arange(n))
    product = P @ probe
    for label, values in (("P", product), ("A", jacobian.values)):
        if not all_finite(np.asarray(values, float)):
            raise ValueError(f"{label} holds NaN or infinity")
    if largest(product - hessian.dot(probe)) > ASYMMETRY * largest(hessian.values) * math.sqrt(n):
        raise ValueError("P must be whole and symmetric; if it holds one triangle, add the other")
    lb, ub = as_bounds(("lb", "ub"), lb, ub, n)
    lower, upper = as_bounds(("lower", "upper"), lower, upper, A.shape[0])
    low, high = np.concatenate((lb, lower)), np.concatenate((ub, upper))
    return QuadraticProgram(hessian, q, jacobian, low, high)


def _array(label: str, value: Any, columns: int) -> Any:
    array = value if scipy.sparse.issparse(value) else np.atleast_2d(as_numbers(label, value))
    if array.ndim != 2 or array.shape[1] != columns:
        raise ValueError(f"{label} must be a matrix with {columns} columns, one for each entry of q, not {array.shape}")
    return array


def _coordinates(matrix: Matrix) -> tuple[Any, Any]:
    return matrix.pattern.row_indices(), matrix.pattern.indices


def _as_problem(program: QuadraticProgram) -> Problem:
    hessian, gradient, jacobian = program.hessian, program.gradient, program.jacobian
    lower, upper = program.lower, program.upper
    n = gradient.size
    return Problem(
        lambda x: x.dot(gradient + 0.5 * hessian.dot(x)),
        np.zeros(n),
        gradient=lambda x: gradient + hessian.dot(x),
        constraints=jacobian.dot,
        jacobian=lambda x: jacobian.values,
        hessian=lambda x, weight, y: weight * hessian.values,
        jacobian_sparsity=_coordinates(jacobian),
        hessian_sparsity=_coordinates(hessian),
        lb=lower[:n],
        ub=upper[:n],
        lower=lower[n:],
        upper=upper[n:],
        linear=True,
        quadratic=True,
    )


def _result(program: QuadraticProgram, outcome: Outcome, x: Vector, y: Vector, z: Vector, nit: int) -> OptimizeResult:
    return OptimizeResult(
        outcome=outcome,
        success=outcome in SUCCESSES,
        status=STATUS[outcome],
        message=MESSAGES.get(outcome, MESSAGES[Outcome.stalled]),
        x=x,
        fun=float(x.dot(program.gradient + 0.5 * program.hessian.dot(x))),
        y=y,
        z=z,
        violation=violation(program, x),
        stationarity=stationarity(program, x, y, z),
        nit=nit,
    )
