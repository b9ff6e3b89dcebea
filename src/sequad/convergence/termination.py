"""The tests that end a solve. They judge a point by its residuals, whichever method found it."""

from collections.abc import Sequence
from typing import Any

import cython
import numpy as np

from sequad.convergence._units import out_of_sight
from sequad.convergence.accuracy import DEVIATIONS, Accuracy
from sequad.convergence.evaluator import Evaluator
from sequad.convergence.multipliers import least_squares_multipliers
from sequad.convergence.point import Point
from sequad.convergence.scales import Scales
from sequad.errors import Stop
from sequad.linalg._arrays import new_vector
from sequad.linalg.matrix import largest
from sequad.options import Options
from sequad.outcome import SUCCESSES, Outcome
from sequad.problem import Vector
from sequad.qp.solver import QPSolver

if not cython.compiled:
    from sequad.convergence._stock import keep, place
    from sequad.linalg._arrays import overwrite, same, size_of

ACCEPTABLE_STATIONARITY = 3e-5  # about what forward differences can show
ACCEPTABLE_VIOLATION = 5e-7  # below the 1e-6 that solvers and their users commonly take for feasible
STRICT = 10.0  # tolerances that the strict stationarity may reach
ESTIMATED = 3.0  # the first units are estimates, so a slope in them may be this much steeper
HIDDEN = 1e-5  # the strict stationarity that is allowed where no more progress is possible
FINISHED, ALMOST_FINISHED = 1e-4, 1e-2  # `Stationarity.unfinished` at a solution, and where progress has ended
TRIFLE = 1e-9  # share of the objective below which differences cannot tell an unfinished gain
LARGEST_EXCUSE = 1e-2  # no error of differences makes a steeper point a solution
FAR = 1e12  # a feasible point this far out and this far down shows that the problem is unbounded
ENDLESS = 1e20  # as does one this far out or down, even if the slope is flattening
STRAIGHT = 1e-6  # the relative loss of slope over a step that counts as flattening
FALLING = 1e-3  # share of the objective that a diverging variable's slope must account for
NEGLIGIBLE_STEP = 1e-10  # relative; Newton's method has nothing to add after it
LAST_DIGITS = 1e-12  # or after this, where the rounding of steep functions keeps the residuals above their tolerance
CLOSE = 1e-2  # relative size of a step after which the iterate may be a solution
LAGGING = 10.0  # a stationarity this many times the step's size is the multipliers' fault
DEGENERATE = 1e2  # terms of J'y this many times the gradient cancel each other
CLEARLY_INFEASIBLE = 2e-6  # a smaller violation may be only slow convergence
ROUGH_FALL = 1e-6  # the relative fall of the objective that may be left at a kink
ROUGH = "The functions have a kink, a jump or noise here, and the slopes around show no way down."
VALLEY = "The point is on the floor of a flat valley, along which the objective still falls very slowly."
BETTER = 1e-5  # the relative fall of the objective that no solution's own error explains
BOUGHT = 10.0  # times the multipliers' estimate of what a violation is worth, which is low at a degenerate point
SWALLOWING = 1e8  # the rounding of a larger value hides a slope of one from a forward difference
NEAR_LEAST = 2.0  # a local minimum of the violation within this factor of the least seen speaks for that point too


class Converged(Stop):
    """A method's claim that its iterate is a solution. `Termination.confirm` has the last word."""

    def __init__(self) -> None:
        super().__init__(Outcome.optimal)


