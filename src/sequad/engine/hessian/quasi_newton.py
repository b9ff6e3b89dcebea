"""BFGS and limited-memory BFGS."""

import math
from typing import ClassVar

import numpy as np

from sequad.convergence.point import Point
from sequad.engine.hessian._secant import dense_product, scaled_identity, secant_pair, updated
from sequad.engine.hessian.model import HessianModel
from sequad.linalg._arrays import inner, multiple_of
from sequad.linalg._matrix import Matrix, Pattern
from sequad.linalg.matrix import diagonal_pattern
from sequad.problem import Vector
from sequad.qp.program import LowRank, QuadraticProgram

DAMPING = 0.2  # Powell's
YOUTH, LEAST_SCALING = 10, 0.25  # self-scaling saves evaluations early, and later forgets hard-won curvature
DENSE_REFUSAL = 10_000  # variables at which the matrix and its copies take some 4 GiB
MEMORY = 8  # pairs in the limited-memory matrix
UNDERFLOW = 1e-300  # a smaller curvature along a step has no digits to divide by
INFINITY = math.inf
LEAST_RESIZE = 1e-6  # share of the first matrix below which a measured curvature may be rounding


class QuasiNewton(HessianModel):
    """Powell's damped BFGS update, on a pair that is formed at one multiplier."""

    saved: ClassVar[tuple[str, ...]] = ("n", "fresh", "damping")

    def __init__(self, n: int) -> None:
        self.n, self.fresh, self.damping = n, True, DAMPING

    def update(self, old: Point, new: Point, y: Vector, weight: float = 1.0) -> None:
        step, change = secant_pair(old, new, y, weight != 0)
        self.learn(step, change)

    def learn(self, step: Vector, change: Vector) -> None:
        curvature = inner(step, change)
        if self.fresh and 0 < curvature < INFINITY:
            self.resize(curvature / inner(step, step))
        product = self.times(step)
        modelled = inner(step, product)
        if not (UNDERFLOW < modelled < INFINITY and abs(curvature) < INFINITY):
            return
        if curvature < self.damping * modelled:
            share = (1 - self.damping) * modelled / (modelled - curvature)
            change, curvature = multiple_of(change, share) + multiple_of(product, 1 - share), self.damping * modelled
        self.absorb(step, multiple_of(change, curvature**-0.5), multiple_of(product, modelled**-0.5))
        self.fresh = False

    def reset(self, size: float) -> bool:
        learnt, self.fresh = not self.fresh, True
        self.restart(size)
        return learnt

    def resize(self, size: float) -> None:
        """Size the first matrix by the first step's curvature, but not down to its rounding."""
        self.restart(max(size, LEAST_RESIZE * self.times(np.ones(self.n))[0]))

    def restart(self, size: float) -> None:
        raise NotImplementedError

    def times(self, step: Vector) -> Vector:
        raise NotImplementedError

    def absorb(self, step: Vector, gained: Vector, lost: Vector) -> None:
        """Add gained gained' - lost lost'."""
        raise NotImplementedError


class BFGS(QuasiNewton):
    """With ``self_scaling``, a young matrix that overrates a step's curvature shrinks as a whole (Oren, Luenberger)."""

    saved: ClassVar[tuple[str, ...]] = (*QuasiNewton.saved, "pattern", "matrix", "youth", "self_scaling")

    def __init__(self, n: int, size: float = 1.0) -> None:
        if n > DENSE_REFUSAL:
            raise ValueError(f"a full BFGS matrix is limited to {DENSE_REFUSAL} variables; use hessian='lbfgs'")
        super().__init__(n)
        self.pattern, self.self_scaling = Pattern.full(n, n, symmetric=True), False
        self.youth = 0  # the updates to come that may scale it
        self.restart(size)

    def restart(self, size: float) -> None:
        self.matrix = scaled_identity(self.n, size)

    def learn(self, step: Vector, change: Vector) -> None:
        if self.fresh:
            self.youth = YOUTH * self.self_scaling
        elif self.youth:
            self.youth -= 1
            curvature, modelled = inner(step, change), inner(step, self.times(step))
            if 0 < curvature < modelled:
                self.matrix = self.matrix * max(curvature / modelled, LEAST_SCALING)
        QuasiNewton.learn(self, step, change)

    def times(self, step: Vector) -> Vector:
        return dense_product(self.matrix, step)

    def absorb(self, step: Vector, gained: Vector, lost: Vector) -> None:
        self.matrix = updated(self.matrix, gained, lost)

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        matrix = Matrix.gather(self.pattern, self.matrix)
        return QuadraticProgram(matrix, point.gradient, point.jacobian, lower, upper, True)


class LimitedBFGS(QuasiNewton):
    """A multiple of the identity and two vectors for each recent pair, which the KKT solve takes in compact form."""

    saved = (*QuasiNewton.saved, "pattern", "size", "steps", "vectors")

    def __init__(self, n: int, size: float = 1.0) -> None:
        super().__init__(n)
        self.pattern = diagonal_pattern(n)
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
            if not 0 < modelled < INFINITY:
                self.restart(self.size)
                return
            self.vectors[2 * pair + 1] = product / math.sqrt(modelled)

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        update = LowRank(self.vectors, SIGNS[: len(self.vectors)]) if len(self.vectors) else None
        matrix = Matrix(self.pattern, np.full(self.n, self.size))
        return QuadraticProgram(matrix, point.gradient, point.jacobian, lower, upper, True, update)


SIGNS = np.tile([1.0, -1.0], MEMORY)
