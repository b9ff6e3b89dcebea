"""The full QP step: filter line-search SQP, with restoration when the linearised constraints cannot be met."""

import numpy as np

from sequad.convergence._measures import relative_metric, relative_size
from sequad.convergence.multipliers import equality_multipliers
from sequad.convergence.point import Point
from sequad.convergence.termination import Converged
from sequad.engine.globalisation.filter import NEGLIGIBLE, Filter
from sequad.engine.globalisation.line_search import TRIALS, SearchResult, Trials
from sequad.engine.globalisation.restoration import Restoration
from sequad.engine.globalisation.trust_region import TrustRegion
from sequad.engine.hessian.choice import quasi_newton
from sequad.engine.hessian.model import HessianModel
from sequad.engine.method import Context
from sequad.engine.state import State
from sequad.engine.steps.kind import StepKind, Tactics
from sequad.engine.steps.subproblem import LARGE, Step, Subproblem
from sequad.errors import Stop
from sequad.linalg._arrays import all_set, inner, largest_difference
from sequad.linalg.matrix import diagonal_pattern, largest
from sequad.outcome import Outcome
from sequad.qp.program import QuadraticProgram

CLOSE = 1e-2  # relative change of the point or the multipliers that leaves the Hessian as it is
SMALLEST_RADIUS = 1e-13  # a step within it changes only the last digits
CAUTIOUS_RADIUS = 0.1  # also the least after restoration, whose own radius says nothing of the objective
NO_STEP, SHORTEST_MOVE, NO_CORRECTION = 1e-16, 1e-15, 1e-14  # relative sizes that rounding would swallow
ROUNDING = 1e-13  # relative error of an objective that has summed many terms
CANCELLED = 1e-3  # an objective near zero is taken to have terms of this share of its slope
INFEASIBLE = 1e-6  # an l1 violation that restoration can be expected to lower
HOPELESS_LENGTH = 1e-4  # an infeasible point is better served by a new direction than by so short a step
AT_EDGE = 0.99  # share of the radius at which a step has reached it
ABSURD = 1e3  # radii beyond which a whole step is not worth an evaluation
WIDE_GAIN = 0.1  # share of the violation's predicted reduction that a step beyond the trust region must deliver
WIDE_TRIALS, CONFINED_TRIALS = 5, 4  # after these, restoration or a smaller trust region has the better direction
CLIFF = 1e2  # a rise of the objective by so many times its size and its predicted change is a jump
INSIDE = 1e-12  # share of a constraint's size that keeps rounding from breaking it
MEMORY = 5  # objectives that a nonmonotone search looks back on
RESTORATION_CURVATURE = 1e-2  # restoration's first quasi-Newton matrix; small, to start near Gauss-Newton


class _Trials(Trials):
    """The filter judges the points along a QP's step. ``slope`` is the objective's, and ``noise`` its likely error."""

    def __init__(self, context: Context, filter: Filter, start: Point, step: Step, slope: float, noise: float) -> None:
        self.context, self.filter, self.start, self.step = context, filter, start, step
        self.slope, self.noise = slope, noise

    def at(self, length: float) -> Point | None:
        return self.context.evaluator.at(self.start, self.step.direction, length)

    def accepts(self, trial: Point, length: float) -> bool:
        start = self.start
        if self.step.wide and trial.l1_violation >= (1 - WIDE_GAIN * length) * start.l1_violation:
            return False
        current, pair = (start.l1_violation, start.f), (trial.l1_violation, trial.f)
        return self.filter.admits(current, pair, self.slope, length, self.context.scales.objective, self.noise)

    def complete(self, trial: Point) -> bool:
        return self.context.evaluator.differentiate(trial)

    def corrected(self, trial: Point) -> Point | None:
        """The trial moved back to the active constraints, if their curvature has spoilt it (the Maratos effect)."""
        if self.step.wide or not (self.step.factored and trial.c.size):
            return None
        point, limits = self.start, self.context.limits
        step = trial.x - point.x
        excess = trial.c - point.c - point.jacobian.dot(step)
        if trial.l1_violation and trial.f - point.f > CLIFF * (abs(point.f) + abs(point.gradient.dot(step))):
            # The objective is a penalty value wherever an inequality is broken: go just inside those.
            shortfall = limits.shortfall(trial.c) * (limits.lower < limits.upper)[step.size :]
            excess = -2 * shortfall - INSIDE * np.sign(shortfall) * limits.size
        elif trial.l1_violation < max(point.l1_violation, NEGLIGIBLE):
            return None
        correction = self.context.qp.correction(excess)
        if not (relative_size(correction, point.x) > NO_CORRECTION and largest(correction) < largest(step)):
            return None
        return self.context.evaluator.at(trial, correction, 1.0)


