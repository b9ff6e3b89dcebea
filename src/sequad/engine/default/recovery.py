"""How the default algorithm sets out on an attempt, and what it tries when one has failed."""

from typing import ClassVar

import numpy as np

from sequad.convergence._units import out_of_sight
from sequad.convergence.point import Point
from sequad.engine.default.restarts import (
    OTHER_HESSIAN,
    RESTARTS,
    Restart,
    newton_leap,
    out_of_reach,
    perturbed,
)
from sequad.engine.default.watch import WINDOW, Watch
from sequad.engine.hessian.choice import DENSE_LIMIT, hessian_model, quasi_newton
from sequad.engine.hessian.model import Exact, HessianModel
from sequad.engine.hessian.quasi_newton import BFGS
from sequad.engine.method import Context, Method
from sequad.engine.state import State
from sequad.engine.steps.barrier import BarrierStep
from sequad.engine.steps.bundle import BundleStep, rough_at
from sequad.engine.steps.choice import barrier_untried, first_kind
from sequad.engine.steps.kind import StepKind
from sequad.engine.steps.sqp import SQPStep
from sequad.errors import Stop
from sequad.outcome import Outcome
from sequad.problem import Vector

DOUBLE_DIFFERENCE_LIMIT = 100  # variables; a Hessian from values alone costs their square in evaluations
WINDOWS, PER_VARIABLE = 6, 3  # windows, and iterations a variable, for which a falling objective alone is progress
LEAPING = 1  # the restart after which creeping towards feasibility gives way to Newton's steps
STRIDES = 12  # in one solve; each costs two windows, which the restarts may put to better use
STRIDE = 3.0  # times the way that the creeping has come; Newton's steps soon regain the valley's floor
REVISIONS = 12  # in one solve
SLOW = 20  # iterations after which estimated units are taken to be part of the trouble
BUNDLES = 3  # stalls in one solve at which cutting planes are tried
TROUBLES = {Outcome.stalled: "stalled", Outcome.infeasible: "locally infeasible"}


