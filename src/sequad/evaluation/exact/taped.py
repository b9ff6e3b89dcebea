"""The gateway to a problem whose functions and derivatives are all one tape's."""

from contextlib import suppress
from typing import Any

import cython
import numpy as np

from sequad.evaluation.gateway import Gateway, lagrangian_table
from sequad.expressions._tape import Tape
from sequad.expressions.tape import ParameterTape
from sequad.linalg._arrays import new_vector
from sequad.linalg._matrix import Matrix
from sequad.linalg.matrix import all_finite
from sequad.problem import Problem, Vector

if not cython.compiled:
    from math import isfinite
    from math import nan as NAN
    from time import perf_counter

    from sequad.linalg._arrays import size_of, write_multiple
    from sequad.linalg._matrix import blank


class TapeGateway(Gateway):
    """A tape's calls are so quick that the plain gateway would cost more than they.

    It keeps no argument and remembers its last point, so it needs no copies, readers or caches. Nor does it need the
    GIL to write over the caller's arrays.
    """

    def _connect(self, problem: Problem) -> None:
        self._tape: Tape = problem.objective.__self__  # type: ignore[attr-defined]
        self._sweeps = self._tape.own()
        self.jacobian_pattern, self.hessian_pattern = self._tape.jacobian_pattern, self._tape.hessian_pattern
        self._widened: dict[tuple[str, ...], ParameterTape | None] = {}
        self.rebind(problem)

    def rebind(self, problem: Problem) -> None:
        self._pose(problem)
        program = self._tape.program
        self._leaves = program.leaves(problem.x0, problem.parameters) if program.parameters else new_vector(problem.n)
        self.zero()

    def _go_to(self, x: Vector) -> bool:
        """Make the leaves the point within the bounds, followed by the parameters; false if it is not finite."""
        if not self._sweeps.is_own():
            with cython.gil:
                self._sweeps = self._tape.own()
        return self._bounds.write_inside(self._leaves, x)

    def write_values(self, c: Vector, x: Vector) -> float:
        self._admit_evaluation()
        if not self._go_to(x):
            with cython.gil:
                self.last_failure = "the point is not finite"
            return NAN
        started = perf_counter()
        f = self._sweeps.objective_at(self._leaves)
        self._sweeps.constraints_at(self._leaves, c)
        self.nfev = self.nfev + 1
        self.ncev = self.ncev + (size_of(c) > 0 and isfinite(f) != 0)
        self.seconds = self.seconds + (perf_counter() - started)
        if isfinite(f) and all_finite(c):
            return self.sign * f
        with cython.gil:
            self.last_failure = str(self._checked(f, c))
        return NAN

    def derivatives(self, x: Vector, f: float, c: Vector) -> tuple[Vector, Matrix] | None:
        return self._derivatives_nearby(x)

    def _derivatives_nearby(self, x: Vector) -> tuple[Vector, Matrix] | None:
        gradient, jacobian = new_vector(self.jacobian_pattern.columns), blank(self.jacobian_pattern)
        return (gradient, jacobian) if self.write_derivatives(gradient, jacobian, self._bounds.inside(x)) else None

    def write_derivatives(self, gradient: Vector, jacobian: Matrix, x: Vector) -> bool:
        if self.njev:
            self.budget.check()
        self._go_to(x)
        started = perf_counter()
        self._sweeps.gradient_at(self._leaves, gradient)
        self._sweeps.jacobian_at(self._leaves, jacobian.values)
        self.njev = self.njev + 1
        self.seconds = self.seconds + (perf_counter() - started)
        if self.sign < 0:
            write_multiple(gradient, -1.0, gradient)
        if all_finite(gradient) and all_finite(jacobian.values):
            return True
        with cython.gil:
            self.last_failure = str(self._checked_derivatives(gradient, jacobian))
        return False

    def hessian(self, x: Vector, weight: float, y: Vector) -> Matrix | None:
        return Gateway.hessian(self, x, weight, y) if self._quadratic else self._call_hessian(x, weight, y)

    def _call_hessian(self, x: Vector, weight: float, y: Vector) -> Matrix | None:
        assert self.hessian_pattern is not None
        matrix = blank(self.hessian_pattern)
        return matrix if self._sweep_hessian(matrix, self._bounds.inside(x), weight, y) else None

    def write_hessian(self, matrix: Matrix, x: Vector, weight: float, y: Vector) -> bool:
        if not self._quadratic:
            return self._sweep_hessian(matrix, x, weight, y)
        if self._constant is None:
            with cython.gil:
                self.hessian(x, weight, y)
        if self._constant is not None:
            write_multiple(matrix.values, weight, self._constant.values)
        return self._constant is not None

    def _sweep_hessian(self, matrix: Matrix, x: Vector, weight: float, y: Vector) -> bool:
        self.budget.check()
        self._go_to(x)
        started = perf_counter()
        self._sweeps.hessian_at(self._leaves, self.sign * weight, y, matrix.values)
        self.nhev = self.nhev + 1
        self.seconds = self.seconds + (perf_counter() - started)
        if all_finite(matrix.values):
            return True
        with cython.gil:
            return self._checked_hessian(matrix) is not None

    def by_parameters(self, x: Vector, y: Vector, names: tuple[str, ...]) -> Vector | None:
        if names not in self._widened:
            self._widened[names] = None
            with suppress(MemoryError):  # differences need none
                self._widened[names] = ParameterTape(self._tape, names)
        if (tape := self._widened[names]) is None:
            return None
        weights = np.append(self.sign, -y)
        self._go_to(self._bounds.inside(x))
        return lagrangian_table(weights, *tape.derivatives(self._leaves, weights))

    def unmeasured(self, y: Vector) -> Any:
        return []

    def suspect_derivatives(self, x: Vector, f: float, c: Vector, g: Vector, jacobian: Matrix) -> str:
        return ""  # differences that disagree show only their own error
