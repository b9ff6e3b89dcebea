"""A point with what is known of the problem there."""

from sequad.linalg.matrix import Matrix
from sequad.problem import Vector


class Point:
    """Values as a minimisation, at scaled variables. ``gradient`` and ``jacobian`` exist once ``differentiated``."""

    __slots__ = ("c", "differentiated", "f", "gradient", "infeasibility", "jacobian", "violation", "x")

    gradient: Vector
    jacobian: Matrix

    def __init__(self, x: Vector, f: float, c: Vector, violation: float, infeasibility: float) -> None:
        self.x, self.f, self.c = x, f, c
        self.violation = violation  # weighted l1 norm: what the methods reduce
        self.infeasibility = infeasibility  # largest violation relative to its row: what feasibility_tol bounds
        self.differentiated = False

    def lagrangian_gradient(self, y: Vector) -> Vector:
        return self.gradient - self.jacobian.transposed_dot(y)
