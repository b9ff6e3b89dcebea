"""The loop that every method shares: limits, records, and the answer."""

import importlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import cython

from sequad.convergence.accuracy import Accuracy
from sequad.convergence.evaluator import Evaluator
from sequad.convergence.point import Point
from sequad.convergence.scales import Scales
from sequad.convergence.termination import Converged, Termination
from sequad.engine._journal import Journal
from sequad.engine.answer import Answer, answer_of
from sequad.engine.checkpoint import Checkpoint
from sequad.engine.deadline import Deadline
from sequad.engine.default.auto import Auto
from sequad.engine.default.tracking import Tracking
from sequad.engine.method import Context, Method
from sequad.engine.start import first_state
from sequad.engine.state import State
from sequad.engine.warm import Warm, memory_of, origin_of, recall, warm_of, warm_state
from sequad.errors import Stop
from sequad.evaluation.choice import gateway_for
from sequad.linalg._arrays import copy_of
from sequad.options import Options
from sequad.outcome import Outcome, Record
from sequad.problem import Problem, Vector
from sequad.qp.active_set_solver import ActiveSetSolver
from sequad.qp.solver import CHECKED_ORDER, QPSolver

if not cython.compiled:
    from sequad.convergence._stock import keep, place
    from sequad.engine._journal import Row

FAILURES = frozenset({Outcome.infeasible, Outcome.stalled})  # the verdicts that a warm start may be to blame for


@cache
def method_class(name: str) -> type[Method]:
    """A published method is the class ``NameMethod`` in the module of its name."""
    if name in ("auto", "sqp", "barrier"):
        return Auto
    return getattr(importlib.import_module(f"sequad.engine.published.{name}"), f"{name.capitalize()}Method")


