"""The default algorithm: it takes the steps, watches their progress, and checks that a solution is a minimum."""

import cython
import numpy as np

from sequad.convergence.point import Point
from sequad.convergence.termination import Converged
from sequad.engine.default.recovery import TROUBLES, Recovery
from sequad.engine.default.restarts import (
    RESTARTS,
    SLIGHT,
    perturbed,
)
from sequad.engine.method import Context
from sequad.engine.state import State
from sequad.engine.steps.barrier import BarrierStep
from sequad.engine.steps.bundle import BundleStep
from sequad.engine.steps.choice import first_kind, next_kind, warm_start_is_far
from sequad.engine.steps.saddles import leave_saddle, leave_symmetry, leave_unexplored
from sequad.errors import Stop
from sequad.linalg.matrix import largest
from sequad.outcome import SUCCESSES, Outcome

if not cython.compiled:
    from sequad.convergence._stock import keep, place
    from sequad.convergence.termination import NEGLIGIBLE_STEP

ESCAPES = 10  # saddles left in one solve
IMPROVED = 1e-9  # relative fall that makes a solution better than the one that was left
FIRST_REVIEW = 10  # the iteration at which the units are first reviewed; then at each doubling
LEAP, OUTRUN = 0.1, 1e6  # and after a step of this relative size to so many units
OUTGROWN = 1e4  # the barrier step begins again only if estimated units were wrong by this factor
SETTLING, SETTLING_RADIUS = 8, 1e-5  # the short steps that end a spell of creeping, and their relative size
WANDERING = 1e-7  # a quasi-Newton step up to this size may come from the gradient's error alone
FLAT_STEP = 1e-3  # longer steps that change nothing run along the sides of a valley


