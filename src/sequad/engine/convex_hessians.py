"""The positive definite Hessians of the published methods."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from sequad.engine.hessian import BFGS, DENSE_LIMIT, HessianModel
from sequad.engine.modified_cholesky import cholesky_addition
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.matrix import Matrix, Pattern, largest
from sequad.problem import Vector
from sequad.qp.program import QuadraticProgram

DENSE_VARIABLES = 2000  # the modified factorisation is dense, and takes seconds at this size
DIFFERENCED_VARIABLES = 20  # a Hessian from function values alone costs n^2 of them
NO_CURVATURE = 1e-6  # relative to the model's
NEWTON_REACH = 100.0  # a flat direction gets the curvature that stops its step at this times the variables' size


def made_definite(program: QuadraticProgram, point: Point, y: Vector, reach: float = NEWTON_REACH) -> Vector:
    """The program's Hessian with the diagonal that the modified Cholesky factorisation adds."""
    matrix, force, n = program.hessian.dense(), point.lagrangian_gradient(y), point.x.size
    # Without the part that bounds hold, the slope vanishes at a solution, and the floor on the pivots with it.
    held = np.where(force > 0, program.lower[:n], program.upper[:n]) == 0
    slope = largest(force * ~held) or largest(force) or 1.0
    return matrix + np.diag(cholesky_addition(matrix, slope / (reach * max(1.0, largest(point.x)))))


class ModifiedNewton(HessianModel):
    """Second derivatives, made positive definite."""

    exact = True

    def __init__(self, evaluator: Evaluator, source: HessianModel) -> None:
        if evaluator.n > DENSE_VARIABLES:
            raise ValueError(
                f"the modified Cholesky factorisation is dense and takes at most {DENSE_VARIABLES} variables, "
                f"not {evaluator.n}; use algorithm='auto' or hessian='auto'"
            )
        self.source = source
        self.pattern = Pattern.full(evaluator.n, evaluator.n, symmetric=True)

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        program = self.source.program(point, y, lower, upper, weight)
        return program._replace(hessian=Matrix.gather(self.pattern, made_definite(program, point, y)), convex=True)


class SeededBFGS(BFGS):
    """Costa and Fernandes's: the first matrix is the objective's Hessian, made positive definite."""

    saved = (*BFGS.saved, "seeded")

    def __init__(self, evaluator: Evaluator) -> None:
        super().__init__(evaluator.n, evaluator.objective_unit)
        self.evaluator = evaluator
        self.seeded = evaluator.n > (DIFFERENCED_VARIABLES if evaluator.gateway.differenced else DENSE_LIMIT)

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        if self.fresh and not self.seeded:
            evaluator, self.seeded = self.evaluator, True
            none = np.zeros(y.size)
            matrix = evaluator.hessian(point, none, differences=not evaluator.gateway.has_hessian)
            if matrix is not None and matrix.values.any():
                program = QuadraticProgram(matrix, point.gradient, point.jacobian, lower, upper)
                # What is flat in the objective may be curved in the rows, so no long step is ventured there.
                self.matrix, self.fresh = made_definite(program, point, none, reach=1.0), False
        return super().program(point, y, lower, upper, weight)


class GuardedBFGS(BFGS):
    """Bashir and Liang's: no update on negative curvature, and the identity again once rounding spoils it."""

    def __init__(self, evaluator: Evaluator) -> None:
        super().__init__(evaluator.n, evaluator.objective_unit)
        self.evaluator = evaluator

    def learn(self, step: Vector, change: Vector) -> None:
        # Zero curvature is damped rather than skipped, or the steps on a linear problem would never grow.
        if step.dot(change) > -NO_CURVATURE * step.dot(self.times(step)):
            super().learn(step, change)
        if dpotrf(self.matrix)[1]:
            self.reset(self.evaluator.objective_unit)
