"""The loop that every method shares: limits, records, and the answer."""

import importlib
from collections.abc import Callable
from functools import cache
from typing import Any

from sequad.engine.answer import Answer, answer_of
from sequad.engine.checkpoint import Checkpoint
from sequad.engine.deadline import Deadline
from sequad.engine.method import Method
from sequad.engine.start import first_state
from sequad.engine.state import State
from sequad.engine.termination import Termination
from sequad.engine.warm import Warm, memory_of, origin_of, recall, warm_of, warm_state
from sequad.errors import Stop
from sequad.evaluation.budget import Budget
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.gateway import Gateway
from sequad.options import Options
from sequad.problem import Problem, Vector
from sequad.qp.active_set_solver import ActiveSetSolver
from sequad.qp.solver import QPSolver
from sequad.result import SUCCESSES, Outcome, Record

RECORDED_VARIABLES = 50  # up to here each record keeps its point
FAILURES = frozenset({Outcome.infeasible, Outcome.stalled})  # the verdicts that a warm start may be to blame for


@cache
def method_class(name: str) -> type[Method]:
    """Each method is the class of its name in the module of its name."""
    return getattr(importlib.import_module(f"sequad.engine.methods.{name}"), name.capitalize())


class Run:
    """One solve, an iteration at a time. ``observers`` are called with each record and may raise StopIteration."""

    saved = ("origin",)
    recovers = True  # a search turns this off: its other starts are a better use of the evaluations

    def __init__(self, problem: Problem, options: Options, x0: Vector) -> None:
        self._pose(problem, options, x0)
        self.warm_up(None if options.warm_start is None else warm_of(problem, options.warm_start))
        self.budget = Budget(options.time_limit)
        self.evaluator = Evaluator(self.new_gateway(), options)
        self.deadline = Deadline(self.evaluator)
        dense, check = options.qp_solver == "active-set", self.deadline.check
        self.qp = ActiveSetSolver(problem.n, problem.m, check) if dense else QPSolver(check)
        self.termination = Termination(self.evaluator, self.qp, options)
        self.observers: list[Callable[[Record], object]] = []

    def new_gateway(self) -> Gateway:
        return Gateway(self.problem, self.options, self.budget)

    def _pose(self, problem: Problem, options: Options, x0: Vector, scaled: bool = False) -> None:
        self.problem, self.options, self.x0, self._scaled = problem, options, x0, scaled
        self.checkpoint = None if options.checkpoint is None else Checkpoint(options.checkpoint)
        self.history: list[Record] = []
        self.method: Method | None = None
        self.stop: Stop | None = None

    def warm_up(self, warm: Warm | None) -> None:
        self.warm, self.origin = warm, self.x0 if warm is None else origin_of(warm, self.x0)

    def renew(self, problem: Problem, options: Options, x0: Vector, warm: Warm | None) -> None:
        """Turn to the problem with other parameters, bounds or limits. Patterns, analyses and scales are kept."""
        proven = self.method is not None and (self.stop is None or self.stop.outcome not in FAILURES)
        self._pose(problem, options, x0, proven)
        self.warm_up(warm)
        self.budget.restart(options.time_limit)
        self.evaluator.rebind(problem, options)

    def solve(self) -> Answer:
        with self.budget:
            while self.step():
                pass
        return self.answer()

    def take_one(self) -> Answer:
        """Take one iteration, after the start if that is still to come."""
        with self.budget:
            if self.method is None:
                self.step()
            self.step()
        return self.answer(latest=self.stop is None)._replace(history=list(self.history))

    def step(self) -> bool:
        """Evaluate the start or take one iteration; false once the solve has ended."""
        if self.stop is None:
            try:
                self._advance()
            except Stop as stop:
                self.stop = self._checked(stop.with_traceback(None))
        return self.stop is None

    def _advance(self) -> None:
        if self.method is not None:
            self._iterate(self.method)
        elif self.checkpoint is None or not self.checkpoint.resume(self):
            self._record(self.start())
        assert self.method is not None
        self.method.conclude()

    def _iterate(self, method: Method) -> None:
        state = method.state
        if state.iteration >= self.options.maxiter:
            raise Stop(Outcome.iteration_limit)
        self.deadline.history = self.history
        self.deadline.check()
        try:
            method.iterate()
            state.iteration += 1
        except Stop as stop:
            if not (state.warm and stop.outcome in FAILURES and self._checked(stop).outcome in FAILURES):
                raise
            method = self._start_cold(state.iteration + 1)
        self._record(method)

    def start(self, iteration: int = 0, best: tuple[Vector, float, Vector] | None = None) -> Method:
        """Begin from the warm start if it serves, else from x0. ``best`` is x, f and c of a point seen earlier."""
        evaluator, warm = self.evaluator, self.warm
        try:
            state = None if warm is None else warm_state(evaluator, warm, self.origin, self._scaled)
            if state is None:
                evaluator.best, self.origin = None, self.x0
                evaluator.gateway.unlearn()
                state = first_state(evaluator, self.x0, self.options.seed)
        finally:
            if best is not None:
                evaluator.consider(*best)
        state.iteration = iteration
        method = self.method = self.new_method(state)
        if warm is not None and state.warm:
            recall(evaluator, state.point, method.curvature(), warm.memory)
        return method

    def _start_cold(self, iteration: int) -> Method:
        """A warm start may cost time, but no failure is reported until a cold one has failed too."""
        best = self.evaluator.best
        assert best is not None
        self.warm = self.method = None  # its point is in units that are about to change
        method = self.start(iteration, (self.evaluator.unscaled(best.x), best.f, best.c))
        method.state.phase, method.state.note = "recovery", "the warm start led nowhere: trying a cold one"
        return method

    def new_method(self, state: State) -> Method:
        name, options = self.options.algorithm, self.options
        if state.warm and name == "auto" and options.hessian in ("auto", "exact") and self.problem.hessian is not None:
            name = "tracking"
        method = method_class(name)(self.evaluator, self.termination, self.qp, options, state)
        method.recovers = self.recovers
        return method

    def memory(self) -> dict[str, Any]:
        """What a later solve can start from."""
        method = self.method
        return {} if method is None else memory_of(self.evaluator, method.state, method.curvature(), self.origin)

    def _record(self, method: Method) -> None:
        state, evaluator = method.state, self.evaluator
        point = state.point
        keep = evaluator.n <= RECORDED_VARIABLES
        x = evaluator.unscaled(point.x).copy() if keep or self.observers else None
        record = Record(
            state.iteration,
            -point.f if self.problem.maximize else point.f,
            point.infeasibility,
            self.termination.stationarity(point, state.y),
            state.step,
            state.step_length,
            state.phase,
            state.note,
            evaluator.gateway.nfev,
            x,
        )
        self.history.append(record if keep else record._replace(x=None))
        if self.checkpoint is not None:
            self.checkpoint.save(self)
        try:
            for observer in self.observers:
                observer(record)
        except StopIteration:
            raise Stop(Outcome.interrupted, "The callback raised StopIteration.") from None

    def _checked(self, stop: Stop) -> Stop:
        """No method is taken at its word: a success, or a stall, is what the residuals make it."""
        if self.method is None:
            return stop
        stop, state = self.method.ended(stop), self.method.state
        if stop.outcome not in SUCCESSES and stop.outcome is not Outcome.stalled:
            return stop
        try:
            outcome = (
                self.termination.grade(state.point, state.y, converged=True) if stop.outcome in SUCCESSES else None
            )
            if outcome is None:
                outcome, state.y = self.termination.settle(state.point, state.y)
        except Stop as limit:
            return limit
        if outcome is not None:
            return Stop(outcome, stop.detail if stop.outcome in SUCCESSES else "")
        doubt = self.evaluator.suspect_derivatives(state.point)
        return Stop(Outcome.stalled, f"{stop.detail} {doubt}".strip())

    def answer(self, stop: Stop | None = None, latest: bool = False) -> Answer:
        """The result so far; with ``latest`` it is at the iterate, whether or not that is the best point."""
        stop = stop or self.stop or Stop(Outcome.iteration_limit)
        state = None if self.method is None else self.method.state
        answer = answer_of(self.evaluator, self.termination, state, self.x0, stop, self.history, latest)
        if self.method is not None:
            answer.counts.update(self.method.facts(stop.outcome), memory=self.memory())
        return answer
