from collections.abc import Callable

from sequad.problem import Vector
from sequad.qp._workspace import Workspace
from sequad.qp.program import ActiveSet, QPSolution

# For compiled modules only.
def solve_warm(
    space: Workspace,
    solution: QPSolution,
    working_set: ActiveSet,
    multipliers: Vector,
    steps: int,
    last_shift: float,
    check: Callable[[], None] | None,
    trusted: bool,
    shift: float,
) -> bool: ...
