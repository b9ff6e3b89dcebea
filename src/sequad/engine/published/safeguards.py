"""What sequad adds to a published method. The paper's step is tried first, and the log names whatever replaces it."""

import math

import numpy as np

from sequad.convergence._measures import relative_size
from sequad.convergence.termination import Converged
from sequad.engine.published.ingredients import Ingredients
from sequad.engine.published.parts.direction import Direction, Taken, direction_of, joined, safeguard
from sequad.engine.published.parts.finish import Finish
from sequad.engine.published.parts.line import REACH, Line
from sequad.engine.published.parts.relaxation import Relaxed
from sequad.errors import Stop
from sequad.linalg.matrix import largest
from sequad.outcome import Outcome
from sequad.problem import Vector
from sequad.qp.program import QuadraticProgram
from sequad.storage.part import Part

FIRST_RADIUS = 10.0  # of the trust region, relative to max(1, |x|), in which the linearisation is to be met
SHORT = 0.1  # a shorter step length shows that the trust region is too wide
CRAWL = 1e-2  # step length at which an iteration counts as wasted
PATIENCE = 5  # wasted iterations in a row before a restart
CONSISTENT = 1e-5  # share of the violation that a step may leave and still be said to meet the linearisation
# The share of the violation that the paper's step may leave where the linearisation cannot be trusted. A lenient search
# would give a small gain back.
USEFUL, CLEARLY_USEFUL = 0.9999, 0.9
FEASIBILITY_DECREASE = 0.1  # share of the predicted fall of the violation that a relaxed QP's step must achieve
LARGEST_MULTIPLIER = 100.0  # a relaxed QP's, over the gradient; unchecked, they and the Hessian feed each other
LEAST_REACH = 0.02  # allows three retreats
PROBE = 1e-3  # radius of the trust region in which a stationary point of the violation is recognised
STATIONARY = 1e-6  # share of the violation that a step within that region may still be predicted to remove
EXHAUSTED = 1e-8  # a smaller predicted reduction, in a smaller trust region, is not worth an iteration
ROUNDING = 1e-13  # share of the violation below which its predicted reduction has no digits
AFTER_SHORT = 4  # radii over a short step's size: wide enough to meet the constraints that it was heading for
STILL, SAME, NO_VIOLATION = 100, 1e-9, 1e-14  # changes that are none: in units of noise, relative, and absolute
LESS_VIOLATION, LESS_SLOPE = 0.99, 0.5  # shares of the earlier restarts' residuals that earn another
REVISIONS = 3  # of the variables' units, each of which earns a restart
RETREAT = 10  # the factor by which a retreat shortens the longest trial


