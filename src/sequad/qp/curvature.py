"""Directions of negative curvature, by inverse iteration on the KKT system."""

import numpy as np

from sequad.linalg.matrix import largest
from sequad.problem import Mask, Vector
from sequad.qp.solver import QPSolver

ROUNDS = 4  # of holding the weakly active bounds that a direction would cross
INVERSE_ITERATIONS = 30
SHIFTS = 40
CROSSED = 1e-6


def negative_curvature(qp: QPSolver, held: Mask, at_lower: Mask, at_upper: Mask, least: float) -> Vector | None:
    """A direction of curvature below ``-least`` that leaves ``held`` entries of [d; J d] alone and crosses no bound."""
    for _ in range(ROUNDS):
        direction = _lowest_direction(qp, held, least)
        if direction is None:
            return None
        jacobian = qp.program.jacobian
        moves = np.concatenate((direction, jacobian.dot(direction) / np.maximum(jacobian.row_sizes(), 1e-300)))
        moves[held | (np.abs(moves) < CROSSED)] = 0
        forward, backward = (((at_lower & (move < 0)) | (at_upper & (move > 0))) for move in (moves, -moves))
        if np.abs(moves[backward]).sum() < np.abs(moves[forward]).sum():
            direction, forward = -direction, backward
        if not forward.any():
            return direction
        held = held | forward
    return None


def _lowest_direction(qp: QPSolver, held: Mask, least: float) -> Vector | None:
    space, active, shift = qp.space, held.astype(np.int8), least
    for _ in range(SHIFTS):
        if space.factor(active, shift):
            break
        shift *= 4
    if shift == least or not space.factor(active, shift):
        return None
    vector = np.zeros(space.size)
    vector[: space.n] = np.random.default_rng(0).uniform(0.5, 1.5, space.n)
    for _ in range(INVERSE_ITERATIONS):
        direction = space.solve(vector, 1e-10)[0][: space.n]
        if not 0 < largest(direction) < np.inf:
            return None
        vector[: space.n] = direction = direction / largest(direction)
        if direction.dot(qp.program.times_hessian(direction)) < -max(least, 0.1 * shift) * direction.dot(direction):
            return direction
    return None
