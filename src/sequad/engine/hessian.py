"""Models of the Lagrangian's Hessian: exact, differenced, BFGS and limited-memory BFGS."""

import math
from abc import ABC, abstractmethod

import numpy as np

from sequad.engine._secant import secant_pair, updated
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg._matrix import dominant_diagonal
from sequad.linalg.matrix import Matrix, Pattern, diagonal_matrix, diagonal_pattern, largest
from sequad.problem import Vector
from sequad.qp.program import LowRank, QuadraticProgram

DAMPING = 0.2  # Powell's
YOUTH, LEAST_SCALING = 10, 0.25  # self-scaling saves evaluations early, and later forgets hard-won curvature
DENSE_LIMIT = 400  # variables up to which a full BFGS matrix pays for its factorisations
DENSE_REFUSAL = 10_000  # variables at which the matrix and its copies take some 4 GiB
MEMORY = 8  # pairs in the limited-memory matrix
FEW_GROUPS = 25  # gradients an iteration that a sparse differenced Hessian may cost before L-BFGS is cheaper


class HessianModel(ABC):
    """The curvature of ``weight * f - y @ c``."""

    exact = False
    saved: tuple[str, ...] = ()

    @abstractmethod
    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        """The QP at a point, with these bounds on [d; J d]."""

    def update(self, old: Point, new: Point, y: Vector, weight: float = 1.0) -> None:  # noqa: B027
        """Learn from a step."""

    def reset(self, size: float) -> bool:
        """Forget what was learnt and start from ``size`` times the identity; false if there was nothing to forget."""
        return False


class Exact(HessianModel):
    exact = True

    def __init__(self, evaluator: Evaluator, differences: bool = False) -> None:
        self.evaluator, self.differences = evaluator, differences

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        evaluator = self.evaluator
        matrix = evaluator.hessian(point, y, weight, self.differences)
        if matrix is None:  # infinite curvature, as of x**1.5 at zero: one steepest-descent step leaves it
            matrix = diagonal_matrix(np.full(evaluator.n, evaluator.objective_unit))
        elif evaluator.gradient_floor < 1 and weight and not np.count_nonzero(y):
            evaluator.note_slope(largest(matrix.values))
        return QuadraticProgram(matrix, point.gradient, point.jacobian, lower, upper, dominant_diagonal(matrix, 0.0))


class QuasiNewton(HessianModel):
    """Powell's damped BFGS update, on a pair that is formed at one multiplier."""

    n: int
    fresh = True

    def update(self, old: Point, new: Point, y: Vector, weight: float = 1.0) -> None:
        self.learn(*secant_pair(old, new, y, weight != 0))

    def learn(self, step: Vector, change: Vector) -> None:
        curvature = float(step.dot(change))
        if self.fresh and 0 < curvature < math.inf:
            self.resize(curvature / step.dot(step))
        product = self.times(step)
        modelled = float(step.dot(product))
        if not (1e-300 < modelled < math.inf and math.isfinite(curvature)):
            return
        if curvature < DAMPING * modelled:
            share = (1 - DAMPING) * modelled / (modelled - curvature)
            change, curvature = share * change + (1 - share) * product, DAMPING * modelled
        self.absorb(step, change / math.sqrt(curvature), product / math.sqrt(modelled))
        self.fresh = False

    def reset(self, size: float) -> bool:
        learnt, self.fresh = not self.fresh, True
        self.restart(size)
        return learnt

    def resize(self, size: float) -> None:
        """Size the first matrix by the first step's curvature, but not down to its rounding."""
        self.restart(max(size, 1e-6 * self.times(np.ones(self.n))[0]))

    @abstractmethod
    def restart(self, size: float) -> None: ...

    @abstractmethod
    def times(self, step: Vector) -> Vector: ...

    @abstractmethod
    def absorb(self, step: Vector, gained: Vector, lost: Vector) -> None:
        """Add gained gained' - lost lost'."""


