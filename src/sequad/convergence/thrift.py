"""When lean differences are good enough: for the next step, and for the verdict."""

from typing import Protocol

import numpy as np

from sequad.convergence.evaluator import Evaluator
from sequad.convergence.point import Point
from sequad.convergence.scales import Scales
from sequad.evaluation.differences.lean import NEARBY, STRIDE
from sequad.evaluation.differences.noise import LENGTHS, scattered
from sequad.evaluation.differences.steps import Differences
from sequad.evaluation.gateway import Gateway
from sequad.linalg.matrix import largest
from sequad.problem import Mask, Vector

CLOSE = 1e-3  # a relative step, or a residual, that shows the end to be near: a curvature will last until then
TINY = 1e2 * STRIDE  # a step this short may be all truncation, whatever the guess at the curvature says
MARGIN = 2.0  # on a guessed error, and on the guessed change of a slope
FIRM_ERRORS, FIRM_SHARE = 1e2, 1e-5  # a slope has a sure sign beyond so many errors, and this share of the steepest
INDEPENDENT = 1e-3  # the least singular value of normals that fix a point whatever their errors
VERTEX_LIMIT = 300  # variables up to which that value is cheaper than the evaluations that it saves
CHECK = 1e-5  # the relative step of the check: so long that its own noise is little beside the differences'


class Test(Protocol):
    """The test for stationarity, which decides how accurate the derivatives must be."""

    tol: float

    def residuals(self, point: Point, y: Vector, error: Vector | None = None) -> tuple[float, float]: ...


