"""The verdict on one convex QP. A bad one is confirmed by a second program."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from sequad.convergence._measures import relative_violation
from sequad.convergence._program_units import hidden_slopes, program_units
from sequad.errors import Stop
from sequad.linalg.matrix import Matrix, as_matrix, diagonal_matrix, largest
from sequad.outcome import Outcome
from sequad.problem import Vector
from sequad.qp.program import QPSolution, QPStatus, QPStopped, QuadraticProgram
from sequad.qp.solver import QPSolver

NEARLY = 1e-6  # a solve that stalls this near needs no second opinion
TIGHTER = 0.1  # the residuals that a solver is asked for, as a share of tol
ACCEPTABLE = 1e-6  # the residuals of a success where no more progress is possible
CONFIRMING = 1e-10  # the tolerance of the second program, well below what it must show
PATIENCE = 400  # iterations after which a solve is checked for a bad verdict
FAR = 1e6  # a solution beyond this may lie on a ray
CLEAR = 1e-6  # relative violation, or descent along a ray, that proves the verdict


def solve_convex(program: QuadraticProgram, tol: float, limit: int, check: Callable[[], None]) -> QPSolution:
    """If the status is infeasible, the step is a point of least violation; if unbounded, a feasible point."""
    length, cost = program_units(program)
    if length == cost == 1:
        return _solve_scaled(program, TIGHTER * tol, limit, check, 1.0)
    try:
        solution = _solve_scaled(_in_units(program, length, cost), TIGHTER * tol, limit, check, length / cost)
    except QPStopped as stop:
        raise QPStopped(stop, _from_units(stop.iterate, length, cost)) from None
    return _from_units(solution, length, cost)


def _in_units(program: QuadraticProgram, length: float, cost: float) -> QuadraticProgram:
    return program.replace(
        hessian=Matrix(program.hessian.pattern, program.hessian.values * (length**2 / cost)),
        gradient=program.gradient * (length / cost),
        lower=program.lower / length,
        upper=program.upper / length,
    )


def _from_units(solution: QPSolution, length: float, cost: float) -> QPSolution:
    return solution.replace(step=solution.step * length, y=solution.y * (cost / length), z=solution.z * (cost / length))


def _solve_scaled(
    program: QuadraticProgram, tolerance: float, limit: int, check: Callable[[], None], unit_slope: float
) -> QPSolution:
    """``unit_slope`` is a slope of one in the user's units. The guessed units never loosen the test of stationarity."""
    slopes = program.jacobian.row_sizes()
    qp, solution = QPSolver(check, 1 / np.where(slopes > 0, np.minimum(slopes, 1), 1), convex=True), None
    qp.load(program)
    floors = (1.0, min(1.0, unit_slope), 1.0)
    try:
        solution = qp.interior(tolerance=tolerance, limit=min(limit, PATIENCE), polish=False, floors=floors)
        solution = _confirmed(program, qp, solution, tolerance, limit)
        if solution.status is QPStatus.solved:
            solution = _uncovered(program, qp, solution, tolerance, limit)
        return solution
    except Stop as stop:
        iterate = solution or qp.unfinished()
        raise stop if iterate is None else QPStopped(stop, iterate) from None


def _uncovered(program: QuadraticProgram, qp: QPSolver, first: QPSolution, tolerance: float, limit: int) -> QPSolution:
    """Solve again without the prices that the working set absorbs, if they dwarf some slope or curvature.

    What a large price holds becomes an equality, on which that price is a constant.
    """
    size, held, rest = hidden_slopes(program, first)
    if not size:
        return first
    n, hessian, size = rest.size, program.hessian, min(1.0, size)
    duals, equal = np.concatenate((first.z, first.y)), program.lower == program.upper
    y = np.where(held[n:], first.y, 0.0)
    side = np.where(duals > 0, program.lower, program.upper)
    lower, upper = np.where(held, side, program.lower), np.where(held, side, program.upper)
    qp.load(program.replace(gradient=rest, lower=lower, upper=upper))
    second = qp.interior(tolerance=tolerance, limit=limit, polish=False, floors=(1.0, size, size))
    y += second.y
    z = np.where(held[:n], program.gradient + hessian.dot(second.step) - program.jacobian.transposed_dot(y), second.z)
    if second.status is not QPStatus.solved or (np.concatenate((z, y)) * duals < 0)[held & ~equal].any():
        return first
    active = np.where(held, first.active, second.active).astype(np.int8)
    return second.replace(y=y, z=z, active=active, iterations=first.iterations + second.iterations)


