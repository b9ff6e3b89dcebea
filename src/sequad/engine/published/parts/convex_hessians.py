"""The positive definite Hessians of the published methods."""

import math
from typing import ClassVar

import numpy as np
from scipy.linalg.lapack import dpotrf

from sequad.convergence.evaluator import Evaluator
from sequad.convergence.point import Point
from sequad.engine.hessian.choice import DENSE_LIMIT
from sequad.engine.hessian.model import HessianModel
from sequad.engine.hessian.quasi_newton import BFGS
from sequad.engine.published.parts.modified_cholesky import cholesky_addition
from sequad.evaluation.gateway import Gateway
from sequad.linalg.matrix import Matrix, Pattern, largest
from sequad.problem import Vector
from sequad.qp.program import QuadraticProgram

DENSE_VARIABLES = 2000  # the modified factorisation is dense, and takes seconds at this size
DIFFERENCED_VARIABLES = 20  # a Hessian from function values alone costs n^2 of them
NO_CURVATURE = 1e-6  # relative to the model's
NEWTON_REACH = 100.0  # a flat direction gets the curvature that stops its step at this times the variables' size


def made_definite(program: QuadraticProgram, point: Point, y: Vector, reach: float = NEWTON_REACH) -> Vector:
    """The program's Hessian with the diagonal that the modified Cholesky factorisation adds.

    An infinite ``reach`` leaves Gill and Murray's floor on the pivots, which is of the size of rounding.
    """
    matrix, residual, n = program.hessian.dense(), point.lagrangian_gradient(y), point.x.size
    # Without the part that active bounds absorb, the slope vanishes at a solution, and the floor on the pivots with it.
    active = np.where(residual > 0, program.lower[:n], program.upper[:n]) == 0
    slope = largest(residual * ~active) or largest(residual) or 1.0
    return matrix + np.diag(cholesky_addition(matrix, slope / (reach * max(1.0, largest(point.x)))))


class ModifiedNewton(HessianModel):
    """Second derivatives, made positive definite."""

    saved = ("source", "pattern", "reach")
    exact = True

    def __init__(self, n: int, source: HessianModel, safeguards: bool) -> None:
        if n > DENSE_VARIABLES:
            raise ValueError(
                f"the modified Cholesky factorisation is dense and takes at most {DENSE_VARIABLES} variables, "
                f"not {n}; use algorithm='auto' or hessian='auto'"
            )
        self.source, self.reach = source, NEWTON_REACH if safeguards else math.inf
        self.pattern = Pattern.full(n, n, symmetric=True)

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        program = self.source.program(point, y, lower, upper, weight)
        matrix = made_definite(program, point, y, self.reach)
        return program.replace(hessian=Matrix.gather(self.pattern, matrix), convex=True)


class DampedBFGS(BFGS):
    """Powell's update. The first matrix is ``size`` times the identity or, if ``sized``, follows the first step."""

    saved: ClassVar[tuple[str, ...]] = (*BFGS.saved, "size")

    def __init__(self, n: int, size: float, damping: float, sized: bool) -> None:
        super().__init__(n, size)
        self.size, self.damping, self.sized = size, damping, sized

    def reset(self, size: float) -> bool:
        self.size = size
        return super().reset(size)


class SeededBFGS(DampedBFGS):
    """Costa and Fernandes's: the first matrix is the objective's Hessian, made positive definite.

    With ``safeguards``, the identity stands in for a Hessian that would cost too much.
    """

    saved = (*DampedBFGS.saved, "evaluator", "differences", "seeded")

    def __init__(self, gateway: Gateway, evaluator: Evaluator, size: float, damping: float, safeguards: bool) -> None:
        super().__init__(evaluator.n, size, damping, sized=safeguards)
        self.evaluator, self.differences = evaluator, not gateway.has_hessian
        self.seeded = safeguards and evaluator.n > (DIFFERENCED_VARIABLES if gateway.differenced else DENSE_LIMIT)

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        if self.fresh and not self.seeded:
            none, self.seeded = np.zeros(y.size), True
            matrix = self.evaluator.hessian(point, none, differences=self.differences)
            if matrix is not None and matrix.values.any():
                program = QuadraticProgram(matrix, point.gradient, point.jacobian, lower, upper)
                # What is flat in the objective may be curved in the constraints, so no long step is ventured there.
                reach = 1.0 if self.sized else math.inf
                self.matrix, self.fresh = made_definite(program, point, none, reach), False
        return super().program(point, y, lower, upper, weight)


class GuardedBFGS(DampedBFGS):
    """Bashir and Liang's: no update without positive curvature, and the identity again once rounding spoils it."""

    def learn(self, step: Vector, change: Vector) -> None:
        # With safeguards zero curvature is damped rather than skipped, or the steps on a linear problem never grow.
        if step.dot(change) > -self.sized * NO_CURVATURE * step.dot(self.times(step)):
            super().learn(step, change)
        if dpotrf(self.matrix)[1]:
            self.reset(self.size)
