"""How far the values and the derivatives at a point can be trusted."""

import numpy as np

from sequad.convergence.evaluator import Evaluator
from sequad.convergence.point import Point
from sequad.convergence.scales import Scales
from sequad.convergence.thrift import Test, Thrift
from sequad.evaluation.gateway import Gateway
from sequad.linalg.matrix import largest
from sequad.problem import Vector

DEVIATIONS = 3.0  # standard deviations within which a change is put down to noise
LARGEST_NOISE = 1e-4  # no noise excuses a larger relative violation
UNRELIABLE = 10.0  # within this many errors of stationary, forward differences no longer show the way
UNDECIDED = 0.5  # an error that could bring a residual to this share of the tolerance hides whether it is met


class Accuracy:
    """Noise is measured only where derivatives are ``differenced``; elsewhere it is taken to be rounding."""

    def __init__(self, gateway: Gateway, evaluator: Evaluator, scales: Scales, feasibility_tol: float) -> None:
        self._gateway, self._evaluator, self._scales, self._limits = gateway, evaluator, scales, scales.limits
        self._feasibility_tol, self.differenced = feasibility_tol, gateway.differenced
        self.patience = int(self.differenced)  # idle iterations before sharpening: a correction alone makes one
        self.doubt = ""  # of the supplied derivatives, once one has been found
        self._refreshed: Point | None = None

    @property
    def calm(self) -> bool:
        """Whether differences are in use, and have met no noise beyond rounding."""
        return self._gateway.differences is not None and self._gateway.differences.calm

    def sharpen(self, point: Point) -> bool:
        """Differentiate again by more accurate differences; false if there are none."""
        x = self._scales.unscaled(point.x)
        if self._gateway.sharp_at(x):
            return False
        self._gateway.sharpen(x, point.f, point.c)
        return self._evaluator.differentiate(point)

    def review(self, point: Point, y: Vector, direction: Vector, test: Test) -> bool:
        """Differentiate again if the differences cannot be relied on for this step; false if they can."""
        if not self.differenced:
            return False
        if not self._gateway.forward:
            if self._gateway.differences and not self._passes(point, y, test):
                self._gateway.differences.ease(self._scales.unscaled(point.x))
            return False
        thrift, near = self._thrift(point, y), point.violation <= LARGEST_NOISE
        if self._passes(point, y, test):
            return self._confirm(point, thrift, test)
        if thrift is None:
            return near and self._misleads(point, y, direction, self.derivative_error(point, y)) and self.sharpen(point)
        # A step that has only feasibility left to gain has no slope to be misled about.
        misled = near and self._misleads(point, y, direction, thrift.error) and max(test.residuals(point, y)) > test.tol
        if misled or (near and thrift.due(direction, test)):
            return thrift.correct(test) or self.sharpen(point)
        thrift.rest(direction)
        return False

    def excusable_error(self, point: Point, y: Vector, test: Test) -> Vector:
        """The error that the stopping test may excuse. Near the end, the point is first differentiated again.

        Lean differences excuse nothing, since their noise has not been measured.
        """
        while thrift := self._thrift(point, y):
            if self._passes(point, y, test):
                again = self._confirm(point, thrift, test)
            else:
                undecided = max(test.residuals(point, y, thrift.error)) <= UNDECIDED * test.tol
                again = undecided and (thrift.correct(test) or self.sharpen(point))
            if not again:
                return np.zeros(point.x.size)
        error = self.derivative_error(point, y)
        if test.residuals(point, y, UNRELIABLE * error)[1] <= test.tol and self.sharpen(point):
            error = self.derivative_error(point, y)
        return error

    def _thrift(self, point: Point, y: Vector) -> Thrift | None:
        differences = self._gateway.differences
        if differences is None or not differences.quiet:
            return None
        return Thrift(self._gateway, self._evaluator, self._scales, point, y)

    def _passes(self, point: Point, y: Vector, test: Test) -> bool:
        return point.violation <= self._feasibility_tol and max(test.residuals(point, y)) <= test.tol

    def _confirm(self, point: Point, thrift: Thrift | None, test: Test) -> bool:
        """Differentiate a point that passes the test again, unless its slopes are sure enough; false if they are."""
        # A differenced Hessian takes lean differences to other points each time, so they would never be current.
        if thrift is None or (point is self._refreshed and not thrift.lean.current(thrift.x)):
            return self.sharpen(point)
        if thrift.refresh():
            self._refreshed = point
            return True
        return not thrift.confirms(test) and (thrift.correct(test) or self.sharpen(point))

    def _misleads(self, point: Point, y: Vector, direction: Vector, error: Vector) -> bool:
        """Whether this error is as large as the Lagrangian's slope along the step."""
        return bool(error.dot(np.abs(direction)) > abs(point.lagrangian_gradient(y).dot(direction)))

    def blind(self, point: Point, y: Vector, share: float) -> bool:
        """Whether the differences' error could hide a fall by this share of the objective, over a variable's size."""
        n, sizes = point.x.size, np.maximum(1, np.abs(point.x))
        inside = (self._limits.lower[:n] < point.x) & (point.x < self._limits.upper[:n])
        hidden = DEVIATIONS * largest(self.derivative_error(point, y) * sizes * inside)
        return bool(hidden > share * max(1.0, abs(point.f), largest(point.gradient * sizes)))

    def objective_noise(self, point: Point) -> float:
        """The likely error of the difference of two values of the objective."""
        return 2 * self._gateway.value_noise(point.f, point.c)[0]

    def lagrangian_noise(self, point: Point, y: Vector) -> float:
        """How far noise alone may move the Lagrangian; 0 where no differences have measured it."""
        if not self.differenced:
            return 0.0
        objective, constraints = self._gateway.value_noise(point.f, point.c)
        return DEVIATIONS * (objective + np.abs(y).dot(constraints))

    def feasible_within_noise(self, point: Point) -> bool:
        """Whether the measured noise of the constraints accounts for all that ``feasibility_tol`` does not."""
        if not self.differenced or point.violation > LARGEST_NOISE:
            return False
        noise = self._gateway.value_noise(point.f, point.c)[1]
        allowed = DEVIATIONS * noise + self._feasibility_tol * self._limits.size
        return bool((np.abs(self._limits.shortfall(point.c)) <= allowed).all())

    def derivative_error(self, point: Point, y: Vector) -> Vector:
        """The likely error of each entry of the Lagrangian's gradient."""
        return self._gateway.derivative_error(self._scales.unscaled(point.x), point.f, point.c, y) * self._limits.unit

    def suspect_derivatives(self, point: Point) -> str:
        """A sentence on the supplied derivatives that differences contradict; empty if there are none."""
        if not self.doubt:
            x, derivatives = self._scales.unscaled(point.x), self._evaluator.unscaled_derivatives(point)
            self.doubt = self._gateway.suspect_derivatives(x, point.f, point.c, *derivatives)
        return self.doubt
