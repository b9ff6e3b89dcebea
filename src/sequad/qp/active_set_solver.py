"""The active-set method in the interior-point method's place, for ``qp_solver="active-set"``."""

from collections.abc import Callable

import cython

from sequad.problem import Vector
from sequad.qp.active_set.dense import ROUNDING, check_size, solve_active_set
from sequad.qp.program import ActiveSet, QPSolution, QPStatus, QuadraticProgram
from sequad.qp.solver import QPSolver

if not cython.compiled:
    from sequad.qp.interior._method import Request


class ActiveSetSolver(QPSolver):
    """Starts each QP from the working set of the warm start that failed on it."""

    def __init__(self, n: int, check: Callable[[], None], weights: Vector) -> None:
        check_size(n, weights.size)
        super().__init__(check, weights)
        self.is_interior = False
        self._start: ActiveSet | None = None

    def take(self, program: QuadraticProgram) -> None:
        QPSolver.take(self, program)
        with cython.gil:
            self._start, self._bounded = None, program

    def bound(self, lower: Vector, upper: Vector) -> None:
        QPSolver.bound(self, lower, upper)
        with cython.gil:
            self._bounded = self.program.replace(lower=lower, upper=upper)

    def write_warm(
        self, solution: QPSolution, active: ActiveSet, y: Vector, steps: int, last: float, trusted: bool, shift: float
    ) -> bool:
        with cython.gil:
            self._start = active.copy()
        return QPSolver.write_warm(self, solution, active, y, steps, last, trusted, shift)

    def write_interior(
        self, solution: QPSolution, request: Request, y: Vector | None, penalty: Vector | None, softness: Vector | None
    ) -> None:
        """Conflicting constraints need no penalty here. Restoration's soft ones stay with the interior method."""
        if softness is not None:
            return QPSolver.write_interior(self, solution, request, y, penalty, softness)
        with cython.gil:
            solution.assign(solve_active_set(self._bounded, self._start, self.check))
            # Only a polished solution, whose error is 0, leaves the factorisation that `correction` needs.
            if not (solution.status is QPStatus.solved and self._polish(solution, None)):
                solution.error = max(solution.error, ROUNDING)