class Run:
    """One solve, an iteration at a time. ``observers`` are called with each record and may raise StopIteration."""

    _old: Point  # where the present iteration began

    def __init__(self, problem: Problem, options: Options, x0: Vector) -> None:
        self._method_class = method_class(options.algorithm)
        warm = None if options.warm_start is None else warm_of(problem, options.warm_start)
        gateway = self.gateway = gateway_for(problem, options, x0)
        self.budget, self.scales = gateway.budget, Scales(problem, options)
        self.evaluator = Evaluator(gateway, self.scales, options.feasibility_tol)
        self.accuracy = Accuracy(gateway, self.evaluator, self.scales, options.feasibility_tol)
        self.deadline = Deadline(gateway, self.evaluator, self.scales.limits, options.feasibility_tol)
        self.qp, self.restoration_qp = self._new_qp(options), self._new_qp(options)
        self.termination = Termination(self.scales, self.accuracy, self.qp, options)
        self.observers: list[Callable[[Record], object]] = []
        self.recovers = True  # a search turns this off: its other starts are a better use of the evaluations
        self._pose(gateway.problem, options, x0)
        self.warm_up(warm)

    def _new_qp(self, options: Options) -> QPSolver:
        if options.qp_solver == "active-set":
            return ActiveSetSolver(self.evaluator.n, self.deadline.check, self.scales.limits.weight)
        return QPSolver(self.deadline.check, self.scales.limits.weight)

    def _pose(self, problem: Problem, options: Options, x0: Vector, scaled: bool = False) -> None:
        self.problem, self.options, self.x0, self._scaled = problem, options, x0, scaled
        self.ahead = False  # a sprint has begun an iteration that `step` is to finish,
        self.cut: Stop | None = None  # and has been ended by this
        self.context = Context(problem, options, self.gateway, self.evaluator, self.termination, self.restoration_qp)
        unwatched = options.callback is None and self.evaluator.taped is not None  # no code of the user's runs
        self.budget.brief = unwatched and problem.n + problem.m <= CHECKED_ORDER
        self.checkpoint = None if options.checkpoint is None else Checkpoint(options.checkpoint)
        self._journal = self.deadline.journal = Journal(problem.n, [])
        self.method: Method | None = None
        self.stop: Stop | None = None

    @property
    def history(self) -> list[Record]:
        return self._journal.history()

    def warm_up(self, warm: Warm | None) -> None:
        self.warm, self.origin = warm, self.x0 if warm is None else origin_of(warm, self.x0)

    def renew(self, problem: Problem, options: Options, x0: Vector, warm: Warm | None) -> None:
        """Turn to the problem with other parameters, bounds or limits. Patterns, analyses and scales are kept."""
        proven = self.method is not None and (self.stop is None or self.stop.outcome not in FAILURES)
        self._pose(problem, options, x0, proven)
        self.warm_up(warm)
        self.budget.restart(options.time_limit)
        self.gateway.rebind(problem)
        self.gateway.allow(options.max_evaluations)
        self.scales.forget_slope()
        self.termination.forget()
        self.evaluator.best, self.accuracy.doubt = None, ""

    def solve(self) -> Answer:
        with self.gateway.checking(), self._saving(), self.budget:
            if self.evaluator.taped is not None and not self.observers and self.checkpoint is None:
                while self.approach():
                    self._go_alone()
                    self.step()
            while self.step():
                pass
        return self._verified(self.answer())

    def take_one(self) -> Answer:
        """Take one iteration, after the start if that is still to come."""
        with self.gateway.checking(), self._saving(), self.budget:
            if self.method is None:
                self.step()
            self.step()
        return self._verified(self.answer(latest=self.stop is None)._replace(history=list(self.history)))

    def _saving(self) -> AbstractContextManager[object]:
        return nullcontext() if self.checkpoint is None else self.checkpoint.file

    def _verified(self, answer: Answer) -> Answer:
        self.gateway.check_answer(answer.x, answer.fun, answer.constraints)
        answer.counts.update(nfev=self.gateway.nfev, ncev=self.gateway.ncev)
        return answer

    def step(self) -> bool:
        """Evaluate the start, or take one iteration, or finish a `sprint`; false once the solve has ended."""
        if self.stop is None:
            try:
                self._advance()
            except Stop as stop:
                self.deadline.use_the_rest(stop)
                self.stop = self._checked(stop.with_traceback(None))
        return self.stop is None

    def _advance(self) -> None:
        if self.method is not None:
            self._iterate(self.method)
        elif self.checkpoint is None or not self._resume(self.checkpoint):
            self._record(self.start())
        assert self.method is not None
        self.method.conclude()

    def _resume(self, checkpoint: Checkpoint) -> bool:
        resumed = checkpoint.resume(self.context, self.x0)
        if resumed is None:
            return False
        self._journal = self.deadline.journal = Journal(self.problem.n, resumed.history)
        self.method = resumed.method
        if resumed.method is not None:
            self.origin = origin_of(resumed.warm, self.x0)
        else:
            self.warm_up(resumed.warm)
            self.start(len(self.history) - 1, resumed.best)
        return True

    def _iterate(self, method: Method) -> None:
        state = method.state
        try:
            if (stop := self._attempt(method)) is not None:
                method.rescue(stop)
                self._count(state)
        except Stop as stop:
            if not (state.warm and stop.outcome in FAILURES and self._checked(stop).outcome in FAILURES):
                raise
            method = self._start_cold(state.iteration + 1)
        self._record(method)

    def _attempt(self, method: Method) -> Stop | None:
        """What has cut the iteration short, if anything has."""
        if self.ahead:
            self.ahead, stop, self.cut = False, self.cut, None
        else:
            try:
                self._maxiter, stop = self.options.maxiter, None
                self._moved = self._take(method)
            except Stop as raised:
                stop = raised
        return stop if stop is not None or self._moved else Converged()

    def approach(self) -> bool:
        """Go on until an ordinary iteration is next, and make ready for a `sprint`; false if the solve ends first."""
        while self.stop is None:
            if self.method is not None and self.method.is_ordinary():
                self._maxiter = self.options.maxiter
                self.method.equip()
                return True
            self.step()
        return False

    def _go_alone(self) -> None:
        try:
            with cython.nogil:
                self.sprint(self.method)
        except Stop as stop:
            self.cut = stop

    def sprint(self, method: Any) -> None:
        """Take iterations without the GIL for as long as they are ordinary. `step` must finish the last."""
        self.ahead = True
        while self._take_brief(method) and not self.termination.may_end(method.state.point, method.state.y):
            self._enter(method.state)

    def _take_brief(self, method: Method) -> bool:
        """Take an iteration, and say whether the journal can keep it while another follows."""
        self._moved = self._take(method)
        return self._moved and method.state.is_brief and method.is_ordinary() and not self._journal.is_full()

    def _take(self, method: Method) -> bool:
        """One iteration; false if the method finds that it is at a solution."""
        if method.state.iteration >= self._maxiter:
            raise Stop(Outcome.iteration_limit)
        self.deadline.check()
        keep(place(self._old), method.state.point)
        moved = method.advance()
        if moved:
            self._count(method.state)
        return moved

    def _count(self, state: State) -> None:
        self.termination.observe(self._old, state.point, state.y)
        state.iteration = state.iteration + 1

    def start(self, iteration: int = 0, best: tuple[Vector, float, Vector] | None = None) -> Method:
        """Begin from the warm start if it serves, else from x0. ``best`` is x, f and c of a point seen earlier."""
        evaluator, warm = self.evaluator, self.warm
        try:
            state = None if warm is None else warm_state(self.context, warm, self.origin, self._scaled)
            if state is None:
                evaluator.best, self.origin = None, self.x0
                self.gateway.unlearn()
                state = first_state(self.context, self.x0)
        finally:
            if best is not None:
                evaluator.consider(*best)
        state.iteration = iteration
        self.scales.stationarity.begin(state.point, self.scales.slope, state.warm)
        method = self.method = self.new_method(state)
        if warm is not None and state.warm:
            recall(self.scales, state.point, method.curvature(), warm.memory)
        return method

    def _start_cold(self, iteration: int) -> Method:
        """A warm start may cost time, but no failure is reported until a cold one has failed too."""
        best = self.evaluator.best
        assert best is not None
        self.warm = self.method = None  # its point is in units that are about to change
        method = self.start(iteration, (self.scales.unscaled(best.x), best.f, best.c))
        method.state.phase, method.state.note = "recovery", "the warm start led nowhere: trying a cold one"
        return method

    def new_method(self, state: State) -> Method:
        kind, newton = self._method_class, self.options.hessian in ("auto", "exact") and self.gateway.has_hessian
        tracks = kind is Auto and state.warm and newton and self.options.algorithm != "barrier"
        method = (Tracking if tracks else kind)(self.context, state)
        method.recovers = self.recovers
        return method

    def memory(self) -> dict[str, Any]:
        """What a later solve can start from."""
        method = self.method
        return {} if method is None else memory_of(self.context, method.state, method.curvature(), self.origin)

    def _enter(self, state: State) -> None:
        fun, stationarity = self.gateway.sign * state.point.f, self.termination.stationarity(state.point, state.y)
        row = Row(
            state.iteration,
            self.gateway.nfev,
            fun,
            state.point.violation,
            stationarity,
            state.step,
            state.step_length,
            state.brief,
        )
        self._journal.enter(row, state.point.x, self.scales.limits.unit)

    def _record(self, method: Method) -> None:
        state = method.state
        self._enter(state)
        record = self._journal.close(state.phase, state.note)
        if self.observers and record.x is None:
            record = record._replace(x=copy_of(self.scales.unscaled(state.point.x)))
        if self.checkpoint is not None:
            self.checkpoint.save(method, self.x0, self.history, self.memory())
        try:
            for observer in self.observers:
                observer(record)
        except StopIteration:
            raise Stop(Outcome.interrupted, "The callback raised StopIteration.") from None

    def _checked(self, stop: Stop) -> Stop:
        if self.method is None:
            return stop
        stop, state = self.method.ended(stop), self.method.state
        stop, state.y = self.termination.confirm(stop, state.point, state.y)
        return stop

    def answer(self, stop: Stop | None = None, latest: bool = False) -> Answer:
        """The result so far; with ``latest`` it is at the iterate, whether or not that is the best point."""
        stop = stop or self.stop or Stop(Outcome.iteration_limit)
        state = None if self.method is None else self.method.state
        answer = answer_of(self.context, state, self.x0, stop, self.history, latest)
        if self.method is not None:
            answer.counts.update(self.method.facts(stop.outcome), memory=self.memory())
        return answer
