"""Leaving a stationary point that is a saddle or a maximum."""

import numpy as np

from sequad.engine.hessian import HessianModel
from sequad.engine.line_search import backtrack
from sequad.engine.multipliers import FIRM, REACHED
from sequad.evaluation._measures import relative_size
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.matrix import Matrix, largest
from sequad.problem import Vector
from sequad.qp.curvature import negative_curvature
from sequad.qp.solver import QPSolver

SLIGHT = 1e-6  # negative curvature below this share of the gradient is within the solution's own error
FIRST_SIZE = 0.5
TRIALS = 5
PROBE = 1e-2  # relative move of a variable whose curvature is unknown


def leave_saddle(evaluator: Evaluator, qp: QPSolver, model: HessianModel, point: Point, y: Vector) -> Point | None:
    """A point with a lower Lagrangian along a direction of negative curvature; None if there is none."""
    limits, n = evaluator.limits, evaluator.n
    lower, upper = limits.room(point.x, point.c)
    program = model.program(point, y, lower, upper)
    steepness = max(largest(point.gradient), evaluator.gradient_floor)
    near = REACHED * np.maximum(1, np.abs(np.concatenate((point.x, point.c))))
    at_lower, at_upper = lower >= -near, upper <= near
    force = np.concatenate((point.lagrangian_gradient(y), y * point.jacobian.row_sizes()))
    held = (at_lower & at_upper) | ((at_lower | at_upper) & (np.abs(force) > FIRM * steepness))
    qp.load(program)
    least = SLIGHT * max(steepness, 1e-2 * largest(program.hessian.values))
    direction = negative_curvature(qp, held, at_lower, at_upper, least) if least else None
    if direction is None:
        return None
    direction *= FIRST_SIZE / relative_size(direction, point.x)
    curvature, moves = direction.dot(program.times_hessian(direction)), point.jacobian.dot(direction)
    free = ~(at_lower | at_upper)[n:] & (moves != 0)
    first = min(1.0, np.min(np.where(moves > 0, upper[n:], lower[n:])[free] / moves[free], initial=1.0))

    def accepts(trial: Point, length: float) -> bool:
        fall = point.f - trial.f + y.dot(trial.c - point.c)
        return bool(fall > max(-0.1 * curvature * length**2, 1e-10 * max(abs(point.f), steepness)))

    return backtrack(evaluator, point, direction, accepts, first=first, trials=TRIALS).point


def leave_unexplored(evaluator: Evaluator, point: Point, y: Vector, start: Point) -> Point | None:
    """A lower point along the variables that have neither moved nor felt a force, whose curvature no step has shown."""
    limits, n = evaluator.limits, evaluator.n
    sizes = np.maximum(1, np.abs(point.x))
    idle = np.abs(point.x - start.x) <= REACHED * sizes
    if not idle.any():
        return None
    force, steepness = point.lagrangian_gradient(y), max(largest(point.gradient), evaluator.gradient_floor)
    error = FIRM * steepness + evaluator.derivative_error(point, y)
    pulls = Matrix(start.jacobian.pattern, np.abs(start.jacobian.values)).transposed_dot(np.abs(y))
    idle &= np.maximum(np.abs(force), np.abs(start.gradient) + pulls) <= error
    upwards = limits.upper[:n] - point.x >= np.minimum(point.x - limits.lower[:n], PROBE * sizes)
    moves = np.where(upwards, sizes, -sizes) * (idle & (limits.lower[:n] < limits.upper[:n]))
    least = max(PROBE * FIRM * steepness, 1e-12 * abs(point.f), evaluator.lagrangian_noise(point, y))
    for group in np.array_split(np.flatnonzero(moves), TRIALS):  # apart, or a valley would hide a ridge
        direction = np.zeros(n)
        direction[group] = moves[group]
        trial = evaluator.values(limits.advance(point.x, direction, PROBE)) if group.size else None
        if trial is not None and point.f - trial.f + y.dot(trial.c - point.c) > least:
            missed = np.abs(limits.shortfall(trial.c)) > evaluator.feasibility_tol * limits.size
            if not missed[evaluator.problem.linear].any() and evaluator.differentiate(trial):
                return trial
    return None