class Auto(Recovery):
    saved = (*Recovery.saved, "escape", "escapes", "review", "fair_y")
    old: Point  # where the present iteration began

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self.escape: Point | None = None  # the way on from a stationary iterate that may be no minimum
        self.escapes, self.fair_y = 0, state.y
        # Estimated units are reviewed at once where that is free.
        early = self.scales.units is not None and self.step.model.exact and not state.warm
        self.review = state.iteration + (1 if early else FIRST_REVIEW)

    def conclude(self) -> None:
        if not self.step.judged and self.state.point is not self.start:
            return
        outcome = self.termination.verdict(self.state.point, self.state.y)
        if outcome is None:
            return
        if outcome is Outcome.unbounded:
            raise Stop(outcome)
        if outcome is Outcome.acceptable and self._revise():  # the differences were excused in the wrong units
            return
        self.escape = self._escape()
        if self.escape is None:
            raise Stop(outcome)

    def is_ordinary(self) -> bool:
        return self.escape is None and self.step.is_ordinary() and not self._review_is_due(self.state)

    def _review_is_due(self, state: State) -> bool:
        return state.iteration >= self.review or (state.step > LEAP and largest(state.point.x) > OUTRUN)

    def equip(self) -> None:
        self.step.equip()

    def advance(self) -> bool:
        if not self.is_ordinary():
            with cython.gil:
                if self.escape is not None:
                    self._leave(self.escape)
                    return True
                if not self.step.judged:
                    self._run_free()
                    return True
        return self._descend(self.state)

    def rescue(self, stop: Stop) -> None:
        if stop.outcome in TROUBLES and not self._settled():
            self._recover(stop)
            return
        if stop.outcome not in TROUBLES and stop.outcome not in SUCCESSES:
            raise stop
        if (escape := self._escape()) is None:
            raise Converged
        self._leave(escape)

    def _run_free(self) -> None:
        """A step that is not judged has its own limits."""
        # Only once: in ever larger units, nothing would hold back a variable that the barrier pushes away.
        if isinstance(self.step, BarrierStep) and not self.revisions and self.state.step > LEAP and self._outgrown():
            self._revise(BarrierStep)
        self.step.iterate()
        if self.step.spent:
            self._hand_over()

    def _descend(self, state: State) -> bool:
        self._look_back(state)
        calm = False
        if self.accuracy.differenced:
            with cython.gil:
                calm = self.accuracy.calm
        keep(place(self.old), state.point)
        if not self.step.advance():
            return False
        if self.accuracy.differenced:
            with cython.gil:
                self._note_amid_noise(state, calm)
        else:
            self._note(state, 0.0)
        if state.warm and state.iteration == 0:
            with cython.gil:
                self._review_warm_start(state)
        return True

    def _look_back(self, state: State) -> None:
        """Review the units when that is due, and see whether the iterations still lead anywhere."""
        if self._review_is_due(state):
            self.review = max(self.review, 2 * state.iteration)
            with cython.gil:
                self._revise()
        if self.watch.stalled() and not self.settling and state.step <= FLAT_STEP:
            raise self._halted("")
        if self.settling:
            with cython.gil:
                self._settle()
        elif self.watch.stalled() or self.watch.creeping():
            self.settling = SETTLING

    def _note(self, state: State, noise: float) -> None:
        self.watch.note(self.old, state.point, self.termination.stationarity(state.point, state.y), noise)
        if self.behind is None and self.watch.count == self.watch.window // 2:
            keep(place(self.behind), state.point)

    def _note_amid_noise(self, state: State, calm: bool) -> None:
        """``calm`` says that the differences had met no noise before the step."""
        point, accuracy, watch = state.point, self.accuracy, self.watch
        self._note(state, accuracy.lagrangian_noise(point, state.y) if accuracy.feasible_within_noise(point) else 0.0)
        if (watch.idle > accuracy.patience or self.settling) and accuracy.sharpen(point):
            watch.idle, watch.least_stationarity = 0, np.inf  # what rougher differences showed counts no more
        if calm and not accuracy.calm:  # the curvature was learnt from noise
            self.step.model.reset(self.scales.objective)
        if self.context.gateway.sharp and self.termination.grade(point, state.y):
            self.fair, self.fair_y = point, state.y

    def _review_warm_start(self, state: State) -> None:
        if warm_start_is_far(self.context, state, self.step.model):
            self._jump(
                self.old, np.zeros(self.evaluator.m), "the warm start is far", RESTARTS[self.restart], BarrierStep
            )

    def _outgrown(self) -> bool:
        scales, x = self.scales, self.state.point.x
        return scales.units is not None and min(scales.growth(x), largest(x - scales.stationarity.origin)) > OUTGROWN

    def _hand_over(self) -> None:
        spent = self.step
        self._set_out(RESTARTS[self.restart], next_kind(spent), spent.model)
        self.step.proves_minimum, self.review = spent.proves_minimum, self.state.iteration + FIRST_REVIEW

    def _settle(self) -> None:
        """Take short steps, which come down to the floor of a valley instead of following it, before giving up."""
        state, self.settling = self.state, self.settling - 1
        if self.termination.certify_valley(state.point, state.y):
            raise Converged
        if self.settling and self.termination.nearly_feasible(state.point):
            self.step.confine(SETTLING_RADIUS)
        elif self.restart < len(RESTARTS) - 1 or self.watch.stalled():
            raise self._halted("creeping")

    def _halted(self, detail: str) -> Stop:
        """Give up on the iterate. If steps still lead on from it, that is no excuse for what it lacks."""
        moving = not self.watch.stalled() or self.state.step > (NEGLIGIBLE_STEP if self.step.model.exact else WANDERING)
        self.termination.creeping = self.state.point if moving else None
        return Stop(Outcome.stalled, detail)

    def _settled(self) -> bool:
        state, termination, fair = self.state, self.termination, self.fair
        outcome, state.y = termination.settle(state.point, state.y)
        if outcome is None and fair is not None and not termination.undercuts(self.evaluator.best, fair, self.fair_y):
            termination.creeping = fair
            outcome, y = termination.settle(fair, self.fair_y)  # noise has led the iterates away from it
            if outcome is not None:
                state.point, state.y = fair, y
        return outcome is not None

    def _escape(self) -> Point | None:
        """A way on from a stationary point that may be no minimum."""
        state, model = self.state, self.step.model
        if (better := self.termination.undercut(state.point, state.y, self.evaluator)) is not None:
            if self.escapes >= ESCAPES:
                raise Stop(Outcome.stalled)
            return better
        if (
            self.escapes >= ESCAPES
            or isinstance(self.step, BundleStep)
            or (self.kept is not None and not self._improved())
        ):
            return None
        if self.step.proves_minimum and (model.exact or not self.limits.freedom):
            return None
        if model.exact:
            return leave_saddle(self.context, model, state.point, state.y)
        if state.warm:
            return None
        if state.iteration == 0:  # no step has shown the curvature
            return perturbed(self.context, state.point, SLIGHT, (self.options.seed, 0))
        where = self.context, state.point, state.y, self.start
        return leave_unexplored(*where) or leave_symmetry(*where)

    def _improved(self) -> bool:
        kept = self.kept
        return kept is None or self.state.point.f < kept.f - IMPROVED * max(abs(kept.f), self.scales.slope)

    def _leave(self, point: Point) -> None:
        state = self.state
        self.kept, self.kept_y, self.escape = state.point, state.y, None
        self.escapes += 1
        if point is self.evaluator.best and point.violation <= self.options.feasibility_tol:
            self._jump(point, state.y, "went on from a better feasible point", RESTARTS[-1])
        else:
            self._jump(point, state.y, "left a stationary point that may be no minimum", RESTARTS[self.restart])
        if state.iteration == 0:  # the first kind has not had its turn
            self._set_out(RESTARTS[0], first_kind(self.context, state, self.step.model))

    def ended(self, stop: Stop) -> Stop:
        """Return to the stationary point that was left, unless something better came of it."""
        found = stop.outcome in SUCCESSES or stop.outcome is Outcome.unbounded
        if self.kept is None or (found and self._improved()):
            return stop
        if not found and self.termination.undercuts(self.evaluator.best, self.kept, self.kept_y):
            return stop
        self.state.point, self.state.y = self.kept, self.kept_y
        return Converged()
