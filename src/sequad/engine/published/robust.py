"""Zhang and Zhang: an LP for the least linearised violation, the QP relaxed by it, and a search along an arc."""

import numpy as np

from sequad.constants import RobustConstants
from sequad.engine.published.base import Published
from sequad.engine.published.parts.direction import Direction, Taken, direction_of
from sequad.engine.published.parts.exact_penalty import MaximumPenalty
from sequad.engine.published.parts.line import Line
from sequad.engine.published.parts.relaxation import SPARE, least_largest_violation
from sequad.errors import Stop
from sequad.linalg.matrix import diagonal_matrix, largest
from sequad.outcome import SUCCESSES, Outcome
from sequad.problem import Vector
from sequad.qp.active_set.dense import solve_active_set
from sequad.qp.program import QPSolution, QPStatus, QuadraticProgram

# Multipliers this many times the gradient, and still growing by this factor an iteration, are taken to have no limit.
LARGE, GROWING = 100.0, 1.1
NO_CORRECTION = 1e-12  # share of the step below which a correction is rounding
KINDS = {
    "strong": "It is a strong stationary point.",
    "singular": "It is a singular stationary point: the multipliers grow without limit.",
    "infeasible": "The iterates ended at an infeasible stationary point.",
    "none": "",
}


class RobustMethod(Published):
    saved = (*Published.saved, "penalty", "last_multiplier")
    constants: RobustConstants
    relaxation = staticmethod(least_largest_violation)
    last_multiplier = 0.0  # the largest, one iteration ago

    def forget(self) -> None:
        self.penalty = self.constants.first_penalty * self.unit

    def papers_solution(self, program: QuadraticProgram) -> QPSolution | None:
        """The authors used MATLAB's active-set solver. It needs no interior, and the widened QP has none."""
        if self.options.qp_solver == "interior-point":
            return None
        return solve_active_set(program, self.state.active, self.qp.check)

    def direction(self, program: QuadraticProgram) -> Direction | None:
        if (null := self.null_constraints(program)).any():  # or a step of 1e16 would seem to meet them
            rows = program.jacobian.scaled(np.where(null, 0.0, 1.0), np.ones(self.evaluator.n))
            program = program.replace(jacobian=rows)
        point, solution = self.state.point, self.solve(program)
        consistent = solution is not None and solution.status is not QPStatus.infeasible
        if consistent or self.termination.feasible(point):  # either shows that the LP would give z = 0
            return direction_of(program, solution)
        sizes, spare = np.maximum(1, np.abs(point.x)), SPARE if self.safeguards else 0.0
        lower, upper, left = least_largest_violation(
            program.jacobian, program.lower, program.upper, self.weight, sizes, self.qp.check, False, spare
        )
        direction = direction_of(program, self.solve(program.replace(lower=lower, upper=upper)))
        return direction and direction._replace(relaxed=True, predicted=1 - left, device="widened by the LP")

    def stops_before(self, direction: Direction) -> bool:
        tolerance = self.constants.tolerance
        if direction.predicted <= tolerance:
            self.met, best = True, self.evaluator.best
            if best is not None and not self.termination.nearly_feasible(best):
                raise Stop(Outcome.infeasible)
        return self.met or bool(np.linalg.norm(direction.solution.step) <= tolerance)

    def search(self, line: Line, direction: Direction) -> Taken | None:
        merit, constants, self.last_multiplier = MaximumPenalty(line, self.weight), self.constants, self._multiplier()
        if merit.slope(self.penalty) > line.noise - direction.curvature and merit.violation_slope < 0:
            least = (merit.objective_slope + direction.curvature) / -merit.violation_slope
            self.penalty = max(least, constants.penalty_growth * self.penalty)
        accepts = merit.falls(self.penalty, constants.decrease * max(0.0, -merit.slope(self.penalty)))
        note = f"penalty {self.penalty:.1e}"
        # The correction costs an evaluation, which the safeguards save if the full step will do.
        point, length, _ = line.first(accepts, [1.0] if self.safeguards and line.longest == 1 >= line.shortest else [])
        if point is None:
            corrects = self.options.safeguards if constants.correction is None else constants.correction
            if corrects and (bend := self._correction(line, direction.solution)) is not None:
                line.curve(bend)
                note += ", corrected"
            point, length, _ = line.first(accepts, line.halvings(factor=constants.backtracking))
        return Taken(point, direction.solution.y, length, note) if point else None

    def _correction(self, line: Line, solution: QPSolution) -> Vector | None:
        """The shortest move that brings the active constraints from the end of the step to where the QP put them."""
        start, n, working = line.start, self.evaluator.n, solution.active != 0
        end = line.at(1.0) if line.longest == 1 and working[n:].any() and line.step.any() else None
        if end is None:
            return None
        target = np.append(np.zeros(n), start.c + start.jacobian.dot(line.step) - end.c)
        lower, upper = np.where(working, target, -np.inf), np.where(working, target, np.inf)
        identity = diagonal_matrix(np.ones(n))
        self.qp.load(QuadraticProgram(identity, np.zeros(n), start.jacobian, lower, upper, convex=True))
        found = self.qp.from_active_set(solution.active, np.zeros(solution.y.size), steps=1)
        if found is None or not NO_CORRECTION < np.linalg.norm(found.step) / np.linalg.norm(line.step) <= 1:
            return None
        return found.step

    def _multiplier(self) -> float:
        return largest(self.state.y * self.limits.floor)

    def _kind(self, outcome: Outcome) -> str:
        """Which of the paper's three kinds of stationary point the iterate is."""
        point = self.state.point
        if outcome is Outcome.infeasible:
            return "infeasible"
        if not (outcome in SUCCESSES or (outcome is Outcome.stalled and self.termination.nearly_feasible(point))):
            return "none"
        slope = self.scales.steepness(point)
        if self.last_multiplier and self._multiplier() > max(LARGE * slope, GROWING * self.last_multiplier):
            return "singular"
        return "strong" if outcome in SUCCESSES else "none"

    def ended(self, stop: Stop) -> Stop:
        kind = self._kind(stop.outcome)
        if kind == "strong" and self.safeguards is None:  # the residuals have yet to bear the paper's claim out
            return stop
        return Stop(stop.outcome, f"{stop.detail} {KINDS[kind]}".strip())

    def facts(self, outcome: Outcome) -> dict[str, str]:
        return super().facts(outcome) | {"stationary_point": self._kind(outcome)}
