"""What the five published methods share: one subproblem and one search an iteration, and a restart when that fails."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from sequad.engine.convex_hessians import ModifiedNewton
from sequad.engine.hessian import DENSE_LIMIT, HessianModel, QuasiNewton, hessian_model, quasi_newton
from sequad.engine.line import REACH, Line
from sequad.engine.method import Method
from sequad.engine.relaxation import Relaxed, least_squared_violation
from sequad.engine.state import State
from sequad.engine.termination import Termination
from sequad.errors import Stop
from sequad.evaluation._measures import relative_size
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.matrix import all_finite, largest
from sequad.options import Options
from sequad.problem import Vector
from sequad.qp.active_set import solve_active_set
from sequad.qp.program import QPSolution, QPStatus, QuadraticProgram
from sequad.qp.solver import QPSolver
from sequad.result import Outcome

FIRST_RADIUS = 10.0  # of the box, relative to max(1, |x|), within which the linearised constraints are to be met
SHORT = 0.1  # a shorter step length shows that the box is too wide
CRAWL = 1e-2  # step length at which an iteration counts as wasted
PATIENCE = 5  # wasted iterations in a row before a restart
USABLE = 1e-5  # residual up to which a QP that missed its tolerance still gives a direction
FEASIBILITY_DECREASE = 0.1  # share of the predicted fall of the violation that a relaxed QP's step must achieve
LARGEST_PULL = 100.0  # a relaxed QP's multipliers, times the gradient; unchecked, they and the Hessian feed each other
LEAST_REACH = 0.02  # allows three retreats
PROBE = 1e-3  # radius of the box in which a stationary point of the violation is recognised
STATIONARY = 1e-6  # share of the violation that a step within that box may still promise there
EXHAUSTED = 1e-8  # a smaller promise, in a smaller box, is not worth an iteration


class Direction(NamedTuple):
    """The subproblem's answer."""

    solution: QPSolution
    curvature: float  # d'Hd
    relaxed: bool = False
    promise: float = 1.0  # the share of the violation that the linearised rows can lose


class Taken(NamedTuple):
    """The search's answer: a differentiated point and its multipliers."""

    point: Point
    y: Vector
    length: float
    note: str
    phase: str = "optimality"


