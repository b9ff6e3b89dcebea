"""The gateway to a tape with parameters, whose calls are so quick that the plain gateway would cost more than they."""

import math
from time import perf_counter
from typing import Any

import numpy as np

from sequad.errors import Stop
from sequad.evaluation._box import Box
from sequad.evaluation.budget import Budget
from sequad.evaluation.gateway import Gateway
from sequad.linalg.matrix import Matrix, all_finite
from sequad.options import Options
from sequad.problem import Problem, Vector
from sequad.result import Outcome


class TapeGateway(Gateway):
    """A tape keeps no argument, returns fresh arrays and remembers its last point: no copies, readers or caches."""

    def __init__(self, problem: Problem, options: Options, budget: Budget) -> None:
        super().__init__(problem, options, budget)
        self._tape: Any = problem.objective.__self__  # type: ignore[attr-defined]
        self._sign = self._objective.sign
        self.rebind(problem)

    def rebind(self, problem: Problem) -> None:
        if problem.lb is not self._box.lower or problem.ub is not self._box.upper:
            self._box = Box(problem.lb, problem.ub)
        self.problem, self._constant = problem, None
        self._leaves = np.concatenate((problem.x0, *problem.parameters.values()), axis=None)
        self._x = self._leaves[: problem.n]
        self.zero()

    def values(self, x: Vector) -> tuple[float, Vector] | None:
        if self.nfev:
            self.budget.check()
        if self.nfev >= self.limit:
            raise Stop(Outcome.evaluation_limit)
        self._x[:], started = self._box.inside(x), perf_counter()
        f, c = self._tape.objective(self._leaves), self._tape.constraints(self._leaves)
        self.nfev += 1
        self.ncev += c.size > 0
        self.seconds += perf_counter() - started
        if math.isfinite(f) and all_finite(c) and all_finite(x):
            return self._sign * f, c
        found = self._checked(f, c)
        self.last_failure = found if isinstance(found, str) else "the point is not finite"
        return None

    def derivatives(self, x: Vector, f: float, c: Vector) -> tuple[Vector, Matrix] | None:
        return self._derivatives_nearby(x)

    def _derivatives_nearby(self, x: Vector) -> tuple[Vector, Matrix] | None:
        if self.njev:
            self.budget.check()
        self._x[:], started = self._box.inside(x), perf_counter()
        gradient, entries = self._tape.gradient(self._leaves), self._tape.jacobian(self._leaves)
        self.njev += 1
        self.seconds += perf_counter() - started
        if all_finite(gradient) and all_finite(entries):
            return -gradient if self._sign < 0 else gradient, Matrix(self._tape.jacobian_pattern, entries)
        self.last_failure = "the gradient or the Jacobian is not finite"
        return None

    def hessian(self, x: Vector, weight: float, y: Vector) -> Matrix | None:
        self.budget.check()
        self._x[:], started = self._box.inside(x), perf_counter()
        entries = self._tape.hessian(self._leaves, self._sign * weight, y)
        self.nhev += 1
        self.seconds += perf_counter() - started
        if all_finite(entries):
            return Matrix(self._tape.hessian_pattern, entries)
        self.last_failure = "the Hessian is not finite"
        return None

    def suspect_derivatives(self, x: Vector, f: float, c: Vector, g: Vector, jacobian: Matrix) -> str:
        return ""