class SQPStep(StepKind):
    saved = (*StepKind.saved, "region", "subproblem", "filter", "restoration", "flat")

    def __init__(self, context: Context, state: State, model: HessianModel, tactics: Tactics) -> None:
        super().__init__(context, state, model, tactics)
        self.region = TrustRegion(CAUTIOUS_RADIUS) if tactics.cautious else TrustRegion()
        quadratic = context.problem.quadratic and all_set(context.problem.linear)
        self.subproblem = Subproblem(context.scales, context.qp, tactics, quadratic, model.exact)
        memory = MEMORY if model.exact and not tactics.monotone else 0
        self.filter = Filter(state.point.l1_violation, tactics.cautious, memory)
        self.restoration: Restoration | None = None
        self.flat = False  # the last Hessian was zero

    def iterate(self) -> None:
        if self.restoration is not None or self.state.point.l1_violation > self.filter.ceiling or not self._optimise():
            self._restore()

    def confine(self, radius: float) -> None:
        self.region.radius = min(self.region.radius, radius)

    def _optimise(self) -> bool:
        """False if the constraints need restoration first."""
        state, region, accuracy, termination = self.state, self.region, self.context.accuracy, self.context.termination
        point, failures, program = state.point, 0, None
        while region.radius > SMALLEST_RADIUS:
            step = None
            if program is None:
                program = self._load_program()
                step = self.subproblem.from_active_set(point, state.y, state.active, region)
            if step is None:
                residual = max(point.violation, termination.stationarity(point, state.y))
                widen = not (failures or self.tactics.cautious)
                step = self.subproblem.confined(program, point, state.y, region, residual, widen)
            if step is None:
                return False
            if accuracy.differenced and accuracy.review(point, step.y, step.direction, termination):
                program = None
                continue
            if self._lacks_multipliers(step):
                state.y, program = step.y, None
                continue
            self.proves_minimum = self._shows_minimum(step)
            newton = self.model.exact and step.factored and not step.convexified and step.size < region.radius / 2
            if (y := termination.final_multipliers(point, step.y, step.size, newton)) is not None:
                state.y, state.active = y, step.active
                raise Converged
            search = self._search(step)
            if search.point is not None:
                self._accept(step, search)
                return True
            if step.wide:
                return False
            failures += 1
            # The few trials of a confined search may fail for the step's length alone.
            sharpened = (failures > 1 or not step.confined) and accuracy.sharpen(point)
            if (failures == 2 and self.model.reset(self.context.scales.objective)) or sharpened:
                program = None
                region.widen(1.0)
            else:
                region.reject(step.size, search.length)
            if failures > 1 and termination.grade(point, step.y):
                state.y = step.y
                break
        if termination.nearly_feasible(point):
            raise Stop(Outcome.stalled)
        region.radius = 1.0
        return False

    def _load_program(self) -> QuadraticProgram:
        state, point, qp = self.state, self.state.point, self.context.qp
        lower, upper = self.context.limits.room(point.x, point.c)
        program = self.model.program(point, state.y, lower, upper)
        self.flat = not largest(program.hessian.values)
        if self.flat:
            if self.context.scales.slope == 0:  # without an objective the shortest step is the best
                program = program.replace(convex=True, regularization=relative_metric(point.x))
            elif lower.size > LARGE and not (self.subproblem.quadratic or state.y.any()):
                # All the curvature is the constraints'. Without multipliers the QP would be an LP, costly and far off.
                state.y = equality_multipliers(qp, program)
                program = self.model.program(point, state.y, lower, upper)
        qp.load(program)
        return program

    def _lacks_multipliers(self, step: Step) -> bool:
        """Whether the QP was an LP only for want of multipliers, so that nothing but the trust region held its step."""
        if not (self.flat and step.size >= AT_EDGE * self.region.radius and self.context.scales.slope):
            return False
        curved = ~self.context.problem.linear
        return bool(step.y[curved].any() and not self.state.y[curved].any())

    def _shows_minimum(self, step: Step) -> bool:
        """Whether the QP's inertia proves the curvature at the end of this step."""
        if not step.factored or step.convexified or self.context.qp.space.weak:
            return False
        if self.subproblem.quadratic:
            return True
        return step.size < CLOSE and largest_difference(step.y, self.state.y) <= CLOSE * largest(step.y)

    def _search(self, step: Step) -> SearchResult:
        point, scales, size = self.state.point, self.context.scales, step.size
        if not size > NO_STEP:
            return SearchResult(None, 0.0)
        slope = 0.0 if step.wide else inner(point.gradient, step.direction)
        noise = ROUNDING * max(abs(point.f), CANCELLED * scales.slope)
        if self.context.accuracy.differenced:
            noise = max(noise, self.context.accuracy.objective_noise(point))
        trials = _Trials(self.context, self.filter, point, step, slope, noise)
        if step.wide:
            return trials.search(1.0, 0.0, WIDE_TRIALS, 0.0)
        to_edge = self.region.radius / size
        first = to_edge if to_edge * ABSURD < 1 and not self.subproblem.quadratic else 1.0
        shortest = HOPELESS_LENGTH * min(1, to_edge) if point.l1_violation > INFEASIBLE else SHORTEST_MOVE / size
        return trials.search(first, shortest, CONFINED_TRIALS if step.confined else TRIALS, slope)

    def _accept(self, step: Step, search: SearchResult) -> None:
        state, point, scales, (trial, length, corrected) = self.state, self.state.point, self.context.scales, search
        assert trial is not None
        self.region.accept(largest(step.direction), step.size, length)
        y = state.y if step.rough or step.wide or scales.slope == 0 else step.y
        self.model.update(point, trial, y)
        if length < 1 and self.model.exact:
            y = state.y + length * (y - state.y)
        self.filter.remember((point.l1_violation, point.f), (trial.l1_violation, trial.f))
        state.active = step.active
        state.move(trial, y, length, step.note + ", corrected" if corrected else step.note)
        scales.follow(trial)

    def _restore(self) -> None:
        state = self.state
        if self.restoration is None:
            self.filter.add((state.point.l1_violation, state.point.f))
            self.restoration, self.proves_minimum = self._new_restoration(), False
        point, length, state.active, note, done = self.restoration.iterate(state.point, self.region)
        # Multipliers from before restoration would poison the next Hessian.
        state.move(point, np.zeros(point.c.size), length, note, "restoration")
        if done and point.l1_violation <= self.filter.ceiling:
            self.restoration = None
            self.region.widen(CAUTIOUS_RADIUS)
            self.filter.forget_below(point.l1_violation)

    def _new_restoration(self) -> Restoration:
        context, model, problem = self.context, self.model, self.context.problem
        if not model.exact:
            model = quasi_newton(problem.n, RESTORATION_CURVATURE, context.options.hessian)
        pattern = context.qp.hessian_pattern() or diagonal_pattern(problem.n)
        tools = context.evaluator, context.limits, context.restoration_qp
        return Restoration(*tools, model, problem.linear, pattern, self.state.point)
