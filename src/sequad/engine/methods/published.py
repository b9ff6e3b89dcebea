"""What the five published methods share: one subproblem and one search an iteration, and a restart when that fails."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from sequad.engine.convex_hessians import ModifiedNewton
from sequad.engine.hessian import DENSE_LIMIT, HessianModel, QuasiNewton, hessian_model, quasi_newton
from sequad.engine.line import Line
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
PROBE = 1e-3  # radius of the box in which a stationary point of the violation is recognised
STATIONARY = 1e-3  # share of the violation that a move of unit size may promise at such a point


class Direction(NamedTuple):
    """The subproblem's answer."""

    solution: QPSolution
    curvature: float  # d'Hd
    relaxed: bool

    @property
    def note(self) -> str:
        return ", relaxed QP" if self.relaxed else ""


class Taken(NamedTuple):
    """The search's answer: a differentiated point and its multipliers."""

    point: Point
    y: Vector
    length: float
    note: str
    phase: str = "optimality"


class Published(Method):
    """A subclass gives its `search`, and replaces whichever other ingredients its paper has of its own."""

    saved = ("model", "radius", "wasted", "mark")
    relaxation = staticmethod(least_squared_violation)

    def __init__(self, evaluator: Evaluator, termination: Termination, qp: QPSolver, options: Options, state: State):
        super().__init__(evaluator, termination, qp, options, state)
        self.model = self.hessian(options.hessian)
        self.radius, self.wasted = FIRST_RADIUS, 0
        self.mark = [math.inf] * 3  # the least objective, violation and stationarity at any restart
        self.forget()

    def hessian(self, kind: str) -> HessianModel:
        if kind in ("exact", "differences"):
            return ModifiedNewton(self.evaluator, hessian_model(self.evaluator, kind))
        if kind == "lbfgs" or (kind == "auto" and self.evaluator.n > DENSE_LIMIT):
            return quasi_newton(self.evaluator, "lbfgs")
        return self.bfgs()

    def bfgs(self) -> QuasiNewton:
        return quasi_newton(self.evaluator, "bfgs")

    def forget(self) -> None:
        """Give the search's penalties, or its filter, their first values."""

    @abstractmethod
    def search(self, line: Line, direction: Direction) -> Taken | None:
        """An acceptable point along the step, if there is one."""

    def iterate(self) -> None:
        note = self._restart() if self.wasted >= PATIENCE else ""
        while not self._attempt(note):
            if not self.evaluator.sharpen(self.state.point):
                note = self._restart()

    def _attempt(self, note: str) -> bool:
        state, evaluator, point = self.state, self.evaluator, self.state.point
        direction = self.direction(self.model.program(point, state.y, *evaluator.limits.room(point.x, point.c)))
        if direction is None:
            return False
        solution = direction.solution
        state.active = solution.active
        if self.termination.optimal(point, solution.y):
            state.y = solution.y
            raise Stop(Outcome.optimal)
        line = Line(evaluator, point, solution.step)
        taken = self.search(line, direction)
        if taken is None:
            return False
        self.model.update(point, taken.point, solution.y)
        self._review(line, taken, direction.relaxed)
        self.move(taken.point, taken.y, taken.length, note + taken.note + direction.note, taken.phase)
        return True

    def direction(self, program: QuadraticProgram) -> Direction | None:
        """The QP's solution; if its rows cannot be met nearby, that of the QP with relaxed rows."""
        point = self.state.point
        solution, relaxed = self.solve(program), False
        if point.violation and (solution is None or relative_size(solution.step, point.x) > self.radius):
            lower, upper, left = self.relax(program, self.radius)
            if solution is None or left > USABLE:
                solution, relaxed = self.solve(program._replace(lower=lower, upper=upper)), True
        if solution is None:
            return None
        return Direction(solution, float(solution.step @ program.times_hessian(solution.step)), relaxed)

    def relax(self, program: QuadraticProgram, radius: float) -> Relaxed:
        reach, weight = radius * np.maximum(1, np.abs(self.state.point.x)), self.evaluator.limits.weight
        return self.relaxation(program.jacobian, program.lower, program.upper, weight, reach, self.qp.check)

    def solve(self, program: QuadraticProgram) -> QPSolution | None:
        """The solution of a convex QP, by the solver that the options name; None if it has none."""
        if self.options.qp_solver == "active-set":
            solution = solve_active_set(program, self.state.active, self.qp.check)
        else:
            floor = max(largest(program.gradient), self.evaluator.gradient_floor) or 1.0
            length = min(max(self.state.step, 1e-6), 1.0) if self.state.iteration else 1.0
            self.qp.load(program)
            solution = self.qp.interior(length=length, floors=(0.1 * length, floor, 1e-2 * length * floor))
        usable = solution.status is QPStatus.solved or (solution.status is QPStatus.stalled and solution.error < USABLE)
        return solution if usable and all_finite(solution.step) and all_finite(solution.y) else None

    def _review(self, line: Line, taken: Taken, relaxed: bool) -> None:
        """Let the box follow the step, and count the iterations that lead nowhere."""
        old, new, moved = line.start, taken.point, abs(taken.length) * line.size
        if abs(taken.length) >= min(SHORT, line.longest):
            self.radius = max(self.radius, 4 * moved)
        elif old.violation:
            self.radius = min(self.radius, max(4 * moved, 0.1 * min(self.radius, line.size)))
        unchanged = (
            abs(new.f - old.f) <= 100 * line.noise
            and abs(new.violation - old.violation) <= 1e-9 * old.violation + 1e-14
        )
        self.wasted = self.wasted + 1 if unchanged or abs(taken.length) < CRAWL * line.longest else 0

    def _restart(self) -> str:
        """Begin again from this point, unless nothing has been gained since the last restart."""
        state, termination, point = self.state, self.termination, self.state.point
        outcome, state.y = termination.settle(point, state.y)
        if outcome is Outcome.optimal:
            raise Stop(outcome)
        now = [point.f, point.infeasibility, termination.stationarity(point, state.y)]
        lower = point.f < self.mark[0] - 1e-9 * abs(point.f)
        if termination.nearly_feasible(point):
            gained = lower or now[2] < 0.5 * self.mark[2] or not self.mark[1] < 1e-7
        else:
            gained = now[1] < 0.99 * self.mark[1]
        if not gained:
            raise Stop(Outcome.infeasible if self._locally_infeasible() else Outcome.stalled)
        self.mark = (
            [min(pair) for pair in zip(now, self.mark, strict=True)]
            if termination.nearly_feasible(point)
            else [math.inf, now[1], math.inf]
        )
        self.evaluator.rescale(point)
        self.model.reset(self.evaluator.objective_unit)
        self.radius, self.wasted = min(max(self.radius, PROBE), FIRST_RADIUS), 0
        if not termination.nearly_feasible(point):
            state.y = np.zeros(state.y.size)
        self.forget()
        return "restart, "

    def _locally_infeasible(self) -> bool:
        point, best = self.state.point, self.evaluator.best
        if best is None or self.termination.nearly_feasible(best):
            return False
        lower, upper = self.evaluator.limits.room(point.x, point.c)
        reach, weight = PROBE * np.maximum(1, np.abs(point.x)), self.evaluator.limits.weight
        return (
            1 - self.relaxation(point.jacobian, lower, upper, weight, reach, self.qp.check).left <= STATIONARY * PROBE
        )
