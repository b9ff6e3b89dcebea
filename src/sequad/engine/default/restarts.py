"""How to restart when a way to the solution has failed."""

from typing import NamedTuple

import numpy as np

from sequad.convergence._measures import relative_metric
from sequad.convergence.point import Point
from sequad.engine.method import Context
from sequad.engine.steps.kind import Tactics
from sequad.linalg.matrix import Matrix, diagonal_matrix, diagonal_pattern
from sequad.problem import Vector
from sequad.qp.program import QPStatus, QuadraticProgram


class Restart(NamedTuple):
    text: str
    origin: str = "here"  # or "start", or "best"
    perturbation: float = 0.0  # relative size of a random move
    tactics: Tactics = Tactics()
    other_hessian: bool = False
    barrier: bool = False


SLIGHT = 1e-2  # a perturbation that breaks a symmetry or leaves a kink, and stays in the basin

# Their failures hardly overlap, and the jumps grow by half a decade. The last one returns to the best point, so that
# the verdict is that point's own.
RESTARTS = (
    Restart("", "start"),
    Restart("a perturbation", "here", SLIGHT, Tactics(nonconvex=True, monotone=True)),
    Restart("another Hessian", other_hessian=True),
    Restart("the start again, staying feasible", "start", SLIGHT, Tactics(cautious=True, monotone=True)),
    Restart("the start again, with another Hessian", "start", SLIGHT, other_hessian=True),
    Restart("a jump from the best point", "best", 0.3, Tactics(long_steps=True, nonconvex=True)),
    Restart("a jump from the start", "start", 1.0, Tactics(cautious=True)),
    Restart("a longer jump from the start", "start", 3.0),
    Restart("a longer jump from the best point", "best", 3.0, other_hessian=True),
    Restart("a far jump from the start", "start", 10.0, Tactics(cautious=True)),
    Restart("the start again, with the barrier step", "start", barrier=True),
    Restart("the best point again", "best", tactics=Tactics(monotone=True)),
)
OTHER_HESSIAN = next(index for index, restart in enumerate(RESTARTS) if restart.other_hessian)

SHRINKS = (1.0, 0.3, 0.1, 0.01)  # of a perturbation, until the functions can be evaluated
# Newton's method starts beside a minimum of the violation, where the Jacobian is no longer singular; then from afar,
# whence it comes to the outermost root.
LEAP_STARTS, LEAP_STEPS = (SLIGHT, 1e2, 1e3), 30
DISTANT = 1e4  # times the variables' sizes
LEAP_GOAL = 1e-4  # the share of that minimum which they must get below


def perturbed(context: Context, point: Point, size: float, seed: tuple[int, int]) -> Point | None:
    """A random point nearby. It is within the bounds, and meets the linear constraints if ``point`` does."""
    random, limits, n = np.random.default_rng(seed), context.limits, point.x.size
    lower, upper = limits.lower[:n], limits.upper[:n]
    for shrink in SHRINKS:
        reach = shrink * size * np.minimum(np.maximum(1, np.abs(point.x)), upper - lower)
        x = random.uniform(np.maximum(point.x - reach, lower), np.minimum(point.x + reach, upper))
        if (found := context.evaluator.complete(_on_linear_constraints(context, point, x))) is not None:
            return found
    return None


def out_of_reach(context: Context, point: Point) -> bool:
    """Whether a violated constraint has a slope, but one that would take far longer steps than have been tried."""
    gains = Matrix(point.jacobian.pattern, np.abs(point.jacobian.values)).dot(np.maximum(1, np.abs(point.x)))
    return bool(((np.abs(context.limits.shortfall(point.c)) > DISTANT * gains) & (gains > 0)).any())


def newton_leap(context: Context, point: Point, seed: tuple[int, int]) -> Point | None:
    """A nearly feasible point, from whole Newton steps on the constraints, however long; None if they find none."""
    goal = LEAP_GOAL * context.limits.l1_violation(point.c)
    for size in LEAP_STARTS:
        if (found := _newton_steps(context, perturbed(context, point, size, seed), goal)) is not None:
            return found
    return None


def _newton_steps(context: Context, trial: Point | None, goal: float) -> Point | None:
    if trial is None:
        return None
    limits, qp, n = context.limits, context.restoration_qp, trial.x.size
    pattern, active = diagonal_pattern(n), limits.reached(trial.x)
    for _ in range(LEAP_STEPS):
        if trial is None or trial.l1_violation <= goal:
            return trial
        metric = Matrix(pattern, relative_metric(trial.x))
        qp.load(QuadraticProgram(metric, np.zeros(n), trial.jacobian, *limits.room(trial.x, trial.c), convex=True))
        solution = qp.from_active_set(active, np.zeros(trial.c.size), trusted=True) or qp.interior()
        if solution.status is not QPStatus.solved:
            break
        trial, active = context.evaluator.along(trial, solution.step)(1.0), solution.active
        trial = trial if trial is not None and context.evaluator.differentiate(trial) else None
    return None


def _on_linear_constraints(context: Context, point: Point, x: Vector) -> Vector:
    limits, qp, n, linear = context.limits, context.qp, x.size, context.problem.linear
    if not (linear.any() and context.evaluator.meets_linear_constraints(point)):
        return x
    lower, upper = limits.room(point.x, point.c)
    lower[n:][~linear], upper[n:][~linear] = -np.inf, np.inf
    weights = relative_metric(point.x)
    metric = diagonal_matrix(weights)
    qp.load(QuadraticProgram(metric, weights * (point.x - x), point.jacobian, lower, upper, convex=True))
    solution = qp.interior(length=1.0)
    return limits.advance(point.x, solution.step, 1.0) if solution.status is QPStatus.solved else point.x
