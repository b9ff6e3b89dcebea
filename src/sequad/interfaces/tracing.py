"""A solve on the tape of the problem's functions: ``derivatives="trace"``."""

import numpy as np

from sequad.engine.answer import Answer
from sequad.engine.driver import Run
from sequad.engine.warm import Warm
from sequad.evaluation.objective import Objective
from sequad.expressions.trace import Trace
from sequad.options import Options
from sequad.problem import Problem, Vector


class TracedRun(Run):
    """The tape is checked against the functions at the start and at the answer, and those calls are counted."""

    def __init__(self, problem: Problem, options: Options, x0: Vector) -> None:
        trial = problem.objective.trial if isinstance(problem.objective, Objective) else None
        self.trace = Trace(problem, *((trial.x, np.append(trial.f, trial.c)) if trial else (x0, None)))
        super().__init__(self.trace.problem, options, x0)
        if self.problem is not problem:
            # The check at the answer is counted in advance, so that it cannot take a solve past max_evaluations.
            checks, gateway = 1 + bool(trial), self.evaluator.gateway
            gateway.nfev += self.trace.objective_calls + checks
            gateway.ncev += self.trace.constraint_calls + checks * bool(problem.m)

    def renew(self, problem: Problem, options: Options, x0: Vector, warm: Warm | None) -> None:
        super().renew(problem, options, x0, warm)
        if self.trace.problem is not self.trace.original:
            self.evaluator.gateway.nfev, self.evaluator.gateway.ncev = 1, bool(problem.m)

    def solve(self) -> Answer:
        answer = super().solve()
        self.trace.check(answer.x, self.problem)
        return answer
