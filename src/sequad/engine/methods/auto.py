"""The default algorithm: filter SQP that checks its solutions, and tries other routes before any bad verdict."""

import math

import numpy as np

from sequad.engine.curvature import leave_saddle, leave_unexplored
from sequad.engine.descent import Descent
from sequad.engine.hessian import BFGS, DENSE_LIMIT, Exact, HessianModel, hessian_model, quasi_newton
from sequad.engine.method import Method
from sequad.engine.recovery import ROUTES, WINDOW, Route, Watch, nudged
from sequad.engine.state import State
from sequad.engine.termination import Termination
from sequad.errors import Stop
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.options import Options
from sequad.problem import Vector
from sequad.qp.solver import QPSolver
from sequad.result import SUCCESSES, Outcome

ESCAPES = 10  # saddles left in one solve
CLEARLY_INFEASIBLE = 2e-6  # a smaller violation may be only slow convergence
DOUBLE_DIFFERENCE_LIMIT = 100  # variables; a Hessian from values alone costs their square in evaluations
TROUBLES = {Outcome.stalled: "stalled", Outcome.infeasible: "locally infeasible"}


class Auto(Method):
    saved = ("route", "descent", "watch", "start", "escape", "kept", "kept_y", "escapes", "least_violation")

    def __init__(
        self, evaluator: Evaluator, termination: Termination, qp: QPSolver, options: Options, state: State
    ) -> None:
        super().__init__(evaluator, termination, qp, options, state)
        self.route, self.start, self.escapes = 0, state.point, 0
        self.escape: Point | None = None  # the way on from a stationary iterate that may be no minimum
        self.kept: Point | None = None  # a stationary point that was left in search of a better one
        self.kept_y = state.y
        self.least_violation = math.inf  # among the local minima of the violation
        self._set_out(ROUTES[0])

    def _set_out(self, route: Route) -> None:
        model = self._model(route)
        if isinstance(model, BFGS):
            model.self_scaling = not route.monotone
        self.descent = Descent(self, model, route)
        window = WINDOW if model.exact else 2 * WINDOW + min(self.evaluator.n, DENSE_LIMIT)
        self.watch = Watch(window, 6 * window + 3 * self.evaluator.n)

    def _model(self, route: Route) -> HessianModel:
        evaluator = self.evaluator
        model = hessian_model(evaluator, self.options.hessian)
        if not route.other_hessian or self.options.hessian != "auto":
            return model
        if model.exact:
            return quasi_newton(evaluator)
        limit = DOUBLE_DIFFERENCE_LIMIT if evaluator.gateway.differenced else DENSE_LIMIT
        return Exact(evaluator, differences=True) if evaluator.n <= limit else model

    def curvature(self) -> HessianModel:
        return self.descent.model

    def conclude(self) -> None:
        outcome = self.termination.verdict(self.state.point, self.state.y)
        if outcome is Outcome.unbounded:
            raise Stop(outcome)
        if outcome is not None:
            self.escape = self._escape()
            if self.escape is None:
                raise Stop(outcome)

    def iterate(self) -> None:
        if self.escape is None:
            try:
                self._descend()
                return
            except Stop as stop:
                if stop.outcome in TROUBLES and not self._settled():
                    self._recover(stop)
                    return
                if stop.outcome not in TROUBLES and stop.outcome not in SUCCESSES:
                    raise
            self.escape = self._escape()
            if self.escape is None:
                raise Stop(Outcome.optimal)
        self._leave(self.escape)

    def _descend(self) -> None:
        state, watch = self.state, self.watch
        if watch.stalled():
            raise Stop(Outcome.stalled)
        if watch.creeping() and self.route < len(ROUTES) - 1:
            raise Stop(Outcome.stalled, "creeping")
        old = state.point
        self.descent.iterate()
        point, evaluator = state.point, self.evaluator
        noise = evaluator.lagrangian_noise(point, state.y) if evaluator.feasible_within_noise(point) else 0.0
        watch.note(old, point, self.termination.stationarity(point, state.y), noise)
        if watch.idle:
            evaluator.sharpen(point)

    def _settled(self) -> bool:
        outcome, self.state.y = self.termination.settle(self.state.point, self.state.y)
        return outcome is not None

    def _escape(self) -> Point | None:
        """A way on from a stationary point that may be no minimum."""
        state, model = self.state, self.descent.model
        if self.escapes >= ESCAPES or (self.kept is not None and not self._improved()):
            return None
        if model.exact:
            return None if self.descent.certain else leave_saddle(self.evaluator, self.qp, model, state.point, state.y)
        if state.warm:
            return None
        if state.iteration == 0:  # no step has shown the curvature
            return nudged(self.evaluator, self.qp, state.point, 1e-2, (self.options.seed, 0))
        return leave_unexplored(self.evaluator, state.point, state.y, self.start)

    def _improved(self) -> bool:
        kept = self.kept
        return kept is None or self.state.point.f < kept.f - 1e-9 * max(abs(kept.f), self.evaluator.gradient_floor)

    def _leave(self, point: Point) -> None:
        state = self.state
        self.kept, self.kept_y, self.escape = state.point, state.y, None
        self.escapes += 1
        self._jump(point, state.y, "left a stationary point that may be no minimum", ROUTES[self.route])

    def _jump(self, point: Point, y: Vector, note: str, route: Route) -> None:
        self.move(point, y, 1.0, note, "recovery")
        self.state.active = self.evaluator.limits.reached(point.x)
        self._set_out(route)

    def _recover(self, trouble: Stop) -> None:
        evaluator, best = self.evaluator, self.evaluator.best
        assert best is not None
        if trouble.outcome is Outcome.infeasible:
            self.least_violation = min(self.least_violation, self.state.point.infeasibility)
        while self.recovers and self.route < len(ROUTES) - 1 and self.kept is None:
            self.route += 1
            route = ROUTES[self.route]
            if route.origin == "start" and self.state.warm:  # the driver's cold start is the better one
                break
            point: Point | None = {"here": self.state.point, "start": self.start, "best": best}[route.origin]
            assert point is not None
            if not (point.differentiated or evaluator.differentiate(point)):
                point = self.state.point
            if route.nudge:
                point = nudged(evaluator, self.qp, point, route.nudge, (self.options.seed, self.route))
            if point is not None:
                # No route helps against wrong derivatives. At a nudged point no kink can pass for one.
                if self.route == 1 and evaluator.suspect_derivatives(point):
                    raise Stop(Outcome.stalled)
                evaluator.rescale(point)
                note = f"{trouble.detail or TROUBLES[trouble.outcome]}: trying {route.text}"
                self._jump(point, np.zeros(evaluator.m), note, route)
                return
        minimal = self.least_violation <= 2 * best.infeasibility or trouble.outcome is Outcome.infeasible
        infeasible = minimal and best.infeasibility > CLEARLY_INFEASIBLE and not self.termination.feasible(best)
        raise Stop(Outcome.infeasible if infeasible else Outcome.stalled)

    def ended(self, stop: Stop) -> Stop:
        """Return to the stationary point that was left, unless something better came of it."""
        found = stop.outcome in SUCCESSES or stop.outcome is Outcome.unbounded
        if self.kept is None or (found and self._improved()):
            return stop
        best, kept = self.evaluator.best, self.kept
        if not found and best is not None and self.termination.feasible(best) and best.f < kept.f - 1e-6 * abs(kept.f):
            return stop
        self.state.point, self.state.y = kept, self.kept_y
        return Stop(Outcome.optimal)