def _confirmed(
    program: QuadraticProgram, qp: QPSolver, solution: QPSolution, tolerance: float, limit: int
) -> QPSolution:
    # Far along a ray the terms are so large that any residual looks small.
    settled = solution.status is QPStatus.solved or solution.error <= NEARLY
    if settled and largest(solution.step) < FAR:
        return solution
    if settled:
        return solution.replace(status=QPStatus.unbounded) if _has_ray(program, qp) else solution
    if solution.iterations >= limit:
        return solution
    nearest = _least_violation(program, qp)
    if nearest.status is QPStatus.solved and violation(program, nearest.step) > CLEAR:
        return nearest.replace(status=QPStatus.infeasible, iterations=solution.iterations + nearest.iterations)
    if violation(program, nearest.step) <= CLEAR and _has_ray(program, qp):
        return nearest.replace(status=QPStatus.unbounded, iterations=solution.iterations + nearest.iterations)
    qp.load(program)
    second = qp.interior(length=max(1.0, largest(nearest.step)), tolerance=tolerance, limit=limit - solution.iterations)
    best = second if second.error < solution.error else solution
    status = QPStatus.solved if best.status is QPStatus.solved else QPStatus.stalled
    return best.replace(status=status, iterations=solution.iterations + second.iterations)


def violation(program: QuadraticProgram, x: Vector) -> float:
    """The largest violation, each relative to its constraint's size."""
    return relative_violation(x, program.jacobian, program.lower, program.upper)


def stationarity(program: QuadraticProgram, x: Vector, y: Vector, z: Vector) -> float:
    """The largest entry of the Lagrangian's gradient, relative to its terms."""
    product, jt_y = program.hessian.dot(x), program.jacobian.transposed_dot(y)
    terms = max(1.0, largest(product), largest(program.gradient), largest(jt_y))
    return largest(product + program.gradient - jt_y - z) / terms


def solves(program: QuadraticProgram, x: Vector, y: Vector, z: Vector, tol: float) -> bool:
    """Whether a complementary point from a warm start is as good as a cold solve's."""
    return max(violation(program, x), stationarity(program, x, y, z)) <= TIGHTER * tol


def outcome_of(solution: QPSolution, tol: float, limit: int) -> Outcome:
    if solution.status is not QPStatus.stalled:
        return Outcome.optimal if solution.status is QPStatus.solved else Outcome(solution.status.name)
    if 0 < solution.error <= max(tol, ACCEPTABLE):
        return Outcome.optimal if solution.error <= tol else Outcome.acceptable
    return Outcome.iteration_limit if solution.iterations >= limit else Outcome.stalled


def _flat(n: int) -> Matrix:
    return diagonal_matrix(np.zeros(n))


def _least_violation(program: QuadraticProgram, qp: QPSolver) -> QPSolution:
    n, sizes = program.gradient.size, program.jacobian.row_sizes()
    qp.load(program.replace(hessian=_flat(n), gradient=np.zeros(n)))
    return qp.interior(softness=np.where(sizes > 0, sizes, 1) ** 2, tolerance=CONFIRMING, floors=(1.0, 1e-2, 1e-5))


def _has_ray(program: QuadraticProgram, qp: QPSolver) -> bool:
    """Whether a direction d with H d = 0 descends and stays feasible for ever."""
    n, steepness = program.gradient.size, largest(program.gradient)
    if steepness == 0:
        return False
    lower, upper = np.where(np.isinf(program.lower), -np.inf, 0), np.where(np.isinf(program.upper), np.inf, 0)
    lower[:n], upper[:n] = np.maximum(lower[:n], -1), np.minimum(upper[:n], 1)
    rows = as_matrix(scipy.sparse.vstack((program.jacobian.sparse(), program.hessian.sparse())))
    lower, upper = np.concatenate((lower, np.zeros(n))), np.concatenate((upper, np.zeros(n)))
    cone = QuadraticProgram(_flat(n), program.gradient / steepness, rows, lower, upper, convex=True)
    qp = QPSolver(qp.check)  # the weights of the program's own constraints do not fit these
    qp.load(cone)
    ray = qp.interior(tolerance=CONFIRMING).step
    return bool(cone.gradient.dot(ray) < -CLEAR and violation(cone, ray) <= 1e-2 * CLEAR)
