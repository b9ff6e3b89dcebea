"""Multipliers that best explain a gradient."""

import numpy as np

from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.matrix import Matrix, all_finite, diagonal_pattern, largest
from sequad.problem import Vector
from sequad.qp.program import QuadraticProgram
from sequad.qp.solver import QPSolver

NEAR = 1e-6  # relative distance within which a bound counts as reached


def least_squares_multipliers(evaluator: Evaluator, qp: QPSolver, point: Point) -> Vector:
    """Minimise |g - J'y - z| over multipliers of the right signs: the dual of projecting -g on the feasible cone."""
    steepness = largest(point.gradient)
    if steepness == 0:
        return np.zeros(evaluator.m)
    lower, upper = evaluator.limits.room(point.x, point.c)
    near = NEAR * np.maximum(1, np.abs(np.concatenate((point.x, point.c))))
    lower, upper = np.where(lower >= -near, 0, -np.inf), np.where(upper <= near, 0, np.inf)
    identity = Matrix(diagonal_pattern(evaluator.n), np.ones(evaluator.n))
    qp.load(QuadraticProgram(identity, point.gradient / steepness, point.jacobian, lower, upper, convex=True))
    y = steepness * qp.interior(length=1.0, tolerance=1e-12, floors=(1e-6, 1e-6, 1e-12)).y
    return y if all_finite(y) else np.zeros(evaluator.m)
