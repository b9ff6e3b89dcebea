"""The gateway to a problem whose functions and derivatives are all one tape's."""

import math
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from sequad.evaluation.gateway import Gateway, lagrangian_table
from sequad.expressions._tape import Tape
from sequad.expressions.tape import ParameterTape
from sequad.linalg._arrays import multiple_of
from sequad.linalg._matrix import Matrix
from sequad.linalg.matrix import all_finite
from sequad.problem import Problem, Vector


class TapeGateway(Gateway):
    """A tape's calls are so quick that the plain gateway would cost more than they.

    It keeps no argument, returns fresh arrays and remembers its last point, so it needs no copies, readers or caches.
    """

    def _connect(self, problem: Problem) -> None:
        self._tape: Tape = problem.objective.__self__  # type: ignore[attr-defined]
        self._widened: dict[tuple[str, ...], ParameterTape | None] = {}
        self.rebind(problem)

    def rebind(self, problem: Problem) -> None:
        self._pose(problem)
        program = self._tape.program
        self._leaves = program.leaves(problem.x0, problem.parameters) if program.parameters else None
        self.zero()

    def _at(self, x: Vector) -> Vector:
        """The point within the bounds, followed by the parameters."""
        if self._leaves is None:
            return self._bounds.within(x)
        self._bounds.write_inside(x, self._leaves)
        return self._leaves

    def values(self, x: Vector) -> tuple[float, Vector] | None:
        self._admit_evaluation()
        leaves, started = self._at(x), perf_counter()
        if not all_finite(leaves) and not all_finite(self._bounds.inside(x)):
            return self._failed("the point is not finite")
        f, c = self._tape.objective_at(leaves), self._tape.constraints_at(leaves)
        self.nfev += 1
        self.ncev += len(c) > 0 and math.isfinite(f)
        self.seconds += perf_counter() - started
        found = self._checked(f, c)
        return self._failed(found) if isinstance(found, str) else found

    def derivatives(self, x: Vector, f: float, c: Vector) -> tuple[Vector, Matrix] | None:
        return self._derivatives_nearby(x)

    def _derivatives_nearby(self, x: Vector) -> tuple[Vector, Matrix] | None:
        if self.njev:
            self.budget.check()
        leaves, started = self._at(x), perf_counter()
        gradient, entries = self._tape.gradient_at(leaves), self._tape.jacobian_at(leaves)
        self.njev += 1
        self.seconds += perf_counter() - started
        if self._sign < 0:
            gradient = multiple_of(gradient, -1.0)
        found = self._checked_derivatives(gradient, Matrix(self._tape.jacobian_pattern, entries))
        return self._failed(found) if isinstance(found, str) else found

    def hessian(self, x: Vector, weight: float, y: Vector) -> Matrix | None:
        return Gateway.hessian(self, x, weight, y) if self._quadratic else self._call_hessian(x, weight, y)

    def _call_hessian(self, x: Vector, weight: float, y: Vector) -> Matrix | None:
        self.budget.check()
        leaves, started = self._at(x), perf_counter()
        entries = self._tape.hessian_at(leaves, self._sign * weight, y)
        self.nhev += 1
        self.seconds += perf_counter() - started
        assert self._tape.hessian_pattern is not None
        return self._checked_hessian(Matrix(self._tape.hessian_pattern, entries))

    def by_parameters(self, x: Vector, y: Vector, names: tuple[str, ...]) -> Vector | None:
        if names not in self._widened:
            self._widened[names] = None
            with suppress(MemoryError):  # differences need none
                self._widened[names] = ParameterTape(self._tape, names)
        if (tape := self._widened[names]) is None:
            return None
        weights = np.append(self._sign, -y)
        return lagrangian_table(weights, *tape.derivatives(self._at(x), weights))

    def unmeasured(self, y: Vector) -> Any:
        return []

    def suspect_derivatives(self, x: Vector, f: float, c: Vector, g: Vector, jacobian: Matrix) -> str:
        return ""  # differences that disagree show only their own error
