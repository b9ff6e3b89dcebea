"""Multipliers that best explain a gradient."""

import contextlib

import numpy as np
from scipy.optimize import nnls

from sequad.convergence._measures import Limits
from sequad.convergence.point import Point
from sequad.linalg.matrix import Matrix, all_finite, diagonal_matrix, largest
from sequad.problem import Vector
from sequad.qp.program import QuadraticProgram
from sequad.qp.solver import QPSolver

REACHED = 1e-6  # relative distance within which a bound counts as reached
FIRM = 1e-6  # the multiplier, relative to the gradient, above which a bound is strongly active
DENSE_ORDER = 400  # up to here a dense method, which resolves nearly dependent constraints, is affordable
CANDIDATE = 1e-3  # relative distance within which that method lets a bound carry a multiplier
TOLERANCE, FLOORS = 1e-12, (1e-6, 1e-6, 1e-12)  # near a solution the projection is tiny, and must still have digits
SWEEPS = 20  # iterations of the dense method for each candidate
ROUGH = 1e-8  # the residual that will do for a first estimate
WILD = 1e3  # IPOPT discards first multipliers above this


def least_squares_multipliers(limits: Limits, qp: QPSolver, point: Point) -> Vector:
    """Minimise |g - J'y - z| over multipliers of the right signs: the dual of projecting -g on the feasible cone."""
    steepness = largest(point.gradient)
    if steepness == 0:
        return np.zeros(point.c.size)
    lower, upper = limits.room(point.x, point.c)
    if point.x.size + point.c.size <= DENSE_ORDER:
        return _by_nonnegative_least_squares(point, -lower, upper)
    near = REACHED * np.maximum(1, np.abs(np.concatenate((point.x, point.c))))
    lower, upper = np.where(lower >= -near, 0, -np.inf), np.where(upper <= near, 0, np.inf)
    identity = diagonal_matrix(np.ones(point.x.size))
    qp.load(QuadraticProgram(identity, point.gradient / steepness, point.jacobian, lower, upper, convex=True))
    y = steepness * qp.interior(length=1.0, tolerance=TOLERANCE, floors=FLOORS).y
    return y if all_finite(y) else np.zeros(point.c.size)


def _by_nonnegative_least_squares(point: Point, below: Vector, above: Vector) -> Vector:
    """Each side of a bound that is near has a multiplier, whose product with the gap counts as a residual too."""
    n, sizes = point.x.size, np.maximum(1, np.abs(np.concatenate((point.x, point.c))))
    normals = np.vstack((np.eye(n), point.jacobian.dense()))
    gaps = np.maximum(0, np.concatenate((below / sizes, above / sizes)))
    sides = np.flatnonzero(gaps < CANDIDATE)
    multipliers = np.zeros(gaps.size)
    if sides.size:
        system = np.vstack((np.vstack((normals, -normals))[sides].T, np.diag(gaps[sides])))
        with contextlib.suppress(RuntimeError):  # its iteration limit
            multipliers[sides] = nnls(system, np.pad(point.gradient, (0, sides.size)), maxiter=SWEEPS * sides.size)[0]
    return (multipliers[: sizes.size] - multipliers[sizes.size :])[n:]


def equality_multipliers(qp: QPSolver, program: QuadraticProgram) -> Vector:
    """The least-squares multipliers of the equalities alone, for one factorisation; zeros if they are wild."""
    n, m = program.jacobian.pattern.columns, program.jacobian.pattern.rows
    flat = Matrix(program.hessian.pattern, np.zeros(program.hessian.pattern.size))
    qp.load(program.replace(hessian=flat, convex=True, regularization=np.ones(n)))
    if qp.space.factor((program.lower == program.upper).astype(np.int8)):
        y = qp.space.solve(np.concatenate((program.gradient, np.zeros(m))), ROUGH)[0][n:]
        if largest(y * program.jacobian.row_sizes()) <= WILD * largest(program.gradient):
            return y
    return np.zeros(m)
