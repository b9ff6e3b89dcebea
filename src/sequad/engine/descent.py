"""One route of `auto`: filter line-search SQP, with restoration when the linearised constraints cannot be met."""

from functools import partial

import numpy as np

from sequad.engine.filter import Filter
from sequad.engine.hessian import HessianModel, quasi_newton
from sequad.engine.knobs import knob
from sequad.engine.line_search import Search, backtrack, second_order_correction
from sequad.engine.method import Method
from sequad.engine.multipliers import least_squares_multipliers
from sequad.engine.recovery import Route
from sequad.engine.restoration import Restoration
from sequad.engine.step import Box, Step, StepFinder
from sequad.errors import Stop
from sequad.evaluation._measures import relative_metric
from sequad.evaluation.point import Point
from sequad.evaluation.scaling import objective_unit
from sequad.linalg.matrix import largest
from sequad.problem import Vector
from sequad.result import Outcome

CLOSE = 1e-2  # relative change of the point or the multipliers that leaves the Hessian as it is
DEGENERATE = 1e2  # forces this many times the gradient cancel each other
SMALLEST_RADIUS = 1e-13
NEGLIGIBLE_STEP = 1e-10  # relative; Newton's method has nothing to add after it
ROUNDING = 1e-13  # relative error of an objective that has summed many terms
HOPELESS_LENGTH = 1e-4  # an infeasible point is better served by a new direction than by so short a step
RESTORATION_CURVATURE = 1e-2