class Termination:
    def __init__(self, scales: Scales, accuracy: Accuracy, qp: QPSolver, options: Options) -> None:
        self.scales, self.limits, self.accuracy, self.qp = scales, scales.limits, accuracy, qp
        self.tol, self.feasibility_tol = options.tol, options.feasibility_tol
        # The residuals that were measured last, and all that they depend on. No point has a negative revision.
        self._reported = self._strict = 0.0
        self._measured: Point | None = None
        self._revision, self._slope, self._y = -1, 0.0, new_vector(scales.limits.weight.size)
        self.forget()

    def forget(self) -> None:
        """Begin on a new solve."""
        self.certified: Point | None = None  # a solution that its own residuals do not show,
        self._reason = ""  # and what does
        self._resolved: Point | None = None  # one from which Newton's step changes only the last digits
        self.creeping: Point | None = None  # one from which steps still lower the objective, if slowly
        self.straight = False  # the last step has shown no sign of a floor

    def observe(self, old: Point, new: Point, y: Vector) -> None:
        """Learn the curvature from a step."""
        if new is not old:
            self.scales.stationarity.observe(old, new, y)
            self._revision = -1
            if new.f < -FAR:
                with cython.gil:
                    self.straight = _straight(old, new)

    def residuals(self, point: Point, y: Vector, error: Vector | None = None) -> tuple[float, float]:
        """The stationarity beside the largest slope, which is reported; and the strict one, variable by variable."""
        if error is None:
            return self.stationarity(point, y), self._strict
        self.scales.stationarity.measure(point, y, self.scales.slope, error)
        return self.scales.stationarity.reported, self.scales.stationarity.strict / STRICT

    def stationarity(self, point: Point, y: Vector) -> float:
        known = point is self._measured and point.revision == self._revision and self.scales.slope == self._slope
        if not (known and same(y, self._y)):
            self.scales.stationarity.measure(point, y, self.scales.slope)
            self._reported, self._strict = self.scales.stationarity.reported, self.scales.stationarity.strict / STRICT
            self._revision, self._slope = point.revision, self.scales.slope
            keep(place(self._measured), point)
            overwrite(self._y, y)
        return self._reported

    def feasible(self, point: Point) -> bool:
        return point.violation <= self.feasibility_tol

    def optimal(self, point: Point, y: Vector) -> bool:
        passes = self.feasible(point) and self.stationarity(point, y) <= self.tol and not self._strict > self.tol
        return passes and not self._unfinished(point, y, FINISHED)

    def _unfinished(self, point: Point, y: Vector, share: float) -> bool:
        """Whether slopes that are small beside the gradient are still large beside the curvature."""
        if not self.accuracy.differenced:
            return self.scales.stationarity.unfinished(point, y) > max(self.tol, share)
        with cython.gil:
            return self._unfinished_within(self._allowance(point, y), point, y, max(self.tol, share))

    def _unfinished_within(self, error: Any, point: Point, y: Vector, share: float) -> bool:
        """Beside a huge price, the error of differences would excuse any slope, and may hide one."""
        stationarity, level = self.scales.stationarity, max(abs(point.f), self.scales.slope)
        excused = np.minimum(error, LARGEST_EXCUSE * level / np.maximum(1, np.abs(point.x)))
        hidden = stationarity.unfinished(point, y, -error, LARGEST_EXCUSE * level) > max(share, ALMOST_FINISHED)
        return hidden or stationarity.unfinished(point, y, excused, TRIFLE * level) > share

    def verdict(self, point: Point, y: Vector) -> Outcome | None:
        """The outcome, if this point ends the solve. Near the end, differenced derivatives are sharpened in place."""
        if point.violation > self.feasibility_tol and not self.accuracy.feasible_within_noise(point):
            return None
        error = self.accuracy.excusable_error(point, y, self) if self.accuracy.differenced else None
        if self.optimal(point, y):
            return Outcome.optimal
        if error is not None and self._excused(point, y, error, self.tol):
            return None if self._unfinished(point, y, ALMOST_FINISHED) else Outcome.acceptable
        return Outcome.unbounded if self._far(point) and self._diverged(point) else None

    def may_end(self, point: Point, y: Vector) -> bool:
        """False only where `verdict` gives none."""
        return self.accuracy.differenced or self.optimal(point, y) or (self.feasible(point) and self._far(point))

    def _excused(self, point: Point, y: Vector, error: Vector, tolerance: float) -> bool:
        residuals = self.residuals(point, y, error)
        within = max(residuals) <= tolerance and self.stationarity(point, y) <= self._largest_excuse(point)
        return within and not self.accuracy.blind(point, y, LARGEST_EXCUSE)

    def _largest_excuse(self, point: Point) -> float:
        return LARGEST_EXCUSE * max(1.0, abs(point.f) / max(1.0, largest(point.gradient)))

    def _far(self, point: Point) -> bool:
        return point.f < 0 and not (point.f > -FAR and largest(point.x) * largest(self.limits.unit) < ENDLESS)

    def _diverged(self, point: Point) -> bool:
        """Whether the objective still falls so far out that no solution can lie further."""
        x, scales = point.x, self.scales
        bound = np.where(x > 0, self.limits.upper[: x.size], self.limits.lower[: x.size])
        out = np.abs(scales.unscaled(x)) / np.maximum(1, np.abs(scales.unscaled(scales.stationarity.origin)))
        straight = self.straight and point.f < -FAR
        far = (out > (FAR if straight else ENDLESS)) & np.isinf(bound) & (point.gradient * x < FALLING * point.f)
        return bool(far.any()) or (straight and point.f < -ENDLESS * max(1.0, scales.objective))

    def grade(self, point: Point, y: Vector) -> Outcome | None:
        """The success that the residuals bear out at a point from which no more progress is possible."""
        if point is self.certified:
            return Outcome.acceptable
        if self._unfinished(point, y, ALMOST_FINISHED):
            return None
        resolved = point is self._resolved
        if not resolved and (self._hidden_slope(point, y) or (point is self.creeping and not self._level(point, y))):
            return None
        stationarity = self.stationarity(point, y)
        if self.feasible(point) and stationarity <= self.tol:
            return Outcome.optimal
        if not self.nearly_feasible(point):
            return None
        capped = self.limits.capped_violation(point.c, point.jacobian, self.feasibility_tol)
        if capped > max(self.feasibility_tol, ACCEPTABLE_VIOLATION) and not self.accuracy.feasible_within_noise(point):
            return None
        loose = max(self.tol, ACCEPTABLE_STATIONARITY)
        if stationarity <= loose or (resolved and stationarity <= LARGEST_EXCUSE):
            return Outcome.acceptable
        differenced = self.accuracy.differenced
        if differenced and self._excused(point, y, DEVIATIONS * self.accuracy.derivative_error(point, y), loose):
            return Outcome.acceptable
        return None

    def _hidden_slope(self, point: Point, y: Vector) -> bool:
        """Whether the point only looks stationary, beside a steeper variable or in ill-chosen units."""
        if self.accuracy.differenced and not self.optimal(point, y) and self.accuracy.blind(point, y, LARGEST_EXCUSE):
            return True
        return self.residuals(point, y, self._allowance(point, y))[1] > max(self.tol, HIDDEN)

    def _allowance(self, point: Point, y: Vector) -> Vector | None:
        return DEVIATIONS * self.accuracy.derivative_error(point, y) if self.accuracy.differenced else None

    def _level(self, point: Point, y: Vector) -> bool:
        """Whether the point is stationary in the user's and the first units: only a stall excuses a small variable."""
        stationarity, loose = self.scales.stationarity, max(self.tol, ACCEPTABLE_STATIONARITY)
        stationarity.measure(point, y, self.scales.slope, self._allowance(point, y))
        return stationarity.stated <= loose and stationarity.absolute <= ESTIMATED * loose

    def nearly_feasible(self, point: Point) -> bool:
        loose = max(self.feasibility_tol, ACCEPTABLE_VIOLATION)
        return point.violation <= loose or self.accuracy.feasible_within_noise(point)

    def settle(self, point: Point, y: Vector) -> tuple[Outcome | None, Vector]:
        """`grade`, with the best multipliers to be had: a QP's blow up at degenerate solutions."""
        if self.accuracy.differenced and self.nearly_feasible(point):
            self.accuracy.sharpen(point)  # or the error of forward differences would excuse the point
        outcome = self.grade(point, y)
        if outcome is Outcome.optimal or not (y.size and self.nearly_feasible(point)):
            return outcome, y
        for candidate in (np.zeros(y.size), least_squares_multipliers(self.limits, self.qp, point)):
            if self.stationarity(point, candidate) < self.stationarity(point, y):
                y = candidate
        return self.grade(point, y), y

    def shows_solution(self, point: Point, y: Vector, size: float, newton: bool) -> bool:
        """Whether the multipliers of a step of this size, or better ones that replace them, show a solution here.

        ``newton`` says that the step is Newton's own: from the exact Hessian, with nothing to shorten it.
        """
        if not self.feasible(point):
            return False
        stationarity = self.stationarity(point, y)
        negligible = newton and size <= (NEGLIGIBLE_STEP if stationarity <= self.tol else LAST_DIGITS)
        if negligible and not self._unfinished(point, y, ALMOST_FINISHED):
            again = self._resolved is not None and self._resolved is not point
            keep(place(self._resolved), point)
            if stationarity <= (max(self.tol, ACCEPTABLE_STATIONARITY) if again else self.tol):
                return True
        if self.optimal(point, y):
            return True
        lagging = size < CLOSE and size_of(y) > 0 and stationarity > LAGGING * size
        if not (lagging and point.jacobian.largest_term(y) > DEGENERATE * self.scales.steepness(point)):
            return False
        with cython.gil:
            return self._replace(y, point, least_squares_multipliers(self.limits, self.qp, point))

    def _replace(self, y: Vector, point: Point, better: Vector) -> bool:
        if optimal := self.optimal(point, better):
            y[:] = better
        return optimal

    def certify(self, point: Point, fall: float, slope: float, samples: Sequence[Point]) -> bool:
        """Whether the planes of these samples show a solution: they allow this fall nearby, and this slope beyond."""
        steepest = max(largest(sample.gradient * self.scales.sizes(point.x)) for sample in samples)
        scale = max(self.scales.slope, min(steepest, abs(point.f)))
        allowed = max(self.tol, ROUGH_FALL) * scale
        proven = fall <= allowed and slope <= max(self.tol, ACCEPTABLE_STATIONARITY) * scale
        self.certified, self._reason = point if proven and self.nearly_feasible(point) else None, ROUGH
        return self.certified is not None

    def certify_valley(self, point: Point, y: Vector) -> bool:
        """Whether a point that the method can only creep from is stationary in the user's units, if those are sound."""
        stationarity, loose = self.scales.stationarity, max(self.tol, ACCEPTABLE_STATIONARITY)
        stationarity.measure(point, y, self.scales.slope)
        sound = (stationarity.first_unit * self.limits.unit == 1).all()
        if sound and max(stationarity.reported, stationarity.absolute) <= loose and self.feasible(point):
            self.certified, self._reason = point, VALLEY
        return self.certified is point

    def undercuts(self, other: Point | None, point: Point, y: Vector) -> bool:
        """Whether the other point is feasible, and lower than this stationary one by more than its violation buys."""
        if other is None or other.f >= point.f or not self.feasible(other):
            return False
        bought = BOUGHT * np.abs(y).dot(np.abs(self.limits.shortfall(other.c)) + np.abs(self.limits.shortfall(point.c)))
        margin = max(self.tol, BETTER) * max(abs(point.f), self.scales.slope)
        return bool(other.f < point.f - margin - bought - 2 * self.accuracy.lagrangian_noise(point, y))

    def undercut(self, point: Point, y: Vector, evaluator: Evaluator) -> Point | None:
        """The best point seen, differentiated, if it `undercuts` this one."""
        best = evaluator.best
        if best is None or not self.undercuts(best, point, y):
            return None
        usable = best.differentiated or evaluator.differentiate(best)
        return best if usable and self.feasible(best) else None

    def dead_end(self, best: Point, minima: Sequence[Point]) -> Stop:
        """The verdict when no restart is left. ``minima`` are the local minima of the violation that were reached."""
        least = min((self.limits.l1_violation(point.c) for point in minima), default=np.inf)
        infeasible = least <= NEAR_LEAST * self.limits.l1_violation(best.c) and best.violation > CLEARLY_INFEASIBLE
        infeasible = infeasible and not self.feasible(best) and not self._swallowed(best)
        return Stop(Outcome.infeasible if infeasible else Outcome.stalled)

    def _swallowed(self, point: Point) -> bool:
        """Whether a violated constraint seems flat only because its value is too large for differences."""
        if not (self.accuracy.differenced and point.differentiated):
            return False
        return out_of_sight(self.limits.shortfall(point.c) * (np.abs(point.c) > SWALLOWING), point.jacobian)

    def confirm(self, stop: Stop, point: Point, y: Vector) -> tuple[Stop, Vector]:
        """No method is taken at its word: a success, or a stall, is what the residuals make it."""
        claimed = stop.outcome in SUCCESSES
        if not claimed and stop.outcome is not Outcome.stalled:
            return stop, y
        try:
            outcome = self.grade(point, y) if claimed else None
            if outcome is None:
                outcome, y = self.settle(point, y)
        except Stop as limit:
            return limit, y
        if outcome is not None and point is self.certified:
            return Stop(outcome, self._reason), y
        if outcome is not None:
            return Stop(outcome, stop.detail if claimed else ""), y
        return Stop(Outcome.stalled, f"{stop.detail} {self.accuracy.suspect_derivatives(point)}".strip()), y


def _straight(old: Point, new: Point) -> bool:
    step = new.x - old.x
    return bool(new.gradient.dot(step) <= (1 - STRAIGHT) * old.gradient.dot(step) < 0)
