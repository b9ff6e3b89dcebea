"""The active-set method in the interior-point method's place, for ``qp_solver="active-set"``."""

from collections.abc import Callable
from typing import Any

from sequad.problem import Vector
from sequad.qp.active_set.dense import ROUNDING, check_size, solve_active_set
from sequad.qp.program import ActiveSet, QPSolution, QPStatus, QuadraticProgram
from sequad.qp.solver import QPSolver


class ActiveSetSolver(QPSolver):
    """Starts each QP from the working set of the warm start that failed on it."""

    name = "active set"

    def __init__(self, n: int, check: Callable[[], None], weights: Vector) -> None:
        check_size(n, weights.size)
        super().__init__(check, weights)
        self._start: ActiveSet | None = None

    def load(self, program: QuadraticProgram) -> None:
        super().load(program)
        self._start, self._bounded = None, program

    def set_bounds(self, lower: Vector, upper: Vector) -> None:
        super().set_bounds(lower, upper)
        self._bounded = self.program.replace(lower=lower, upper=upper)

    def from_active_set(self, active: ActiveSet, *more: Any, **keywords: Any) -> QPSolution | None:
        self._start = active
        return super().from_active_set(active, *more, **keywords)

    def interior(self, *, softness: Vector | None = None, **keywords: Any) -> QPSolution:
        """Conflicting constraints need no penalty here. Restoration's soft ones stay with the interior method."""
        if softness is not None:
            return super().interior(softness=softness, **keywords)
        solution = solve_active_set(self._bounded, self._start, self.check)
        # Only a polished solution, whose error is 0, leaves the factorisation that `correction` needs.
        polished = self._polish(solution, None) if solution.status is QPStatus.solved else None
        return polished or solution.replace(error=max(solution.error, ROUNDING))
