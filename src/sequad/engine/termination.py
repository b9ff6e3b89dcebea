"""The tests that end a solve. They judge a point by its residuals, whichever method found it."""

import numpy as np

from sequad.engine.multipliers import least_squares_multipliers
from sequad.evaluation.evaluator import DEVIATIONS, Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.matrix import largest
from sequad.options import Options
from sequad.problem import Vector
from sequad.qp.solver import QPSolver
from sequad.result import Outcome

ACCEPTABLE_STATIONARITY = 3e-5
ACCEPTABLE_VIOLATION = 5e-7
UNRELIABLE = 10.0  # within this many errors of stationary, forward differences no longer show the way
LARGEST_EXCUSE = 1e-2  # no error of differences makes a steeper point a solution
FAR = 1e12  # a feasible point this far out and this far down shows that the problem is unbounded
BOTTOMLESS = 1e20  # as does one this far down, in the objective's units


class Termination:
    def __init__(self, evaluator: Evaluator, qp: QPSolver, options: Options) -> None:
        self.evaluator, self.qp = evaluator, qp
        self.tol, self.feasibility_tol = options.tol, options.feasibility_tol
        self._last: tuple[Vector, Vector, tuple[float, float, float]] | None = None

    def residuals(self, point: Point, y: Vector, error: Vector | None = None) -> tuple[float, float, float]:
        """Stationarity in the user's units; with tiny variables at their own size; with all at their own size."""
        if error is None and self._last and self._last[0] is point.gradient and self._last[1] is y:
            return self._last[2]
        floor = self.evaluator.gradient_floor
        found = self.evaluator.limits.stationarity(point.x, point.c, point.gradient, point.jacobian, y, floor, error)
        if error is None:
            self._last = point.gradient, y, found
        return found

    def stationarity(self, point: Point, y: Vector) -> float:
        return self.residuals(point, y)[1]

    def feasible(self, point: Point) -> bool:
        return point.infeasibility <= self.feasibility_tol

    def optimal(self, point: Point, y: Vector) -> bool:
        return point.infeasibility <= self.feasibility_tol and max(self.residuals(point, y)) <= self.tol

    def verdict(self, point: Point, y: Vector) -> Outcome | None:
        """The outcome, if this point ends the solve. Near the end, differenced derivatives are sharpened in place."""
        if point.infeasibility > self.feasibility_tol and not self.evaluator.feasible_within_noise(point):
            return None
        if self.evaluator.gateway.differenced:
            error = self.evaluator.derivative_error(point, y)
            if self.residuals(point, y, UNRELIABLE * error)[2] <= self.tol and self.evaluator.sharpen(point):
                error = self.evaluator.derivative_error(point, y)
            if not self.optimal(point, y) and self._excused(point, y, error, self.tol):
                return Outcome.acceptable
        if self.optimal(point, y):
            return Outcome.optimal
        return Outcome.unbounded if point.f < -FAR and self._diverged(point) else None

    def _excused(self, point: Point, y: Vector, error: Vector, tolerance: float) -> bool:
        residuals = self.residuals(point, y, error)
        return max(residuals[1:]) <= tolerance and self.stationarity(point, y) <= self._largest_excuse(point)

    def _largest_excuse(self, point: Point) -> float:
        return LARGEST_EXCUSE * max(1.0, abs(point.f) / max(1.0, largest(point.gradient)))

    def _diverged(self, point: Point) -> bool:
        evaluator, x = self.evaluator, point.x
        bound = np.where(x > 0, evaluator.limits.upper[: x.size], evaluator.limits.lower[: x.size])
        far = (np.abs(x) > FAR) & np.isinf(bound) & (point.gradient * x < 0)
        return bool(far.any()) or point.f < -BOTTOMLESS * max(1.0, evaluator.objective_unit)

    def grade(self, point: Point, y: Vector, converged: bool = False) -> Outcome | None:
        """The success that the residuals bear out at a point from which no more progress is possible."""
        if not converged and self._hidden_slope(point, y):
            return None
        stationarity = self.stationarity(point, y)
        if self.feasible(point) and stationarity <= self.tol:
            return Outcome.optimal
        if not self.nearly_feasible(point):
            return None
        loose = max(self.tol, ACCEPTABLE_STATIONARITY)
        if stationarity <= loose:
            return Outcome.acceptable
        differenced = self.evaluator.gateway.differenced
        if differenced and self._excused(point, y, DEVIATIONS * self.evaluator.derivative_error(point, y), loose):
            return Outcome.acceptable
        return None

    def _hidden_slope(self, point: Point, y: Vector) -> bool:
        """Whether the point only looks stationary, because a large variable's slope is small in the user's units."""
        if largest(self.evaluator.unscaled(point.x)) <= 1 and self.evaluator.units is None:
            return False
        return self.residuals(point, y, self.evaluator.derivative_error(point, y))[2] > max(self.tol, LARGEST_EXCUSE)

    def nearly_feasible(self, point: Point) -> bool:
        loose = max(self.feasibility_tol, ACCEPTABLE_VIOLATION)
        return point.infeasibility <= loose or self.evaluator.feasible_within_noise(point)

    def settle(self, point: Point, y: Vector) -> tuple[Outcome | None, Vector]:
        """`grade`, with the best multipliers to be had: a QP's blow up at degenerate solutions."""
        outcome = self.grade(point, y)
        if outcome is Outcome.optimal or not (self.evaluator.m and self.nearly_feasible(point)):
            return outcome, y
        for candidate in (np.zeros(y.size), least_squares_multipliers(self.evaluator, self.qp, point)):
            if self.stationarity(point, candidate) < self.stationarity(point, y):
                y = candidate
        return self.grade(point, y), y
