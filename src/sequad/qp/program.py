"""A quadratic program and its solution, as plain data."""

from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

import cython
import numpy as np
from numpy.typing import NDArray

from sequad.errors import Stop
from sequad.linalg._arrays import copy_of, new_vector
from sequad.linalg._matrix import Matrix
from sequad.problem import Vector
from sequad.storage.part import Part

if not cython.compiled:
    from sequad.linalg._arrays import is_private, new_sides, overwrite, size_of
    from sequad.linalg._matrix import is_private_on

ActiveSet = NDArray[np.int8]  # over [d; J d]: -1 at the lower bound, +1 at the upper, 0 free
SOLVER_NAMES = "active set", "interior"  # in the log
Data = TypeVar("Data", "QuadraticProgram", "QPSolution")


class LowRank(NamedTuple):
    """The term U' diag(signs) U of a Hessian."""

    vectors: Vector
    signs: Vector


class QuadraticProgram:
    """Minimise g'd + d'Hd/2 subject to lower <= [d; J d] <= upper.

    ``convex`` says that H is known to be positive semidefinite. ``regularization`` is a nonnegative diagonal that is
    added to it.
    """

    def __init__(
        self,
        hessian: Matrix,
        gradient: Vector,
        jacobian: Matrix,
        lower: Vector,
        upper: Vector,
        convex: bool = False,
        low_rank: LowRank | None = None,
        regularization: Vector | None = None,
    ) -> None:
        self.hessian, self.gradient, self.jacobian, self.lower, self.upper = hessian, gradient, jacobian, lower, upper
        self.convex, self.low_rank, self.regularization = convex, low_rank, regularization

    def linearise(self, gradient: Vector, jacobian: Matrix) -> None:
        """Take copies of these, and drop the regularisation."""
        if is_private(self.gradient) and is_private_on(self.jacobian, jacobian.pattern) and self.regularization is None:
            overwrite(self.gradient, gradient)
            overwrite(self.jacobian.values, jacobian.values)
        else:
            with cython.gil:
                self.gradient, self.jacobian, self.regularization = copy_of(gradient), jacobian.copy(), None

    def replace(self, **changes: Any) -> "QuadraticProgram":
        terms = self.hessian, self.gradient, self.jacobian, self.lower, self.upper
        return _changed(QuadraticProgram(*terms, self.convex, self.low_rank, self.regularization), changes)

    def times_hessian(self, step: Vector) -> Vector:
        product = self.hessian.dot(step)
        if self.low_rank is not None:
            vectors, signs = self.low_rank
            product += (signs * (vectors @ step)) @ vectors
        return product if self.regularization is None else product + self.regularization * step


class QPStatus(IntEnum):
    solved = 0
    infeasible = 1
    unbounded = 2
    stalled = 3  # the best iterate falls short of the tolerance


STATUSES = SOLVED, INFEASIBLE, UNBOUNDED, STALLED = tuple(QPStatus)


class QPSolution(Part):
    """A step and its multipliers, with g + H d = J'y + z.

    ``shift`` is the multiple of the identity that was added to H, and ``error`` the largest relative residual.
    """

    saved = ("status", "step", "y", "z", "active", "iterations", "shift", "error")

    def __init__(
        self,
        status: QPStatus,
        step: Vector,
        y: Vector,
        z: Vector,
        active: ActiveSet,
        iterations: int,
        shift: float = 0.0,
        error: float = 0.0,
    ) -> None:
        self.status, self.step, self.y, self.z, self.active = status, step, y, z, active
        self.iterations, self.shift, self.error = iterations, shift, error

    @property
    def status(self) -> QPStatus:
        return STATUSES[self.code]

    @status.setter
    def status(self, status: QPStatus) -> None:
        self.code: int = status

    def make_room(self, n: int, m: int) -> None:
        """See that the arrays may be overwritten, for a program of this size."""
        private = is_private(self.step) and is_private(self.y) and is_private(self.z) and is_private(self.active)
        if not (private and size_of(self.step) == n and size_of(self.y) == m):
            with cython.gil:
                self.step, self.y, self.z, self.active = new_vector(n), new_vector(m), new_vector(n), new_sides(n + m)

    def assign(self, other: "QPSolution") -> None:
        self.make_room(size_of(other.step), size_of(other.y))
        overwrite(self.step, other.step)
        overwrite(self.y, other.y)
        overwrite(self.z, other.z)
        overwrite(self.active, other.active)
        self.code, self.iterations, self.shift, self.error = other.code, other.iterations, other.shift, other.error

    def replace(self, **changes: Any) -> "QPSolution":
        vectors = self.step, self.y, self.z, self.active
        return _changed(QPSolution(self.status, *vectors, self.iterations, self.shift, self.error), changes)


def _changed(copy: Data, changes: dict[str, Any]) -> Data:
    for name, value in changes.items():
        setattr(copy, name, value)
    return copy


class QPStopped(Stop):
    """A limit has ended the solve of a QP at this iterate."""

    def __init__(self, stop: Stop, iterate: QPSolution) -> None:
        super().__init__(stop.outcome, stop.detail)
        self.iterate = iterate
