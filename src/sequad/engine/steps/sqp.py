"""The full QP step: filter line-search SQP, with restoration when the linearised constraints cannot be met."""

import cython
import numpy as np

from sequad.convergence._measures import relative_metric
from sequad.convergence.multipliers import equality_multipliers
from sequad.convergence.point import Point
from sequad.convergence.termination import Converged
from sequad.engine.globalisation.filter import Filter
from sequad.engine.globalisation.restoration import Restoration
from sequad.engine.globalisation.trust_region import TrustRegion
from sequad.engine.hessian.choice import quasi_newton
from sequad.engine.hessian.model import HessianModel
from sequad.engine.method import Context
from sequad.engine.state import State
from sequad.engine.steps.kind import StepKind, Tactics
from sequad.engine.steps.subproblem import ProposedStep, Subproblem
from sequad.engine.steps.trials import FilterTrials
from sequad.errors import Stop
from sequad.linalg._arrays import all_set, largest_difference
from sequad.linalg.matrix import diagonal_pattern, largest
from sequad.outcome import Outcome
from sequad.problem import Mask
from sequad.qp.program import QuadraticProgram

if not cython.compiled:
    from sequad.engine.steps.subproblem import LARGE
    from sequad.linalg._arrays import any_outside

CLOSE = 1e-2  # relative change of the point or the multipliers that leaves the Hessian as it is
SMALLEST_RADIUS = 1e-13  # a step within it changes only the last digits
CAUTIOUS_RADIUS = 0.1  # also the least after restoration, whose own radius says nothing of the objective
AT_EDGE = 0.99  # share of the radius at which a step has reached it
MEMORY = 5  # objectives that a nonmonotone search looks back on
RESTORATION_CURVATURE = 1e-2  # restoration's first quasi-Newton matrix; small, to start near Gauss-Newton
MOVED, SOLVED, BLOCKED = range(3)  # by a step; at the iterate; until the constraints have been restored