class Safeguards(Part):
    """A limit on trial steps, a relaxed QP, a search on the violation alone, and restarts."""

    saved = (
        *("method", "radius", "reach", "wasted", "revisions", "finish"),
        *("least_violation", "least_objective", "least_stationarity"),
    )
    revisions = 0
    finish: Finish | None = None

    def __init__(self, method: Ingredients) -> None:
        self.method = method
        self.radius, self.reach, self.wasted = FIRST_RADIUS, REACH, 0
        self.least_violation = self.least_objective = self.least_stationarity = math.inf  # at any restart

    def iterate(self) -> None:
        context, state = self.method.context, self.method.state
        if self.finish is None:
            try:
                return self._iterate_as_published()
            except Stop as stop:
                if stop.outcome is not Outcome.stalled or not Finish.suits(context, state):
                    raise
            if context.termination.grade(state.point, state.y) is not None:
                raise Converged
            self.finish = Finish(context, state)
        self.finish.iterate()

    def _iterate_as_published(self) -> None:
        note = self._restart_or_stop() if self.wasted >= PATIENCE else ""
        while not self._attempt(note):
            if not self.method.accuracy.sharpen(self.method.state.point):
                note = self._restart_or_stop()

    def _attempt(self, note: str) -> bool:
        method, point = self.method, self.method.state.point
        program = method.program()
        own = method.direction(program)
        if method.termination.feasible(point):
            return self._follow(own, note) if own else self._follow_consistent(program, note)
        if own and not own.device and relative_size(own.solution.step, point.x) <= self.radius:
            return self._follow(own, note)
        relaxed = self._relax(self.radius)
        if own and not own.device and relaxed.left <= CONSISTENT:
            return self._follow(own, note)
        if own and self._follow_if_useful(own, note):
            return True
        if (taken := method.escape(program)) is not None:
            method.state.move(taken.point, taken.y, taken.length, joined(note, taken.note))
            return True
        return self._follow_relaxed(program, relaxed, note)

    def _line(self, direction: Direction) -> Line:
        """The line along a step, unless the step's multipliers show that the solve is over."""
        method, state, y = self.method, self.method.state, direction.solution.y
        if method.termination.optimal(state.point, y):
            state.y, state.active = y, direction.solution.active
            raise Converged
        return Line(method.context, state.point, direction.solution.step, self.reach)

    def _follow(self, direction: Direction | None, note: str, used: str = "") -> bool:
        """The paper's search, and then one on the violation alone."""
        if direction is None:
            return False
        line = self._line(direction)
        taken = self.method.search(line, direction)
        if taken is None and not self.method.termination.nearly_feasible(line.start):
            taken = self._towards_feasibility(line)  # the penalty is short of curvature that the Hessian has yet to see
        return self._take(line, direction, taken, note, used)

    def _follow_consistent(self, program: QuadraticProgram, note: str) -> bool:
        """At a feasible point, only rounding can have set dependent constraints against each other."""
        miss = np.clip(0.0, program.lower, program.upper)
        program = program.replace(lower=program.lower - miss, upper=program.upper - miss)
        return self._follow(direction_of(program, self.method.solve(program)), note, safeguard("relaxed QP"))

    def _follow_if_useful(self, direction: Direction, note: str) -> bool:
        """The paper's step where the linearisation cannot be met nearby. If it is of no use, it leaves no trace."""
        method, line = self.method, self._line(direction)
        line.shortest, before = max(line.shortest, CRAWL * line.longest), method.snapshot()
        enough = (CLEARLY_USEFUL if method.lenient else USEFUL) * self._violation(line.start.c)
        line.wanted = lambda trial: self._violation(trial.c) <= enough
        taken = method.search(line, direction)
        if taken is None:
            method.restore(before)
        return self._take(line, direction._replace(relaxed=False), taken, note, doubtful=True)

    def _follow_relaxed(self, program: QuadraticProgram, relaxed: Relaxed, note: str) -> bool:
        method, point, n = self.method, self.method.state.point, self.method.evaluator.n
        # Twice the trust region in which the constraints were relaxed leaves the QP an interior.
        low, high = method.limits.room(point.x, point.c, 2 * self.radius)
        lower, upper = np.append(low[:n], relaxed.lower[n:]), np.append(high[:n], relaxed.upper[n:])
        direction = direction_of(program, method.solve(program.replace(lower=lower, upper=upper)))
        if direction is None:
            return False
        direction = direction._replace(relaxed=True, predicted=1 - relaxed.left)
        line = self._line(direction)
        if method.lenient:
            taken = self._towards_feasibility(line) or method.search(line, direction)
        else:
            taken = method.search(line, direction) or self._towards_feasibility(line)
        return self._take(line, direction, taken, note, safeguard("relaxed QP"), doubtful=True)

    def _take(
        self, line: Line, direction: Direction, taken: Taken | None, note: str, used: str = "", doubtful: bool = False
    ) -> bool:
        """Move to the point, if there is one. The multipliers of a ``doubtful`` QP are capped for the update."""
        method, state, y = self.method, self.method.state, direction.solution.y
        if taken is None:
            return False
        if doubtful and y.any():
            cap = LARGEST_MULTIPLIER * max(method.unit, largest(line.start.gradient))
            y = y * min(1.0, cap / largest(y / method.weight))
        method.model.update(line.start, taken.point, y)
        self._review(line, taken, direction)
        limited = safeguard("step limit") if line.size > self.reach else ""
        state.active = direction.solution.active
        note = joined(note, direction.device, taken.note, used, limited)
        state.move(taken.point, taken.y, taken.length, note, taken.phase)
        return True

    def _violation(self, c: Vector) -> float:
        return float(np.linalg.norm(self.method.weight * self.method.limits.shortfall(c)))

    def _towards_feasibility(self, line: Line) -> Taken | None:
        """Armijo's search on the l2 violation."""
        start, violation = line.start, self._violation
        now = violation(start.c)
        rate = FEASIBILITY_DECREASE * (now - violation(start.c + start.jacobian.dot(line.step)))
        if rate <= ROUNDING * now:
            return None
        point, length, _ = line.first(lambda trial, length: violation(trial.c) <= now - length * rate, line.halvings())
        return (
            Taken(point, self.method.state.y, length, safeguard("feasibility step"), "restoration") if point else None
        )

    def _relax(self, radius: float) -> Relaxed:
        method, point = self.method, self.method.state.point
        room, reach = method.limits.room(point.x, point.c), radius * np.maximum(1, np.abs(point.x))
        return method.relaxation(point.jacobian, *room, method.weight, reach, method.qp.check)

    def _review(self, line: Line, taken: Taken, direction: Direction) -> None:
        """Let the trust region follow the step, and count the iterations that lead nowhere."""
        old, new, length = line.start, taken.point, abs(taken.length)
        moved = length * line.size
        if length >= (line.longest if direction.relaxed else min(SHORT, line.longest)):
            self.radius = max(self.radius, 2 * moved)
        elif direction.relaxed:
            self.radius = min(self.radius, moved / 2)
        elif old.l1_violation:
            self.radius = min(self.radius, max(AFTER_SHORT * moved, SHORT * min(self.radius, line.size)))
        unchanged = abs(new.f - old.f) <= STILL * line.noise
        unchanged &= math.isclose(new.l1_violation, old.l1_violation, rel_tol=SAME, abs_tol=NO_VIOLATION)
        exhausted = direction.predicted < EXHAUSTED and self.radius < PROBE
        self.wasted = self.wasted + 1 if unchanged or exhausted or length < CRAWL * line.longest else 0

    def _restart_or_stop(self) -> str:
        """Begin again from this point, unless nothing has been gained since the last restart."""
        method, state, termination = self.method, self.method.state, self.method.termination
        outcome, state.y = termination.settle(state.point, state.y)
        if outcome is Outcome.optimal:
            raise Converged
        gained = self._gained() | self._revise_units()
        if not (gained or self._retreat()):
            raise Stop(Outcome.infeasible if self._locally_infeasible() else Outcome.stalled)
        method.scales.reweigh(state.point)
        self.radius, self.wasted = min(max(self.radius, PROBE), FIRST_RADIUS), 0
        if not termination.nearly_feasible(state.point):
            state.y = np.zeros(state.y.size)
        method.restart()
        return safeguard("restart" if gained else "retreat")

    def _revise_units(self) -> bool:
        method, state = self.method, self.method.state
        revised = self.revisions < REVISIONS and method.evaluator.revise_units(state.point, state.y, (), None)
        self.revisions += revised
        return revised

    def _gained(self) -> bool:
        """Whether this point betters those of all earlier restarts, which it joins."""
        state, termination = self.method.state, self.method.termination
        point = state.point
        if not termination.nearly_feasible(point):
            gained = point.violation < LESS_VIOLATION * self.least_violation
            self.least_violation = min(self.least_violation, point.violation)
            return gained
        stationarity = termination.stationarity(point, state.y)
        lower = point.f < self.least_objective - SAME * abs(point.f)
        gained = lower or stationarity < LESS_SLOPE * self.least_stationarity
        self.least_objective = min(self.least_objective, point.f)
        self.least_stationarity = min(self.least_stationarity, stationarity)
        if lower:
            self.least_violation = math.inf
        return gained

    def _retreat(self) -> bool:
        """From an infeasible dead end, go back to the best feasible point, to leave it by shorter steps."""
        state, evaluator, termination = self.method.state, self.method.evaluator, self.method.termination
        best = evaluator.best
        if best is None or termination.nearly_feasible(state.point) or self.reach <= LEAST_REACH:
            return False
        if not (termination.feasible(best) and (best.differentiated or evaluator.differentiate(best))):
            return False
        state.point, state.y = best, np.zeros(evaluator.m)
        self.reach, self.least_violation = self.reach / RETREAT, math.inf
        return True

    def _locally_infeasible(self) -> bool:
        method, best = self.method, self.method.evaluator.best
        if best is None or method.termination.nearly_feasible(best) or not method.state.point.l1_violation:
            return False
        return 1 - self._relax(PROBE).left <= STATIONARY
