"""The loop that every method shares: limits, records, and the answer."""

import importlib
from collections.abc import Callable

from sequad.engine.answer import Answer, answer_of
from sequad.engine.method import Method
from sequad.engine.start import first_state
from sequad.engine.termination import Termination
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


def method_class(name: str) -> type[Method]:
    """Each method is the class of its name in the module of its name."""
    return getattr(importlib.import_module(f"sequad.engine.methods.{name}"), name.capitalize())


class Run:
    """One solve, an iteration at a time. ``observers`` are called with each record and may raise StopIteration."""

    def __init__(self, problem: Problem, options: Options, x0: Vector) -> None:
        self.problem, self.options, self.x0 = problem, options, x0
        self.budget = Budget(options.time_limit)
        self.evaluator = Evaluator(Gateway(problem, options, self.budget), options)
        dense = options.qp_solver == "active-set"
        self.qp = ActiveSetSolver(problem.n, problem.m, self.budget.check) if dense else QPSolver(self.budget.check)
        self.termination = Termination(self.evaluator, self.qp, options)
        self.observers: list[Callable[[Record], object]] = []
        self.history: list[Record] = []
        self.method: Method | None = None
        self.stop: Stop | None = None

    def solve(self) -> Answer:
        with self.budget:
            while self.step():
                pass
        return self.answer()

    def step(self) -> bool:
        """Evaluate the start or take one iteration; false once the solve has ended."""
        if self.stop is None:
            try:
                self._advance()
            except Stop as stop:
                self.stop = self._checked(stop.with_traceback(None))
        return self.stop is None

    def _advance(self) -> None:
        method = self.method
        if method is None:
            state = first_state(self.evaluator, self.x0, self.options.seed)
            recipe = method_class(self.options.algorithm)
            method = self.method = recipe(self.evaluator, self.termination, self.qp, self.options, state)
        elif method.state.iteration >= self.options.maxiter:
            raise Stop(Outcome.iteration_limit)
        else:
            self.budget.check()
            method.iterate()
            method.state.iteration += 1
        self._record(method)
        method.conclude()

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
            outcome = self.termination.grade(state.point, state.y) if stop.outcome in SUCCESSES else None
            if outcome is None:
                outcome, state.y = self.termination.settle(state.point, state.y)
        except Stop as limit:
            return limit
        if outcome is not None:
            return Stop(outcome, stop.detail if stop.outcome in SUCCESSES else "")
        doubt = self.evaluator.suspect_derivatives(state.point)
        return Stop(Outcome.stalled, f"{stop.detail} {doubt}".strip())

    def answer(self, stop: Stop | None = None) -> Answer:
        """The result so far."""
        stop = stop or self.stop or Stop(Outcome.iteration_limit)
        state = None if self.method is None else self.method.state
        answer = answer_of(self.evaluator, self.termination, state, self.x0, stop, self.history)
        if self.method is not None:
            answer.counts.update(self.method.facts(stop.outcome))
        return answer