class Published(Method):
    """A subclass gives its `search`, and replaces whichever other ingredients its paper has of its own."""

    saved: tuple[str, ...] = (
        "model",
        "radius",
        "reach",
        "wasted",
        "least_violation",
        "least_objective",
        "least_stationarity",
    )
    relaxation = staticmethod(least_squared_violation)

    def __init__(
        self, evaluator: Evaluator, termination: Termination, qp: QPSolver, options: Options, state: State
    ) -> None:
        super().__init__(evaluator, termination, qp, options, state)
        self.model = self.hessian(options.hessian)
        self.radius, self.reach, self.wasted = FIRST_RADIUS, REACH, 0
        self.least_violation = self.least_objective = self.least_stationarity = math.inf  # at any restart
        self.forget()

    def hessian(self, kind: str) -> HessianModel:
        if kind in ("exact", "differences"):
            return ModifiedNewton(self.evaluator, hessian_model(self.evaluator, kind))
        if kind == "lbfgs" or (kind == "auto" and self.evaluator.n > DENSE_LIMIT):
            return quasi_newton(self.evaluator, "lbfgs")
        return self.bfgs()

    def bfgs(self) -> QuasiNewton:
        return quasi_newton(self.evaluator, "bfgs")

    @abstractmethod
    def forget(self) -> None:
        """Give the search's penalties, or its filter, their first values."""

    @abstractmethod
    def search(self, line: Line, direction: Direction) -> Taken | None:
        """An acceptable point along the step, if there is one."""

    def search_relaxed(self, line: Line, direction: Direction) -> Taken | None:
        """The search along a relaxed QP's step, for a paper that has none."""
        # At a stationary point of the violation, the objective may yet lead away.
        return self._towards_feasibility(line) or self.search(line, direction)

    def _towards_feasibility(self, line: Line) -> Taken | None:
        """Armijo's search on the l2 violation."""
        limits, start = self.evaluator.limits, line.start

        def violation(c: Vector) -> float:
            return float(np.linalg.norm(limits.weight * limits.shortfall(c)))

        now = violation(start.c)
        rate = FEASIBILITY_DECREASE * (now - violation(start.c + start.jacobian.dot(line.step)))
        if rate <= 1e-13 * now:
            return None
        point, length, _ = line.first(lambda trial, length: violation(trial.c) <= now - length * rate, line.halvings())
        return Taken(point, self.state.y, length, "feasibility step", "restoration") if point else None

    def iterate(self) -> None:
        note = self._restart_or_stop() if self.wasted >= PATIENCE else ""
        while not self._attempt(note):
            if not self.evaluator.sharpen(self.state.point):
                note = self._restart_or_stop()

    def _attempt(self, note: str) -> bool:
        state, evaluator, point = self.state, self.evaluator, self.state.point
        direction = self.direction(self.model.program(point, state.y, *evaluator.limits.room(point.x, point.c)))
        if direction is None:
            return False
        y, state.active = direction.solution.y, direction.solution.active
        if self.termination.optimal(point, y):
            state.y = y
            raise Stop(Outcome.optimal)
        line = Line(evaluator, point, direction.solution.step, self.reach)
        taken = (self.search_relaxed if direction.relaxed else self.search)(line, direction)
        if taken is None and not (direction.relaxed or self.termination.nearly_feasible(point)):
            taken = self._towards_feasibility(line)  # the penalty is short of curvature that the Hessian has yet to see
        if taken is None:
            return False
        if direction.relaxed and y.any():
            pull = LARGEST_PULL * max(evaluator.objective_unit, largest(point.gradient))
            y = y * min(1.0, pull / largest(y / evaluator.limits.weight))
        self.model.update(point, taken.point, y)
        self._review(line, taken, direction)
        note += taken.note + (", relaxed QP" if direction.relaxed else "")
        self.move(taken.point, taken.y, taken.length, note, taken.phase)
        return True

    def direction(self, program: QuadraticProgram) -> Direction | None:
        """The QP's solution; if its rows cannot be met within the box, that of the QP with relaxed rows."""
        point, n = self.state.point, self.evaluator.n
        solution, relaxed, left = self.solve(program), False, 0.0
        if self.termination.feasible(point):
            if solution is None:  # rounding has set dependent rows against each other
                lower, upper = program.lower, program.upper
                miss = np.clip(0.0, lower, upper)
                solution = self.solve(program._replace(lower=lower - miss, upper=upper - miss))
        elif solution is None or relative_size(solution.step, point.x) > self.radius:
            lower, upper, left = self._relax(self.radius)
            if solution is None or left > USABLE:
                # Twice the box in which the rows were relaxed leaves the QP an interior.
                low, high = self.evaluator.limits.room(point.x, point.c, 2 * self.radius)
                boxed = program._replace(lower=np.append(low[:n], lower[n:]), upper=np.append(high[:n], upper[n:]))
                solution, relaxed = self.solve(boxed), True
        if solution is None:
            return None
        return Direction(solution, float(solution.step @ program.times_hessian(solution.step)), relaxed, 1 - left)

    def _relax(self, radius: float) -> Relaxed:
        point, limits = self.state.point, self.evaluator.limits
        reach = radius * np.maximum(1, np.abs(point.x))
        return self.relaxation(point.jacobian, *limits.room(point.x, point.c), limits.weight, reach, self.qp.check)

    def solve(self, program: QuadraticProgram) -> QPSolution | None:
        """The solution of a convex QP, by the solver that the options name; None if it has none."""
        if self.options.qp_solver == "active-set":
            solution = solve_active_set(program, self.state.active, self.qp.check)
            return solution if _usable(solution) else None
        floor = max(largest(program.gradient), self.evaluator.gradient_floor) or 1.0
        length = min(max(self.state.step, 1e-6), 1.0) if self.state.iteration else 1.0
        self.qp.load(program)
        solution = self.qp.interior(length=length, floors=(0.1 * length, floor, 1e-2 * length * floor))
        # Both of these mean that the step is far from its expected size.
        if not _usable(solution) and (solution.status is QPStatus.stalled or not solution.iterations):
            solution = self.qp.interior(floors=(1.0, floor, floor))
        return solution if _usable(solution) else None

    def _review(self, line: Line, taken: Taken, direction: Direction) -> None:
        """Let the box follow the step, and count the iterations that lead nowhere."""
        old, new, length = line.start, taken.point, abs(taken.length)
        moved = length * line.size
        if length >= (line.longest if direction.relaxed else min(SHORT, line.longest)):
            self.radius = max(self.radius, 2 * moved)
        elif direction.relaxed:
            self.radius = min(self.radius, moved / 2)
        elif old.violation:
            self.radius = min(self.radius, max(4 * moved, SHORT * min(self.radius, line.size)))
        unchanged = abs(new.f - old.f) <= 100 * line.noise
        unchanged &= math.isclose(new.violation, old.violation, rel_tol=1e-9, abs_tol=1e-14)
        exhausted = direction.promise < EXHAUSTED and self.radius < PROBE
        self.wasted = self.wasted + 1 if unchanged or exhausted or length < CRAWL * line.longest else 0

    def _restart_or_stop(self) -> str:
        """Begin again from this point, unless nothing has been gained since the last restart."""
        state, termination, point = self.state, self.termination, self.state.point
        outcome, state.y = termination.settle(point, state.y)
        if outcome is Outcome.optimal:
            raise Stop(outcome)
        if not (self._gained() or self._retreat()):
            raise Stop(Outcome.infeasible if self._locally_infeasible() else Outcome.stalled)
        self.restart()
        return "restart, "

    def restart(self) -> None:
        state = self.state
        self.evaluator.rescale(state.point)
        self.model.reset(self.evaluator.objective_unit)
        self.radius, self.wasted = min(max(self.radius, PROBE), FIRST_RADIUS), 0
        if not self.termination.nearly_feasible(state.point):
            state.y = np.zeros(state.y.size)
        self.forget()

    def _gained(self) -> bool:
        """Whether this point betters those of all earlier restarts, which it joins."""
        point = self.state.point
        if not self.termination.nearly_feasible(point):
            gained = point.infeasibility < 0.99 * self.least_violation
            self.least_violation = min(self.least_violation, point.infeasibility)
            return gained
        stationarity = self.termination.stationarity(point, self.state.y)
        lower = point.f < self.least_objective - 1e-9 * abs(point.f)
        gained = lower or stationarity < 0.5 * self.least_stationarity
        self.least_objective = min(self.least_objective, point.f)
        self.least_stationarity = min(self.least_stationarity, stationarity)
        if lower:
            self.least_violation = math.inf
        return gained

    def _retreat(self) -> bool:
        """From an infeasible dead end, go back to the best feasible point, to leave it by shorter steps."""
        best, feasible = self.evaluator.best, self.termination.feasible
        if best is None or self.termination.nearly_feasible(self.state.point) or self.reach <= LEAST_REACH:
            return False
        if not (feasible(best) and (best.differentiated or self.evaluator.differentiate(best))):
            return False
        self.state.point, self.state.y = best, np.zeros(self.evaluator.m)
        self.reach, self.least_violation = self.reach / 10, math.inf
        return True

    def _locally_infeasible(self) -> bool:
        point, best = self.state.point, self.evaluator.best
        if best is None or self.termination.nearly_feasible(best) or not point.violation:
            return False
        return 1 - self._relax(PROBE).left <= STATIONARY


def _usable(solution: QPSolution) -> bool:
    near = solution.status is QPStatus.stalled and solution.error < USABLE
    return (near or solution.status is QPStatus.solved) and all_finite(solution.step) and all_finite(solution.y)
