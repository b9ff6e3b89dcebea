"""Leaving a stationary point that is a saddle or a maximum."""

import math
from functools import lru_cache

import numpy as np

from sequad.convergence._measures import relative_size
from sequad.convergence.multipliers import FIRM, REACHED
from sequad.convergence.point import Point
from sequad.engine.globalisation.line_search import backtrack
from sequad.engine.hessian.model import HessianModel
from sequad.engine.method import Context
from sequad.engine.steps._saddles import alike_groups, any_unmoved, reached_sides, unexplored_moves
from sequad.linalg.matrix import diagonal_matrix, largest
from sequad.problem import Mask, Vector
from sequad.qp.curvature import negative_curvature
from sequad.qp.program import QuadraticProgram

SLIGHT = 1e-6  # negative curvature below this share of the gradient is within the solution's own error
OWN_SCALE = 1e-2  # share of the Hessian's largest entry that counts as a gradient there
FIRST_SIZE = 0.5  # relative size of the first move along negative curvature
TRIALS = 5  # evaluations that a look for a lower point may cost
DELIVERED = 0.1  # of the curvature times the squared length: a fifth of the predicted reduction
REAL_FALL, ROUNDING = 1e-10, 1e-12  # shares of the objective that a fall must exceed: along curvature, and in a probe
ALIKE = 1e-5  # relative difference within which two variables have kept their symmetry
KRYLOV = 4  # gradients spent on the curvature across a symmetry
NUDGE = 1e-3  # the relative move for each
SPANNED = 1e-2  # share of a product that must lie outside the directions tried
PROBE = 1e-2  # relative move of a variable whose curvature is unknown


def leave_saddle(context: Context, model: HessianModel, point: Point, y: Vector) -> Point | None:
    """A point with a lower Lagrangian along a direction of negative curvature; None if there is none."""
    program = model.program(point, y, *context.limits.room(point.x, point.c))
    context.qp.load(program)
    least = SLIGHT * max(context.scales.steepness(point), OWN_SCALE * largest(program.hessian.values))
    direction = negative_curvature(context.qp, *_sides(context, point, y), least) if least else None
    if direction is None:
        return None
    return _descend(context, point, y, direction, direction.dot(program.times_hessian(direction)))


def _sides(context: Context, point: Point, y: Vector) -> tuple[Mask, Mask, Mask]:
    """Of [x; c]: what a firm multiplier holds, what is at its lower bound, and what at its upper."""
    return reached_sides(context.limits, point, y, REACHED, FIRM * context.scales.steepness(point))


def _descend(context: Context, point: Point, y: Vector, direction: Vector, curvature: float) -> Point | None:
    """A point with a lower Lagrangian along a direction that has this negative curvature."""
    evaluator, steepness, n = context.evaluator, context.scales.steepness(point), point.x.size
    (lower, upper), (_, at_lower, at_upper) = context.limits.room(point.x, point.c), _sides(context, point, y)
    stretch = FIRST_SIZE / relative_size(direction, point.x)
    direction, curvature = stretch * direction, stretch**2 * curvature
    moves = point.jacobian.dot(direction)
    free = ~(at_lower | at_upper)[n:] & (moves != 0)
    first = min(1.0, np.min(np.where(moves > 0, upper[n:], lower[n:])[free] / moves[free], initial=1.0))

    def accepts(trial: Point, length: float) -> bool:
        fall = point.f - trial.f + y.dot(trial.c - point.c)
        return bool(fall > max(-DELIVERED * curvature * length**2, REAL_FALL * max(abs(point.f), steepness)))

    return backtrack(
        point, evaluator.along(point, direction), accepts, evaluator.differentiate, first=first, trials=TRIALS
    ).point


def leave_unexplored(context: Context, point: Point, y: Vector, start: Point) -> Point | None:
    """A lower point along the variables that have neither moved nor had a slope, whose curvature no step has shown."""
    evaluator, limits, accuracy, n = context.evaluator, context.limits, context.accuracy, point.x.size
    if not any_unmoved(point, start, REACHED):
        return None
    steepness = context.scales.steepness(point)
    error = FIRM * steepness + accuracy.derivative_error(point, y)
    if (moves := unexplored_moves(limits, point, start, y, error, REACHED, PROBE)) is None:
        return None
    least = max(PROBE * FIRM * steepness, ROUNDING * abs(point.f), accuracy.lagrangian_noise(point, y))
    for group in np.array_split(np.flatnonzero(moves), TRIALS):  # apart, or a valley would hide a ridge
        direction = np.zeros(n)
        direction[group] = moves[group]
        trial = evaluator.along(point, direction)(PROBE) if group.size else None
        if trial is None or not point.f - trial.f + y.dot(trial.c - point.c) > least:
            continue
        if evaluator.meets_linear_constraints(trial) and evaluator.differentiate(trial):
            return trial
    return None


def leave_symmetry(context: Context, point: Point, y: Vector, start: Point) -> Point | None:
    """A lower point off a symmetry. Variables that began alike and are still alike have shown no curvature apart.

    A few steps of Lanczos's method, by differences of the gradient, look for negative curvature between them.
    """
    vector = _across_symmetry(context, point, start)
    if vector is None:
        return None
    evaluator, qp, n, working = context.evaluator, context.qp, point.x.size, _sides(context, point, y)[0]
    room = context.limits.room(point.x, point.c)
    qp.load(QuadraticProgram(diagonal_matrix(np.ones(n)), vector, point.jacobian, *room, convex=True))
    if not qp.space.factor(working.astype(np.int8)):
        return None
    basis, products, gradient = np.empty((0, n)), np.empty((0, n)), point.lagrangian_gradient(y)
    for _ in range(KRYLOV):
        tangent = qp.space.solve(np.concatenate((vector, np.zeros(y.size))))[0][:n]
        tangent -= basis.T @ (basis @ tangent)
        if not (norm := math.sqrt(tangent.dot(tangent))) > SPANNED * math.sqrt(vector.dot(vector)):
            break
        tangent /= norm
        length = NUDGE / relative_size(tangent, point.x)
        trial = evaluator.along(point, tangent)(length)
        if trial is None or not evaluator.differentiate(trial):
            break
        vector = (trial.lagrangian_gradient(y) - gradient) / length
        basis, products = np.concatenate((basis, [tangent])), np.concatenate((products, [vector]))
        curvatures, mixtures = np.linalg.eigh(0.5 * (basis @ products.T + products @ basis.T))
        if curvatures[0] < -SLIGHT * max(context.scales.steepness(point), curvatures[-1] / NUDGE * OWN_SCALE):
            return _descend(context, point, y, mixtures[:, 0] @ basis, curvatures[0])
    return None


def _across_symmetry(context: Context, point: Point, start: Point) -> Vector | None:
    """A random direction that pulls apart the variables which have moved as one, up to sign; None if there are none."""
    limits, n = context.limits, point.x.size
    if (group := alike_groups(point, start, ALIKE)) is None:
        return None
    draws = _draws(context.options.seed, n)
    draws = draws - (np.bincount(group, draws) / np.bincount(group))[group]
    vector = draws * np.sign(point.x) * ((limits.lower[:n] < point.x) & (point.x < limits.upper[:n]))
    return vector if largest(vector) else None


@lru_cache(maxsize=1)  # making a generator takes as long as two iterations of a small problem
def _draws(seed: int, count: int) -> Vector:
    return np.random.default_rng(seed).standard_normal(count)
