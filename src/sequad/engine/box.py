"""The bound on a step."""

from sequad.linalg.matrix import largest
from sequad.problem import Vector

FIRST_RADIUS = 10.0  # filterSQP's
LARGEST_RADIUS = 1e6


class Box:
    """Each variable may move by ``radius * max(1, |x|)``. The radius, and the expected ``length``, follow the steps."""

    saved = ("radius", "length")

    def __init__(self, radius: float = FIRST_RADIUS) -> None:
        self.radius, self.length = radius, 1.0

    def accept(self, direction: Vector, size: float, length: float) -> None:
        if length == 1:
            self.radius = min(max(self.radius, (2 if self.radius > 1e-3 else 4) * size), LARGEST_RADIUS)
        else:
            self.radius = min(max(2 * length * size, 0.1 * min(self.radius, size)), LARGEST_RADIUS)
        self.length = min(max(length * largest(direction), 1e-6), 1.0)

    def reject(self, size: float, length: float) -> None:
        self.radius = min(0.5 * self.radius, max(length, 1e-3) * size)
