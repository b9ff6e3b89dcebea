"""Multipliers that best explain a gradient."""

import contextlib

import numpy as np
from scipy.optimize import nnls

from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.matrix import Matrix, all_finite, diagonal_matrix, largest
from sequad.problem import Vector
from sequad.qp.program import QuadraticProgram
from sequad.qp.solver import QPSolver

REACHED = 1e-6  # relative distance within which a bound counts as reached
FIRM = 1e-6  # the multiplier, relative to the gradient, above which a bound is strongly active
DENSE_ORDER = 400  # up to here a dense method, which resolves nearly dependent rows, is affordable
CANDIDATE = 1e-3  # relative distance within which that method lets a bound carry a multiplier
WILD = 1e3  # IPOPT discards first multipliers above this


def least_squares_multipliers(evaluator: Evaluator, qp: QPSolver, point: Point) -> Vector:
    """Minimise |g - J'y - z| over multipliers of the right signs: the dual of projecting -g on the feasible cone."""
    steepness = largest(point.gradient)
    if steepness == 0:
        return np.zeros(evaluator.m)
    lower, upper = evaluator.limits.room(point.x, point.c)
    if evaluator.n + evaluator.m <= DENSE_ORDER:
        return _by_nonnegative_least_squares(point, -lower, upper)
    near = REACHED * np.maximum(1, np.abs(np.concatenate((point.x, point.c))))
    lower, upper = np.where(lower >= -near, 0, -np.inf), np.where(upper <= near, 0, np.inf)
    identity = diagonal_matrix(np.ones(evaluator.n))
    qp.load(QuadraticProgram(identity, point.gradient / steepness, point.jacobian, lower, upper, convex=True))
    y = steepness * qp.interior(length=1.0, tolerance=1e-12, floors=(1e-6, 1e-6, 1e-12)).y
    return y if all_finite(y) else np.zeros(evaluator.m)


def _by_nonnegative_least_squares(point: Point, below: Vector, above: Vector) -> Vector:
    """Each side of a bound that is near has a multiplier, whose product with the gap counts as a residual too."""
    n, sizes = point.x.size, np.maximum(1, np.abs(np.concatenate((point.x, point.c))))
    normals = np.vstack((np.eye(n), point.jacobian.dense()))
    gaps = np.maximum(0, np.concatenate((below / sizes, above / sizes)))
    sides = np.flatnonzero(gaps < CANDIDATE)
    forces = np.zeros(gaps.size)
    if sides.size:
        system = np.vstack((np.vstack((normals, -normals))[sides].T, np.diag(gaps[sides])))
        with contextlib.suppress(RuntimeError):  # its iteration limit
            forces[sides] = nnls(system, np.pad(point.gradient, (0, sides.size)), maxiter=20 * sides.size)[0]
    return (forces[: sizes.size] - forces[sizes.size :])[n:]


def equality_multipliers(qp: QPSolver, program: QuadraticProgram) -> Vector:
    """The least-squares multipliers of the equalities alone, for one factorisation; zeros if they are wild."""
    n, m = program.jacobian.pattern.columns, program.jacobian.pattern.rows
    flat = Matrix(program.hessian.pattern, np.zeros(program.hessian.pattern.size))
    qp.load(program._replace(hessian=flat, convex=True, ridge=np.ones(n)))
    if qp.space.factor((program.lower == program.upper).astype(np.int8)):
        y = qp.space.solve(np.concatenate((program.gradient, np.zeros(m))), 1e-8)[0][n:]
        if largest(y * program.jacobian.row_sizes()) <= WILD * largest(program.gradient):
            return y
    return np.zeros(m)