class BFGS(QuasiNewton):
    """With ``self_scaling``, a young matrix that overrates a step's curvature shrinks as a whole (Oren, Luenberger)."""

    saved: tuple[str, ...] = ("matrix", "fresh", "youth")
    matrix: Vector
    self_scaling = False
    youth = 0  # the updates to come that may scale it

    def __init__(self, n: int, size: float = 1.0) -> None:
        if n > DENSE_REFUSAL:
            raise ValueError(f"a full BFGS matrix is limited to {DENSE_REFUSAL} variables; use hessian='lbfgs'")
        self.n, self.pattern = n, Pattern.full(n, n, symmetric=True)
        self.restart(size)

    def learn(self, step: Vector, change: Vector) -> None:
        if self.fresh:
            self.youth = YOUTH * self.self_scaling
        elif self.youth:
            self.youth -= 1
            curvature, modelled = step.dot(change), step.dot(self.times(step))
            if 0 < curvature < modelled:
                self.matrix = self.matrix * max(curvature / modelled, LEAST_SCALING)
        super().learn(step, change)

    def restart(self, size: float) -> None:
        self.matrix = np.zeros((self.n, self.n))
        self.matrix.ravel()[:: self.n + 1] = size

    def times(self, step: Vector) -> Vector:
        return self.matrix.dot(step)

    def absorb(self, step: Vector, gained: Vector, lost: Vector) -> None:
        self.matrix = updated(self.matrix, gained, lost)

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        matrix = Matrix.gather(self.pattern, self.matrix)
        return QuadraticProgram(matrix, point.gradient, point.jacobian, lower, upper, True)


class LimitedBFGS(QuasiNewton):
    """A multiple of the identity and two vectors for each recent pair, which the KKT solve takes in compact form."""

    saved = ("size", "steps", "vectors", "fresh")

    def __init__(self, n: int, size: float = 1.0) -> None:
        self.n, self.pattern = n, diagonal_pattern(n)
        self.restart(size)

    def restart(self, size: float) -> None:
        self.size, self.steps, self.vectors = size, np.empty((0, self.n)), np.empty((0, self.n))

    def times(self, step: Vector, pairs: int = MEMORY) -> Vector:
        vectors = self.vectors[: 2 * pairs]
        return self.size * step + (SIGNS[: len(vectors)] * (vectors @ step)) @ vectors

    def absorb(self, step: Vector, gained: Vector, lost: Vector) -> None:
        self.steps = np.vstack((self.steps[1 - MEMORY :], step))
        self.vectors = np.vstack((self.vectors[2 - 2 * MEMORY :], gained, lost))
        self.size = gained.dot(step) ** 2 / step.dot(step)
        for pair, earlier in enumerate(self.steps):
            product = self.times(earlier, pair)
            modelled = earlier.dot(product)
            if not 0 < modelled < math.inf:
                self.restart(self.size)
                return
            self.vectors[2 * pair + 1] = product / math.sqrt(modelled)

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        update = LowRank(self.vectors, SIGNS[: len(self.vectors)]) if len(self.vectors) else None
        matrix = Matrix(self.pattern, np.full(self.n, self.size))
        return QuadraticProgram(matrix, point.gradient, point.jacobian, lower, upper, True, update)


SIGNS = np.tile([1.0, -1.0], MEMORY)


def quasi_newton(evaluator: Evaluator, kind: str = "auto") -> QuasiNewton:
    dense = kind == "bfgs" or (kind != "lbfgs" and evaluator.n <= DENSE_LIMIT)
    return (BFGS if dense else LimitedBFGS)(evaluator.n, evaluator.objective_unit)


def hessian_model(evaluator: Evaluator, kind: str) -> HessianModel:
    """The model that the ``hessian`` option asks for."""
    gateway = evaluator.gateway
    if kind == "exact" and not gateway.has_hessian:
        raise ValueError("hessian='exact' needs the problem's Hessian; supply one, or use derivatives='trace'")
    if kind in ("auto", "exact") and gateway.has_hessian:
        return Exact(evaluator)
    large = evaluator.n > DENSE_LIMIT and not gateway.differenced
    if kind == "differences" or (kind == "auto" and large and gateway.hessian_groups() <= FEW_GROUPS):
        return Exact(evaluator, differences=True)
    return quasi_newton(evaluator, kind)
