"""Where starts are drawn from, and how far apart two points are."""

from typing import Any

import numpy as np

from sequad.problem import Mask, Problem, Vector

NEAREST, FARTHEST = 0.5, 20.0  # the reach of a start along an unbounded variable, in units of that one's size
VAST = 1e4  # bounds this many sizes apart often only stand in for infinity
WHOLE = 0.7  # from this fraction on, a box takes in even such bounds
DECADES = 2.5  # that a logarithmic draw reaches below the far side of its box
SHARE_OF_WIDTH = 0.01  # a box that is worth a search holds many basins
SHARE_OF_SIZE = 0.1  # distances are absolute up to ten units from zero, and relative beyond


class Region:
    """The bounds, with boxes of several sizes around the start in place of those that are missing."""

    def __init__(self, problem: Problem, x0: Vector, units: Vector, seed: int) -> None:
        self.lb, self.ub, self.units, self.seed = problem.lb, problem.ub, units, seed
        self.centre = np.clip(x0, self.lb, self.ub)
        self.size = np.maximum(units, np.abs(self.centre))
        self.width = self.ub - self.lb
        self.free = np.flatnonzero(self.width > 0)
        self.drawn = 0
        self._sequence: Any = None

    def include(self, x: Vector) -> None:
        """Take the variables' sizes from a solution too, since a start at zero shows none."""
        self.size = np.maximum(self.size, np.abs(x))

    def _boxed(self) -> Mask:
        return self.width <= VAST * self.size

    def box(self, fraction: float) -> tuple[Vector, Vector]:
        """One of the boxes: the smallest at 0, the largest at 1."""
        reach = NEAREST * (FARTHEST / NEAREST) ** fraction * self.size
        whole = self._boxed() if fraction < WHOLE else np.isfinite(self.width)
        reach = np.where(whole, np.inf, reach)
        return np.maximum(self.lb, self.centre - reach), np.minimum(self.ub, self.centre + reach)

    def drawn_units(self) -> Vector | None:
        """Units for the local solves, if the box lies around zero: there the size of a drawn number is an accident."""
        around_zero = (self.lb < 0) & (self.ub > 0) & self._boxed()
        return np.where(around_zero, SHARE_OF_WIDTH * self.width, 1.0) if around_zero[self.free].all() else None

    def draw(self) -> Vector:
        """The next point of a scrambled Sobol sequence, whose first coordinate chooses the box."""
        point = self._unit_point()
        low, high = self.box(point[0])
        even = low + point[1:] * (high - low)
        return even if self.drawn % 3 else self._logarithmic(low, high, point[1:], even)

    def _logarithmic(self, low: Vector, high: Vector, fractions: Vector, even: Vector) -> Vector:
        """Variables with an evident sign keep it and vary by decades, as flows and fractions do."""
        unbounded = np.isinf(self.width) * np.sign(self.centre)
        sign = np.where(self.lb >= 0, 1.0, np.where(self.ub <= 0, -1.0, unbounded))
        far, near = np.where(sign > 0, high, -low), np.where(sign > 0, low, -high)
        usable = (sign != 0) & (far > 0)
        ratio = np.maximum(near / np.where(usable, far, 1.0), 10**-DECADES)
        return np.where(usable, np.clip(sign * far * ratio**fractions, low, high), even)

    def _unit_point(self) -> Vector:
        from scipy.stats.qmc import Sobol  # slow to import

        dimensions, self.drawn = self.lb.size + 1, self.drawn + 1
        if dimensions > Sobol.MAXDIM:
            return np.random.default_rng((self.seed, self.drawn)).random(dimensions)
        if self._sequence is None:
            self._sequence = Sobol(dimensions, rng=np.random.default_rng(self.seed))
            if self.drawn > 1:
                self._sequence.fast_forward(self.drawn - 1)
        return self._sequence.random()[0]

    def yardstick(self, x: Vector) -> Vector:
        """The length, for each variable, against which points near ``x`` count as the same."""
        length = np.maximum(self.units, SHARE_OF_SIZE * np.abs(x))
        return np.where(self.width > 0, np.minimum(self.width, length), 1.0)

    def distance(self, x: Vector, others: Vector) -> Any:
        """The largest difference, in yardsticks, between ``x`` and a point or each of several."""
        return (np.abs(others - x) / self.yardstick(x)).max(axis=-1)
