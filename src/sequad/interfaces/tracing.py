"""A solve on the tape of the problem's functions: ``derivatives="trace"``."""

from collections.abc import Callable

import numpy as np

from sequad.engine.answer import Answer
from sequad.engine.driver import Run
from sequad.evaluation.gateway import Gateway
from sequad.evaluation.objective import Objective
from sequad.evaluation.taped import TapeGateway
from sequad.expressions.trace import Trace
from sequad.options import Options
from sequad.problem import Problem, Vector

LEAST_EVALUATIONS = 5  # two checks, a trace and its repeat with stand-ins, and the tape's value at the start


class TracedRun(Run):
    """The tape is checked against the functions at the start and at each answer, and those calls are counted."""

    def __init__(self, problem: Problem, options: Options, x0: Vector) -> None:
        if options.max_evaluations is not None and options.max_evaluations < LEAST_EVALUATIONS:
            raise ValueError(f'derivatives="trace" needs max_evaluations of at least {LEAST_EVALUATIONS}')
        trial = problem.objective.trial if isinstance(problem.objective, Objective) else None
        known = None if trial is None or isinstance(trial.found, str) else np.append(*trial.found)
        self.trace = Trace(problem, x0 if trial is None else trial.x, known)
        super().__init__(self.trace.problem, options, x0)
        sizing = trial is not None and self.problem is not problem  # else the gateway counts it
        self._uncounted = self.trace.objective_calls + sizing, self.trace.constraint_calls + sizing

    def new_gateway(self) -> Gateway:
        taped = self.problem is not self.trace.original and self.problem.parameters
        return (TapeGateway if taped else Gateway)(self.problem, self.options, self.budget)

    def solve(self) -> Answer:
        return self._verified(super().solve)

    def take_one(self) -> Answer:
        return self._verified(super().take_one)

    def _verified(self, work: Callable[[], Answer]) -> Answer:
        if self.trace.problem is self.trace.original:
            return work()
        gateway, (objective, constraints) = self.evaluator.gateway, self._uncounted
        self._uncounted = 0, 0
        gateway.limit -= objective + 1  # so that the check cannot take the solve past max_evaluations
        try:
            answer = work()
        finally:
            gateway.limit += objective + 1
            gateway.nfev += objective
            gateway.ncev += constraints
        gateway.nfev += 1
        gateway.ncev += bool(self.problem.m)
        self.trace.check(answer.x, self.problem, (answer.fun, answer.constraints))
        return answer._replace(counts=answer.counts | {"nfev": gateway.nfev, "ncev": gateway.ncev})