class SQPStep(StepKind):
    saved = (*StepKind.saved, "region", "subproblem", "filter", "restoration", "flat")
    # `equip` makes these from the rest.
    program: QuadraticProgram
    trials: FilterTrials
    exact: bool
    cautious: bool
    linear: Mask

    def __init__(self, context: Context, state: State, model: HessianModel, tactics: Tactics) -> None:
        super().__init__(context, state, model, tactics)
        self.region = TrustRegion(CAUTIOUS_RADIUS) if tactics.cautious else TrustRegion()
        quadratic = context.problem.quadratic and all_set(context.problem.linear)
        self.subproblem = Subproblem(context.scales, context.qp, tactics, quadratic, model.exact)
        memory = MEMORY if model.exact and not tactics.monotone else 0
        self.filter = Filter(state.point.l1_violation, tactics.cautious, memory)
        self.restoration: Restoration | None = None
        self.flat = False  # the last Hessian was zero

    def equip(self) -> None:
        context, state, evaluator = self.context, self.state, self.context.evaluator
        if self.program is None:
            self.exact, self.cautious, self.linear = self.model.exact, self.tactics.cautious, context.problem.linear
            self.subproblem.equip(evaluator.n, evaluator.m)
            self.trials = FilterTrials(context, self.filter, self.subproblem.proposal, self.subproblem.quadratic)
            self.program = context.blank_program(state.point)
        context.equip(self.program, self.model)
        state.equip()

    def is_ordinary(self) -> bool:
        """The first step of a problem that is itself a QP is not, since it may test the whole for convexity."""
        return self._may_optimise() and not (self.subproblem.quadratic and self.program is None)

    def _may_optimise(self) -> bool:
        return self.restoration is None and not self.state.point.l1_violation > self.filter.ceiling

    def iterate(self) -> None:
        if not self.advance():
            raise Converged

    def advance(self) -> bool:
        ending = BLOCKED
        if self._may_optimise():
            if self.program is None:
                with cython.gil:
                    self.equip()
            ending = self._optimise(self.state, self.state.point, self.subproblem.proposal)
        if ending == BLOCKED:
            with cython.gil:
                self._restore()
        return ending != SOLVED

    def confine(self, radius: float) -> None:
        self.region.radius = min(self.region.radius, radius)

    def _optimise(self, state: State, point: Point, proposal: ProposedStep) -> int:
        failures, self.loaded = 0, False
        while self.region.radius > SMALLEST_RADIUS:
            if not self._propose(state, point, not (failures or self.cautious)):
                return BLOCKED
            if self._doubts(point, proposal):
                self.loaded = False
                continue
            self.proves_minimum = self._shows_minimum(proposal)
            newton = self.exact and proposal.factored and not proposal.shift and proposal.size < self.region.radius / 2
            if self.context.termination.shows_solution(point, proposal.y, proposal.size, newton):
                state.adopt(proposal.y, 1.0, proposal.active)
                return SOLVED
            if self.trials.search_from(point, self.region.radius):
                self._accept(state, point, proposal, self.trials.trial, self.trials.length)
                return MOVED
            if proposal.wide:
                return BLOCKED
            failures += 1
            with cython.gil:
                if not self._retreat(point, proposal, failures):
                    break
        with cython.gil:
            if self.context.termination.nearly_feasible(point):
                raise Stop(Outcome.stalled)
        self.region.radius = 1.0
        return BLOCKED

    def _propose(self, state: State, point: Point, widen: bool) -> bool:
        """Solve the QP; false if its constraints cannot be met."""
        if not self.loaded:
            self._load(point)
            if self.subproblem.from_active_set(point, state.y, state.active, self.region.radius):
                return True
        residual = max(point.violation, self.context.termination.stationarity(point, state.y))
        return self.subproblem.confined(self.program, point, state.y, self.region, residual, widen)

    def _load(self, point: Point) -> None:
        self.context.pose(self.program, self.model, point, self.state.y)
        self.flat, self.loaded = not largest(self.program.hessian.values), True
        if self.flat and (
            self.context.scales.slope == 0 or self.context.evaluator.n + self.context.evaluator.m > LARGE
        ):
            with cython.gil:
                self._find_curvature(self.program, point)
        self.context.qp.take(self.program)

    def _find_curvature(self, program: QuadraticProgram, point: Point) -> None:
        if self.context.scales.slope == 0:  # without an objective the shortest step is the best
            program.convex, program.regularization = True, relative_metric(point.x)
        elif not (self.subproblem.quadratic or self.state.y.any()):
            # All the curvature is the constraints'. Without multipliers a large QP would be an LP, costly and far off.
            self.state.y = equality_multipliers(self.context.qp, program)
            self.model.refresh(program, point, self.state.y)

    def _doubts(self, point: Point, proposal: ProposedStep) -> bool:
        """Whether the QP must be posed again, with the better differences or multipliers that are now in place."""
        if self.context.accuracy.differenced:
            with cython.gil:
                if self.context.accuracy.review(point, proposal.y, proposal.step, self.context.termination):
                    return True
        if not self._lacks_multipliers(proposal):
            return False
        self.state.adopt(proposal.y, 1.0, self.state.active)
        return True

    def _lacks_multipliers(self, proposal: ProposedStep) -> bool:
        """Whether the QP was an LP only for want of multipliers, so that nothing but the trust region held its step."""
        if not (self.flat and proposal.size >= AT_EDGE * self.region.radius and self.context.scales.slope):
            return False
        return any_outside(proposal.y, self.linear) and not any_outside(self.state.y, self.linear)

    def _shows_minimum(self, proposal: ProposedStep) -> bool:
        """Whether the QP's inertia proves the curvature at the end of this step."""
        if not proposal.factored or proposal.shift or self.context.qp.space.weak:
            return False
        if self.subproblem.quadratic:
            return True
        return proposal.size < CLOSE and largest_difference(proposal.y, self.state.y) <= CLOSE * largest(proposal.y)

    def _retreat(self, point: Point, proposal: ProposedStep, failures: int) -> bool:
        """Prepare another attempt after a search has failed; false if the point will do as it is."""
        context = self.context
        # The few trials of a confined search may fail for the step's length alone.
        sharpened = (failures > 1 or not proposal.confined) and context.accuracy.sharpen(point)
        if (failures == 2 and self.model.reset(context.scales.objective)) or sharpened:
            self.loaded = False
            self.region.widen(1.0)
        else:
            self.region.reject(proposal.size, self.trials.length)
        if failures > 1 and context.termination.grade(point, proposal.y):
            self.state.y = proposal.y
            return False
        return True

    def _accept(self, state: State, point: Point, proposal: ProposedStep, trial: Point, length: float) -> None:
        self.region.accept(largest(proposal.step), proposal.size, length)
        if proposal.note.inexact or proposal.wide or self.context.scales.slope == 0:  # no multipliers to keep
            self.model.follow(point, trial, state.y)
            state.adopt(state.y, 1.0, proposal.active)
        else:
            self.model.follow(point, trial, proposal.y)
            state.adopt(proposal.y, length if self.exact else 1.0, proposal.active)
        self.filter.remember((point.l1_violation, point.f), (trial.l1_violation, trial.f))
        proposal.note.corrected = self.trials.corrected
        state.follow(trial, length, proposal.note)
        self.context.scales.follow(trial)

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
