"""What a step needs of a Hessian's model, and the one that has second derivatives."""

import cython
import numpy as np

from sequad.convergence.evaluator import Evaluator
from sequad.convergence.point import Point
from sequad.convergence.scales import Scales
from sequad.linalg._matrix import Matrix, dominant_diagonal
from sequad.linalg.matrix import diagonal_matrix, largest
from sequad.problem import Vector
from sequad.qp.program import QuadraticProgram
from sequad.storage.part import Part

if not cython.compiled:
    from sequad.linalg._matrix import blank


class HessianModel(Part):
    """The curvature of ``weight * f - y @ c``.

    The SQP step calls `refresh` and `follow` in place of `program` and `update`. A model that has its own needs no GIL.
    """

    exact = False

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        """The QP at a point, with these bounds on [d; J d]."""
        raise NotImplementedError

    def update(self, old: Point, new: Point, y: Vector, weight: float = 1.0) -> None:
        """Learn from a step."""

    def reset(self, size: float) -> bool:
        """Forget what was learnt and start from ``size`` times the identity; false if there was nothing to forget."""
        return False

    def equip(self, program: QuadraticProgram) -> None:
        """Give the program a Hessian that `refresh` can overwrite, if this model does that."""

    def refresh(self, program: QuadraticProgram, point: Point, y: Vector) -> None:
        """Give the program the curvature at this point."""
        with cython.gil:
            _take_curvature(program, self.program(point, y, program.lower, program.upper))

    def follow(self, old: Point, new: Point, y: Vector) -> None:
        with cython.gil:
            self.update(old, new, y)


def _take_curvature(program: QuadraticProgram, other: QuadraticProgram) -> None:
    program.hessian, program.convex, program.low_rank = other.hessian, other.convex, other.low_rank


class Exact(HessianModel):
    saved = ("evaluator", "scales", "differences", "matrix", "known")
    exact = True

    def __init__(self, evaluator: Evaluator, scales: Scales, differences: bool = False) -> None:
        self.evaluator, self.scales, self.differences = evaluator, scales, differences
        self.matrix: Matrix  # the latest Hessian,
        self.known = False  # which is the Lagrangian's

    def last(self) -> Matrix | None:
        return self.matrix if self.known else None

    def program(self, point: Point, y: Vector, lower: Vector, upper: Vector, weight: float = 1.0) -> QuadraticProgram:
        program = QuadraticProgram(self.matrix, point.gradient, point.jacobian, lower, upper)
        self._review(program, self._call(program, point, y, weight), y, weight)
        return program

    def _call(self, program: QuadraticProgram, point: Point, y: Vector, weight: float) -> bool:
        if (matrix := self.evaluator.hessian(point, y, weight, self.differences)) is not None:
            program.hessian = self.matrix = matrix
        return matrix is not None

    def _review(self, program: QuadraticProgram, found: bool, y: Vector, weight: float) -> None:
        self.known = found and weight != 0
        if not found:  # infinite curvature, as of x**1.5 at zero: one steepest-descent step leaves it
            with cython.gil:
                program.hessian = diagonal_matrix(np.full(self.evaluator.n, self.scales.objective))
        elif self.scales.slope < 1 and self.known and not largest(y):
            self.scales.note_curvature(program.hessian)
        program.convex = dominant_diagonal(program.hessian, 0.0)

    def _is_taped(self) -> bool:
        return self.evaluator.taped is not None and not self.differences

    def equip(self, program: QuadraticProgram) -> None:
        if self._is_taped() and (self.matrix is None or program.hessian is not self.matrix):
            pattern = self.evaluator.taped.hessian_pattern
            assert pattern is not None
            program.hessian = self.matrix = Matrix(pattern, self.matrix.values.copy()) if self.known else blank(pattern)

    def refresh(self, program: QuadraticProgram, point: Point, y: Vector) -> None:
        if self._is_taped() and self.matrix is not None and program.hessian is self.matrix:
            found = self.evaluator.write_hessian(self.matrix, point, y, 1.0)
        else:
            with cython.gil:
                found = self._call(program, point, y, 1.0)
        self._review(program, found, y, 1.0)

    def follow(self, old: Point, new: Point, y: Vector) -> None:
        pass
