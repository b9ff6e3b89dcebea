"""A point with what is known of the problem there."""

from sequad.linalg._matrix import Matrix
from sequad.problem import Vector
from sequad.storage.part import Part


class Point(Part):
    """Values as a minimisation, at scaled variables. ``gradient`` and ``jacobian`` exist once ``differentiated``."""

    saved = ("c", "differentiated", "f", "gradient", "jacobian", "l1_violation", "violation", "x")

    revision: int  # counts the changes of the derivatives, for whatever remembers a result of them

    def __init__(self, x: Vector, f: float, c: Vector, l1_violation: float, violation: float) -> None:
        self.x, self.f, self.c = x, f, c
        self.l1_violation = l1_violation  # the weighted sum: what the methods reduce
        self.violation = violation  # the largest, relative to its constraint's size: what feasibility_tol bounds
        self.differentiated = False

    def set_derivatives(self, gradient: Vector, jacobian: Matrix) -> None:
        self.gradient, self.jacobian, self.differentiated = gradient, jacobian, True
        self.revision += 1

    def lagrangian_gradient(self, y: Vector) -> Vector:
        return self.gradient - self.jacobian.transposed_dot(y)
