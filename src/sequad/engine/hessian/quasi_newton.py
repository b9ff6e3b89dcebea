"""BFGS and limited-memory BFGS."""

import math
from typing import ClassVar

import cython
import numpy as np

from sequad.convergence.point import Point
from sequad.engine.hessian.model import HessianModel
from sequad.linalg._arrays import copy_of, inner, new_vector
from sequad.linalg._matrix import Matrix, Pattern
from sequad.linalg.matrix import diagonal_pattern
from sequad.problem import Vector
from sequad.qp.program import LowRank, QuadraticProgram

if not cython.compiled:
    from sequad.engine.hessian._secant import add_terms, set_diagonal, shrink, write_pair, write_product
    from sequad.linalg._arrays import overwrite, write_multiple, write_sum, zero_table
    from sequad.linalg._matrix import blank, is_private_on

DAMPING = 0.2  # Powell's
YOUTH, LEAST_SCALING = 10, 0.25  # self-scaling saves evaluations early, and later forgets hard-won curvature
DENSE_REFUSAL = 10_000  # variables at which the matrix and its copies take some 4 GiB
MEMORY = 8  # pairs in the limited-memory matrix
UNDERFLOW = 1e-300  # a smaller curvature along a step has no digits to divide by
INFINITY = math.inf
LEAST_RESIZE = 1e-6  # share of the first matrix below which a measured curvature may be rounding


class QuasiNewton(HessianModel):
    """Powell's damped BFGS update, on a pair that is formed at one multiplier."""

    saved: ClassVar[tuple[str, ...]] = ("n", "fresh", "damping", "sized", "first")
    _step: Vector  # these three are only room to work in
    _change: Vector
    _product: Vector

    def __init__(self, n: int, size: float) -> None:
        self.n, self.fresh, self.damping = n, True, DAMPING
        self.first, self.sized = size, True  # a fresh matrix's diagonal, and whether the first step may change it

    def _make_room(self) -> None:
        if self._step is None:
            with cython.gil:
                self._step, self._change, self._product = new_vector(self.n), new_vector(self.n), new_vector(self.n)

    def update(self, old: Point, new: Point, y: Vector, weight: float = 1.0) -> None:
        step, change = new_vector(self.n), new_vector(self.n)
        write_pair(step, change, old, new, y, weight != 0)
        self.learn(step, change)

    def learn(self, step: Vector, change: Vector) -> None:
        self._make_room()
        self._learn(step, copy_of(change))

    def follow(self, old: Point, new: Point, y: Vector) -> None:
        self._make_room()
        write_pair(self._step, self._change, old, new, y, True)
        self._learn(self._step, self._change)

    def _learn(self, step: Vector, change: Vector) -> None:
        """This uses up ``change``."""
        curvature = inner(step, change)
        if self.fresh and self.sized and 0 < curvature < INFINITY:
            self.first = max(curvature / inner(step, step), LEAST_RESIZE * self.first)
            self._resize(self.first)
        modelled = self._modelled(step)
        if UNDERFLOW < modelled < INFINITY and abs(curvature) < INFINITY:
            if curvature < self.damping * modelled:
                share, curvature = (1 - self.damping) * modelled / (modelled - curvature), self.damping * modelled
                write_multiple(change, share, change)
                write_sum(change, change, 1 - share, self._product)
            write_multiple(change, curvature**-0.5, change)
            write_multiple(self._product, modelled**-0.5, self._product)
            self._absorb(step, change, self._product)
            self.fresh = False

    def _modelled(self, step: Vector) -> float:
        """The model's curvature along a step, whose product with it is left in ``_product``."""
        self._multiply(self._product, step)
        return inner(step, self._product)

    def reset(self, size: float) -> bool:
        learnt, self.fresh, self.first = not self.fresh, True, size
        self.restart(size)
        return learnt

    def restart(self, size: float) -> None:
        raise NotImplementedError

    def times(self, step: Vector) -> Vector:
        raise NotImplementedError

    def absorb(self, step: Vector, gained: Vector, lost: Vector) -> None:
        """Add gained gained' - lost lost'."""
        raise NotImplementedError

    def _resize(self, size: float) -> None:
        with cython.gil:
            self.restart(size)

    def _multiply(self, product: Vector, step: Vector) -> None:
        with cython.gil:
            overwrite(product, self.times(step))

    def _absorb(self, step: Vector, gained: Vector, lost: Vector) -> None:
        with cython.gil:
            self.absorb(step, gained, lost)


class BFGS(QuasiNewton):
    """With ``self_scaling``, a young matrix that overrates a step's curvature shrinks as a whole (Oren, Luenberger)."""

    saved: ClassVar[tuple[str, ...]] = (*QuasiNewton.saved, "pattern", "matrix", "youth", "self_scaling")

    def __init__(self, n: int, size: float = 1.0) -> None:
        if n > DENSE_REFUSAL:
            raise ValueError(f"a full BFGS matrix is limited to {DENSE_REFUSAL} variables; use hessian='lbfgs'")
        super().__init__(n, size)
        self.pattern, self.self_scaling = Pattern.full(n, n, symmetric=True), False
        self.youth = 0  # the updates to come that may scale it
        self.restart(size)

    def restart(self, size: float) -> None:
        self.matrix = zero_table(self.n, self.n)
        self._resize(size)

    def _learn(self, step: Vector, change: Vector) -> None:
        if self.fresh:
            self.youth = YOUTH * self.self_scaling
        elif self.youth:
            self.youth = self.youth - 1
            curvature, modelled = inner(step, change), self._modelled(step)
            if 0 < curvature < modelled:
                shrink(self.matrix, self.n, max(curvature / modelled, LEAST_SCALING))
        QuasiNewton._learn(self, step, change)

    def times(self, step: Vector) -> Vector:
        product = new_vector(self.n)
        self._multiply(product, step)
        return product

    def _resize(self, size: float) -> None:
        set_diagonal(self.matrix, self.n, size)

    def _multiply(self, product: Vector, step: Vector) -> None:
        write_product(product, self.matrix, step)

    def _absorb(self, step: Vector, gained: Vector, lost: Vector) -> None:
        add_terms(self.matrix, gained, lost)

    def equip(self, program: QuadraticProgram) -> None:
        self._make_room()
        program.hessian = blank(self.pattern)

    def refresh(self, program: QuadraticProgram, point: Point, y: Vector) -> None:
        if not is_private_on(program.hessian, self.pattern):
            with cython.gil:
                self.equip(program)
        program.hessian.collect(self.matrix)
        program.convex = True

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        matrix = Matrix.gather(self.pattern, self.matrix)
        return QuadraticProgram(matrix, point.gradient, point.jacobian, lower, upper, True)


class LimitedBFGS(QuasiNewton):
    """A multiple of the identity and two vectors for each recent pair, which the KKT solve takes in compact form."""

    saved = (*QuasiNewton.saved, "pattern", "size", "steps", "vectors")

    def __init__(self, n: int, size: float = 1.0) -> None:
        super().__init__(n, size)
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