class Thrift:
    """The differences at one point, weighed by one set of multipliers. Slopes and errors are in scaled variables."""

    def __init__(self, gateway: Gateway, evaluator: Evaluator, scales: Scales, point: Point, y: Vector) -> None:
        assert gateway.differences is not None
        self.differences: Differences = gateway.differences
        self.gateway, self.evaluator, self.scales, self.point, self.y = gateway, evaluator, scales, point, y
        self.lean, limits, n = self.differences.lean, scales.limits, point.x.size
        self.x, self.unit, self.weights = scales.unscaled(point.x), limits.unit, np.abs(np.append(1.0, y))
        self.values, self.sizes = np.append(point.f, point.c), self.differences.sizes(self.x)
        self.slope = point.lagrangian_gradient(y)
        self.error = self._summed(self.differences.errors(self.x, self.values))
        sizes, lower, upper = self.sizes / self.unit, limits.lower[:n], limits.upper[:n]
        self.firm = np.maximum(FIRM_ERRORS * self.error, FIRM_SHARE * largest(point.gradient * sizes) / sizes)
        pressed = ((point.x <= lower) & (self.slope > self.firm)) | ((point.x >= upper) & (self.slope < -self.firm))
        self.free: Mask = ~pressed & (lower < upper)

    def _summed(self, entries: Vector) -> Vector:
        return self.differences.stencils.by_variable(entries, self.weights) * self.unit

    @property
    def corrected(self) -> bool:
        return self.lean.corrected_near(self.x, self.sizes)

    def due(self, direction: Vector, test: Test) -> bool:
        """Whether the curvature will be needed at the end of this step. To measure it now saves an iteration."""
        size = largest(direction * self.unit / self.sizes)
        if size > CLOSE or self.corrected or self._at_vertex():
            return False
        return size < TINY or self._matters(MARGIN * self.error, test)

    def rest(self, direction: Vector) -> None:
        """Spare the next gradient the variables that enter linearly, and those sure to stay pressed to a bound.

        While the end is not near, inactive constraints may be spared too.
        """
        lean = self.lean
        if not np.array_equal(self.x, lean.at):
            return
        rate = MARGIN * self._summed(2 * lean.bend) * self.sizes
        held = ~self.free & (direction == 0) & lean.compared
        leash = np.divide(np.abs(self.slope), rate, out=np.full(rate.size, np.inf), where=rate > 0)
        lean.leash = np.where(lean.straight(np.ones(self.weights.size)), np.inf, np.where(held, leash, 0.0))
        if self.y.size and largest(direction * self.unit / self.sizes) > NEARBY:
            limits, c, n = self.scales.limits, self.point.c, self.x.size
            room = np.minimum(c - limits.lower[n:], limits.upper[n:] - c)
            lean.room = np.append(0.0, np.where(self.y == 0, room, 0.0))

    def refresh(self) -> bool:
        """Measure every variable here; false if that has been done."""
        if self.lean.current(self.x):
            return False
        self.lean.wake()
        return self._differentiate()

    def correct(self, test: Test) -> bool:
        """Take the curvature out of the slopes, then the rounding too; false if lean differences can do no more."""
        wanted, again = self.free, self.lean.corrected_at(self.x)
        if not self.corrected and (curved := wanted & ~self.lean.straight(self.weights)).any():
            wanted = curved
        rounding = self._summed(2 * self.differences.rounding(self.x, self.values))
        coarse = test.residuals(self.point, self.y)[0] < CLOSE and self._matters(rounding, test)
        lengthened = (again or coarse) and self.lean.lengthen(wanted)
        if again and not lengthened:
            return False
        return self.differences.correct(self.x, self.values, wanted) and self._differentiate()

    def _differentiate(self) -> bool:
        self.gateway.forget_derivatives()
        return self.evaluator.differentiate(self.point)

    def confirms(self, test: Test) -> bool:
        """Whether a point that passes the test would still pass with the error of its slopes added."""

        def passes(error: Vector) -> bool:
            return max(test.residuals(self.point, self.y, -error)) <= test.tol

        if self._at_vertex():
            return True
        # With the curvature known, only noise is in question, and the last move may have been a check of that.
        if self.corrected and not self.lean.inherited and np.isfinite(self.lean.blur).all():
            blur = 2 * self.lean.blur.dot(self.weights) / self.differences.steps(self.x) * self.unit
            if passes(np.maximum(self.error, blur)):
                return True
        return (self.corrected or passes(self.error)) and passes(self._measured_error())

    def _matters(self, error: Vector, test: Test) -> bool:
        """Whether this error alone would fail the test."""
        point, y = self.point, self.y
        ideal = Point(point.x, point.f, point.c, point.l1_violation, point.violation)
        ideal.set_derivatives(point.gradient - self.slope * self.free, point.jacobian)
        return max(test.residuals(ideal, y, -error * self.free)) - max(test.residuals(ideal, y, 0 * error)) > test.tol

    def _at_vertex(self) -> bool:
        """Whether the active constraints fix the point, so that an error of the slopes moves only the multipliers."""
        limits, free, n = self.scales.limits, self.free, self.x.size
        equal, count = (limits.lower == limits.upper)[n:], np.count_nonzero(self.free)
        if not count:
            return True
        if np.count_nonzero(equal | (self.y != 0)) < count or n > VERTEX_LIMIT:
            return False
        sizes = self.sizes / self.unit
        normals, error = self.point.jacobian.dense() * sizes, self.firm * sizes
        lengths = np.abs(normals).max(axis=1)
        force = np.abs(self.y) * lengths
        rows = (equal | (force > largest(error))) & (lengths > 0)
        if np.count_nonzero(rows) < count:
            return False
        left, singular, right = np.linalg.svd(normals[rows][:, free] / lengths[rows, None], full_matrices=False)
        if singular[-1] < INDEPENDENT:
            return False
        return bool((equal[rows] | (np.abs(left / singular @ right) @ error[free] < force[rows])).all())

    def _measured_error(self) -> Vector:
        """The slopes' error, from a longer second-order difference of the Lagrangian along one line."""
        x, point, bounds = self.x, self.point, self.differences.stencils.bounds
        step, unknown = np.maximum(CHECK * self.sizes, 2 * self.differences.steps(x)), np.full(x.size, np.inf)
        move = 0.5 * (bounds.reach(x, 2 * scattered(step) * self.free) - x)
        misses, flat = [], self.scales.slope > 0
        for target in (x + move, x + 2 * move):
            if (found := self.gateway.values(target)) is None:
                return unknown
            change = found[0] - point.f - self.y.dot(found[1] - point.c)
            misses.append(change - self.slope.dot((target - x) / self.unit))
            flat &= found[0] == point.f
        if flat:  # a plateau, or one step of a function that is rounded
            found = self.gateway.values(bounds.reach(x, LENGTHS[-1] * scattered(self.sizes) * self.free))
            if found is None or found[0] != point.f:
                return unknown
        each = abs(2 * misses[0] - 0.5 * misses[1]) / np.sqrt(np.count_nonzero(self.free))
        return each * self.unit / step * self.free