class Recovery(Method):
    """``restart`` is the place in `RESTARTS` of the attempt that ``step`` is making."""

    saved: ClassVar[tuple[str, ...]] = (
        *(*Method.saved, "restart", "step", "watch", "settling", "start", "behind", "strode", "strides"),
        *("kept", "kept_y", "fair", "minima", "revisions", "bundles"),
    )

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self.restart, self.start, self.revisions, self.bundles, self.strides = 0, state.point, 0, 0, 0
        self.kept: Point | None = None  # a stationary point that was left in search of a better one
        self.kept_y = state.y
        self.fair: Point | None = None  # the last iterate that was acceptable, amid the noise of differences
        self.strode: Point | None = None  # where the last stride along a valley began
        self.minima: list[Point] = []  # of the violation
        model = self._model(RESTARTS[0])
        self._set_out(RESTARTS[0], first_kind(context, state, model), model)

    def _set_out(self, restart: Restart, kind: type[StepKind] = SQPStep, model: HessianModel | None = None) -> None:
        model, n = model or self._model(restart), self.evaluator.n
        if isinstance(model, BFGS):
            model.self_scaling = not restart.tactics.monotone
        self.step = kind(self.context, self.state, model, restart.tactics)
        self.settling = 0
        self.behind: Point | None = None  # an iterate from after this attempt's first rush
        window = WINDOW if model.exact else 2 * WINDOW + min(n, DENSE_LIMIT)
        self.watch = Watch(window, WINDOWS * window + PER_VARIABLE * n)

    def _model(self, restart: Restart) -> HessianModel:
        evaluator, scales = self.evaluator, self.scales
        model = hessian_model(self.context.gateway, evaluator, scales, self.options.hessian)
        if not restart.other_hessian or self.options.hessian != "auto":
            return model
        if model.exact:
            return quasi_newton(evaluator.n, scales.objective)
        limit = DOUBLE_DIFFERENCE_LIMIT if self.accuracy.differenced else DENSE_LIMIT
        return Exact(evaluator, scales, differences=True) if evaluator.n <= limit else model

    def curvature(self) -> HessianModel:
        return self.step.model

    def _jump(self, point: Point, y: Vector, note: str, restart: Restart, kind: type[StepKind] = SQPStep) -> None:
        self.state.move(point, y, 1.0, note, "recovery")
        self.state.active = self.limits.reached(point.x)
        self._set_out(restart, kind)

    def _revise(self, kind: type[StepKind] = SQPStep) -> bool:
        """Begin afresh in other units, if the iterate shows the present ones to be far off."""
        state, model = self.state, self.step.model
        if self.revisions >= REVISIONS:
            return False
        held = [
            point
            for point in (self.start, self.kept, self.fair, self.strode, self.behind, *self.minima)
            if point is not None
        ]
        hessian = model.last() if isinstance(model, Exact) else None
        held.append(self.step.start)
        if not self.evaluator.revise_units(state.point, state.y, held, hessian, state.iteration >= SLOW):
            return False
        self.revisions += 1
        self._set_out(RESTARTS[self.restart], kind)
        return True

    def _recover(self, trouble: Stop) -> None:
        evaluator, best = self.evaluator, self.evaluator.best
        assert best is not None
        if trouble.detail == "creeping" and self._stride():
            return
        if trouble.outcome is Outcome.stalled and self._try_planes():
            self.state.move(self.state.point, self.state.y, 0.0, "stalled: trying cutting planes", "recovery")
            return
        if trouble.outcome is Outcome.infeasible and self._slopes_were_lost():
            self._jump(self.state.point, self.state.y, "took longer differences", RESTARTS[self.restart])
            return
        if trouble.outcome is Outcome.infeasible and evaluator.pardon(self.state.point):
            self._jump(self.state.point, self.state.y, "took a trifling violation for none", RESTARTS[self.restart])
            return
        unlearnable = trouble.outcome is Outcome.stalled and self._unlearnable()
        if unlearnable:
            self.restart = OTHER_HESSIAN - 1
        if self._revise() and not unlearnable:
            self.state.move(self.state.point, self.state.y, 0.0, "revised the units", "recovery")
            return
        if trouble.outcome is Outcome.infeasible:
            self.minima.append(self.state.point)
            if len(self.minima) == 1 and out_of_reach(self.context, self.state.point) and self._leap():
                return
        elif self.restart == LEAPING and self._leap():
            self.restart += 1
            return
        while self.recovers and self.restart < len(RESTARTS) - 1 and self._may_restart():
            self.restart += 1
            restart = RESTARTS[self.restart]
            if restart.origin == "start" and self.state.warm:  # the run's cold start is the better one
                break
            if restart.barrier and not barrier_untried(self.context, self.state, self._model(restart)):
                continue
            point: Point | None = {"here": self.state.point, "start": self.start, "best": best}[restart.origin]
            assert point is not None
            if not (point.differentiated or evaluator.differentiate(point)):
                point = self.state.point
            if restart.perturbation:
                point = perturbed(self.context, point, restart.perturbation, (self.options.seed, self.restart))
            if point is not None:
                # No restart helps against wrong derivatives. At a perturbed point no kink can pass for one.
                if self.restart == 1 and self.accuracy.suspect_derivatives(point):
                    raise Stop(Outcome.stalled)
                self.scales.reweigh(point)
                note = f"{trouble.detail or TROUBLES[trouble.outcome]}: trying {restart.text}"
                self._jump(point, np.zeros(evaluator.m), note, restart, BarrierStep if restart.barrier else SQPStep)
                return
        if not (self.minima and self._leap()):
            raise self.termination.dead_end(best, [best] if trouble.outcome is Outcome.infeasible else self.minima)

    def _slopes_were_lost(self) -> bool:
        """Whether better differences find a slope in a violated constraint whose large value had swallowed it."""
        point = self.state.point
        shortfall = self.limits.shortfall(point.c)
        if not (out_of_sight(shortfall, point.jacobian) and self.accuracy.sharpen(point)):
            return False
        return not out_of_sight(shortfall, point.jacobian)

    def _stride(self) -> bool:
        """Carry on the way that the creeping has come, for as long as that leads lower."""
        state, point, behind, last = self.state, self.state.point, self.behind, self.strode
        if behind is None or self.strides >= STRIDES or not self.termination.nearly_feasible(point):
            return False
        if not (self.recovers and self.step.model.exact) or self.accuracy.differenced:
            return False
        if not point.f < behind.f or (last is not None and not point.f < last.f):
            return False
        trial = self.evaluator.at(point, point.x - behind.x, STRIDE)
        if trial is None or not self.evaluator.differentiate(trial):
            return False
        self.strode, self.strides = point, self.strides + 1
        self._jump(trial, state.y, "creeping: trying a stride along the valley", RESTARTS[self.restart])
        return True

    def _unlearnable(self) -> bool:
        """Whether a quasi-Newton model has had many steps for each variable, and failed to learn the curvature."""
        if self.step.model.exact or self.accuracy.differenced or self.restart >= OTHER_HESSIAN or not self.recovers:
            return False
        return self.options.hessian == "auto" and self.state.iteration > max(WINDOW, self.evaluator.n)

    def _try_planes(self) -> bool:
        state = self.state
        if isinstance(self.step, BundleStep) or self.bundles >= BUNDLES or not self.recovers:
            return False
        if not rough_at(self.context, state.point, state.y):
            return False
        self.bundles += 1
        self._set_out(RESTARTS[self.restart], BundleStep)
        return True

    def _may_restart(self) -> bool:
        """Not if there is a solution to return to."""
        return self.kept is None or self.termination.undercuts(self.evaluator.best, self.kept, self.kept_y)

    def _leap(self) -> bool:
        """The constraints may be met far away: go where Newton's method leads, if that is to a feasible point."""
        best = self.evaluator.best
        if not self.recovers or best is None or self.termination.nearly_feasible(best):
            return False
        point = newton_leap(self.context, self.state.point, (self.options.seed, len(self.minima)))
        if point is None:
            return False
        self.scales.reweigh(point)
        note = "locally infeasible: followed Newton's steps"
        self._jump(point, np.zeros(point.c.size), note, RESTARTS[self.restart])
        self._revise()
        return True
