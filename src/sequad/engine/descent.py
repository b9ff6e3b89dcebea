"""One route of `auto`: filter line-search SQP, with restoration when the linearised constraints cannot be met."""

from functools import partial

import numpy as np

from sequad.engine.box import Box
from sequad.engine.filter import Filter
from sequad.engine.hessian import HessianModel, quasi_newton
from sequad.engine.line_search import Search, backtrack, second_order_correction
from sequad.engine.method import Method
from sequad.engine.multipliers import equality_multipliers, least_squares_multipliers
from sequad.engine.recovery import Route
from sequad.engine.restoration import Restoration
from sequad.engine.step import LARGE, Step, StepFinder
from sequad.errors import Stop
from sequad.evaluation._measures import relative_metric
from sequad.evaluation.point import Point
from sequad.evaluation.scaling import objective_unit
from sequad.linalg.matrix import largest
from sequad.problem import Vector
from sequad.qp.program import QuadraticProgram
from sequad.result import Outcome

CLOSE = 1e-2  # relative change of the point or the multipliers that leaves the Hessian as it is
DEGENERATE = 1e2  # forces this many times the gradient cancel each other
SMALLEST_RADIUS = 1e-13
CAUTIOUS_RADIUS = 0.1
NEGLIGIBLE_STEP = 1e-10  # relative; Newton's method has nothing to add after it
ROUNDING = 1e-13  # relative error of an objective that has summed many terms
HOPELESS_LENGTH = 1e-4  # an infeasible point is better served by a new direction than by so short a step
ABSURD = 1e3  # radii beyond which a whole step is not worth an evaluation
WIDE_GAIN = 0.1  # share of the promised fall of the violation that a step beyond the box must deliver
MEMORY = 5  # objectives that a nonmonotone search looks back on
RESTORATION_CURVATURE = 1e-2  # restoration's first quasi-Newton matrix; small, to start near Gauss-Newton


class Descent:
    saved = ("box", "finder", "filter", "model", "restoration", "certain", "cautious")

    def __init__(self, method: Method, model: HessianModel, route: Route) -> None:
        self.method, self.model, self.cautious = method, model, route.cautious
        self.evaluator, self.qp, self.state = method.evaluator, method.qp, method.state
        self.box = Box(CAUTIOUS_RADIUS) if route.cautious else Box()
        self.finder = StepFinder(self.evaluator, self.qp, model.exact, route.long_steps, not route.nonconvex)
        memory = MEMORY if model.exact and not route.monotone else 0
        self.filter = Filter(self.state.point.violation, route.cautious, memory)
        self.restoration: Restoration | None = None
        self.certain = False  # the last QP has shown positive curvature at the iterate

    def iterate(self) -> None:
        """Move, or raise `Stop`: at a solution, a stall, or a minimum of the violation."""
        if self.restoration is not None or self.state.point.violation > self.filter.ceiling or not self._optimise():
            self._restore()

    def _optimise(self) -> bool:
        """False if the constraints need restoration first."""
        state, evaluator, box, termination = self.state, self.evaluator, self.box, self.method.termination
        point, failures, program = state.point, 0, None
        while box.radius > SMALLEST_RADIUS:
            step = None
            if program is None:
                program = self._load_program()
                step = self.finder.guessed(point, state.y, state.active, box)
            if step is None:
                residual = max(point.infeasibility, termination.stationarity(point, state.y))
                step = self.finder.boxed(program, point, state.y, box, residual, not (failures or self.cautious))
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

    def _load_program(self) -> QuadraticProgram:
        state, evaluator, point = self.state, self.evaluator, self.state.point
        room = evaluator.limits.room(point.x, point.c)
        program = self.model.program(point, state.y, *room)
        if not largest(program.hessian.values):
            if evaluator.gradient_floor == 0:  # without an objective the shortest step is the best
                program = program._replace(convex=True, ridge=relative_metric(point.x))
            elif room[0].size > LARGE and not (self.finder.quadratic or state.y.any()):
                # All the curvature is the rows'. Without multipliers the QP would be an LP, costly and far off.
                state.y = equality_multipliers(self.qp, program)
                program = self.model.program(point, state.y, *room)
        self.qp.load(program)
        return program

    def _shows_minimum(self, step: Step) -> bool:
        """Whether the QP's inertia proves the curvature at the end of this step."""
        if not step.factored or step.shifted or self.qp.space.weak:
            return False
        if self.finder.quadratic:
            return True
        return step.size < CLOSE and largest(step.y - self.state.y) <= CLOSE * largest(step.y)

    def _final_multipliers(self, step: Step) -> Vector | None:
        """Multipliers that show the feasible iterate to be a solution, if the step has found any."""
        termination, point, y = self.method.termination, self.state.point, step.y
        residuals = termination.residuals(point, y)
        negligible = self.model.exact and step.size <= NEGLIGIBLE_STEP
        if max(residuals) <= termination.tol or (negligible and residuals[1] <= termination.tol):
            return y
        if y.size and step.size < CLOSE and residuals[1] > 10 * step.size:
            steepness = max(largest(point.gradient), self.evaluator.gradient_floor)
            if largest(y * point.jacobian.row_sizes()) > DEGENERATE * steepness:
                y = least_squares_multipliers(self.evaluator, self.qp, point)
                return y if termination.optimal(point, y) else None
        return None

    def _search(self, step: Step) -> Search:
        point, evaluator, size = self.state.point, self.evaluator, step.size
        if not size > 1e-16:
            return Search(None, 0.0)
        slope, unit = 0.0 if step.wide else point.gradient.dot(step.direction), evaluator.objective_unit
        noise = ROUNDING * max(abs(point.f), 1e-3 * evaluator.gradient_floor)
        if evaluator.gateway.differenced:
            noise = max(noise, 2 * evaluator.gateway.value_noise(point.f, point.c)[0])

        def accepts(trial: Point, length: float) -> bool:
            if step.wide and trial.violation >= (1 - WIDE_GAIN * length) * point.violation:
                return False
            return self.filter.admits(point, trial, slope, length, unit, noise)

        if step.wide:
            return backtrack(evaluator, point, step.direction, accepts, trials=5)
        to_box, correctable = self.box.radius / size, step.factored and evaluator.m
        return backtrack(
            evaluator,
            point,
            step.direction,
            accepts,
            first=to_box if to_box * ABSURD < 1 and not self.finder.quadratic else 1.0,
            shortest=HOPELESS_LENGTH * min(1, to_box) if point.violation > 1e-6 else 1e-15 / size,
            trials=4 if step.boxed else 25,
            slope=slope,
            corrected=partial(second_order_correction, evaluator, self.qp, point) if correctable else None,
        )

    def _accept(self, step: Step, search: Search) -> None:
        state, evaluator, (trial, length, corrected) = self.state, self.evaluator, search
        assert trial is not None
        self.box.accept(step.direction, step.size, length)
        y = state.y if step.rough or step.wide or evaluator.gradient_floor == 0 else step.y
        self.model.update(state.point, trial, y)
        if length < 1 and self.model.exact:
            y = state.y + length * (y - state.y)
        self.filter.remember(state.point, trial)
        state.active = step.active
        self.method.move(trial, y, length, step.note + ", corrected" if corrected else step.note)
        if evaluator.objective_unit > 1 and largest(trial.gradient) < 1e-3 * evaluator.objective_unit:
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