class Descent:
    saved = ("box", "finder", "filter", "model", "restoration", "certain")

    def __init__(self, method: Method, model: HessianModel, route: Route) -> None:
        self.method, self.model = method, model
        self.evaluator, self.qp, self.state = method.evaluator, method.qp, method.state
        self.box, self.finder = Box(), StepFinder(self.evaluator, self.qp, model.exact)
        self.finder.long_steps, self.cautious = route.long_steps, route.cautious
        self.finder.convexify ^= route.other_qp
        self.filter = Filter(self.state.point.violation, route.cautious, int(knob("nm", 0)) * model.exact)
        if route.cautious:
            self.box.radius = 0.1
        self.restoration: Restoration | None = None
        self.certain = False  # the last QP was solved exactly and showed positive curvature

    def iterate(self) -> None:
        """Move, or raise `Stop`: at a solution, a stall, or a minimum of the violation."""
        if self.restoration is not None or self.state.point.violation > self.filter.ceiling or not self._optimise():
            self._restore()

    def _optimise(self) -> bool:
        """False if the constraints need restoration first."""
        state, evaluator, box, termination = self.state, self.evaluator, self.box, self.method.termination
        point, failures, program = state.point, 0, None
        while box.radius > SMALLEST_RADIUS:
            if program is None:
                program = self.model.program(point, state.y, *evaluator.limits.room(point.x, point.c))
                if evaluator.gradient_floor == 0 and not program.hessian.values.any():
                    # Without an objective the shortest step is the best.
                    program = program._replace(convex=True, ridge=relative_metric(point.x))
                self.qp.load(program)
                step = self.finder.guessed(point, state.y, state.active, box)
            else:
                step = None
            if step is None:
                self.finder.error = max(point.infeasibility, termination.stationarity(point, state.y))
            step = step or self.finder.boxed(program, point, state.y, box, widen=not (failures or self.cautious))
            if step is None:
                return False
            self.certain = self._shows_minimum(step)
            if termination.feasible(point) and (y := self._final_multipliers(step)) is not None:
                state.y, state.active = y, step.active
                raise Stop(Outcome.optimal)
            if evaluator.misleads(point, step.y, step.direction) and evaluator.sharpen(point):
                program = None
                continue
            search = self._search(step)
            if search.point is not None:
                self._accept(step, search)
                return True
            if step.wide:
                return False
            failures += 1
            self.finder.learn(step, 0.0)
            if evaluator.sharpen(point) or (failures == 2 and self.model.reset(evaluator.objective_unit)):
                program, box.radius = None, max(box.radius, 1.0)
            else:
                box.reject(step.size, search.length)
            if failures > 1 and termination.grade(point, step.y):
                state.y = step.y
                break
        if termination.nearly_feasible(point):
            raise Stop(Outcome.stalled)
        box.radius = 1.0
        return False

    def _shows_minimum(self, step: Step) -> bool:
        """Whether the QP's inertia proves the curvature at the end of this step."""
        if not step.factored or step.shifted or self.qp.space.weak:
            return False
        return self.finder.quadratic or (step.size < CLOSE and largest(step.y - self.state.y) <= CLOSE * largest(step.y))

    def _final_multipliers(self, step: Step) -> Vector | None:
        """Multipliers that show the feasible iterate to be a solution, if the step has found any."""
        termination, point, y = self.method.termination, self.state.point, step.y
        residuals = termination.residuals(point, y)
        if max(residuals) <= termination.tol or (residuals[1] <= termination.tol and step.size <= NEGLIGIBLE_STEP):
            return y
        if y.size and step.size < CLOSE and residuals[1] > 10 * step.size:
            steepness = max(largest(point.gradient), self.evaluator.gradient_floor)
            if largest(y * point.jacobian.row_sizes()) > DEGENERATE * steepness:
                y = least_squares_multipliers(self.evaluator, self.qp, point)
                return y if termination.optimal(point, y) else None
        return None

    def _search(self, step: Step) -> Search:
        point, evaluator = self.state.point, self.evaluator
        slope, unit = point.gradient.dot(step.direction), evaluator.objective_unit
        noise = ROUNDING * max(abs(point.f), 1e-3 * evaluator.gradient_floor)
        if evaluator.gateway.differenced:
            noise = max(noise, 2 * evaluator.gateway.value_noise(point.f, point.c)[0])
        if not step.size > 1e-16:
            return Search(None, 0.0)
        if step.wide:

            def gains(trial: Point, length: float) -> bool:
                return trial.violation < (1 - knob("gain", 0.1) * length) * point.violation and self.filter.admits(point, trial, 0.0, length, unit, noise)

            return backtrack(evaluator, point, step.direction, gains, trials=int(knob("wtr", 5)))
        return backtrack(
            evaluator,
            point,
            step.direction,
            lambda trial, length: self.filter.admits(point, trial, slope, length, unit, noise),
            first=self.box.radius / step.size if step.size > 1e3 * self.box.radius and not self.finder.quadratic else 1.0,
            shortest=max(1e-15 / step.size, HOPELESS_LENGTH * min(1, self.box.radius / step.size) * (point.violation > 1e-6)),
            trials=4 if step.boxed else 25,
            slope=slope,
            corrected=partial(second_order_correction, evaluator, self.qp, point) if step.factored and evaluator.m else None,
        )

    def _accept(self, step: Step, search: Search) -> None:
        state, evaluator, (trial, length, corrected) = self.state, self.evaluator, search
        assert trial is not None
        self.box.accept(step.direction, step.size, length)
        self.finder.learn(step, length)
        y = step.y if length == 1 or not self.model.exact else state.y + length * (step.y - state.y)
        if step.rough or step.wide or evaluator.gradient_floor == 0:
            y = state.y
        self.model.update(state.point, trial, step.y if y is not state.y else y)
        self.filter.remember(state.point.f if max(state.point.violation, trial.violation) < 1e-9 else None)
        state.active = step.active
        self.method.move(trial, y, length, step.note + (", corrected" if corrected else "") + (f" y={largest(y):.0e}" if knob("dbg", 0) else ""))
        if evaluator.objective_unit > 1 and largest(trial.gradient) < knob("shrink", 1e-3) * evaluator.objective_unit:
            evaluator.objective_unit = max(1.0, objective_unit(trial.gradient))

    def _restore(self) -> None:
        state = self.state
        if self.restoration is None:
            model = self.model
            if not model.exact:
                model = quasi_newton(self.evaluator, self.method.options.hessian)
                model.reset(RESTORATION_CURVATURE)
            self.filter.add(state.point)
            self.restoration, self.certain = Restoration(self.evaluator, self.qp, model, state.point), False
        point, length, state.active, note, done = self.restoration.iterate(state.point, self.box)
        # Multipliers from before restoration would poison the next Hessian.
        self.method.move(point, np.zeros(self.evaluator.m), length, note, "restoration")
        if done and point.violation <= self.filter.ceiling:
            self.restoration, self.box.radius = None, max(self.box.radius, 0.1)
            self.filter.forget_below(point.violation)
