from collections.abc import Callable

from sequad.problem import Vector
from sequad.qp._workspace import Workspace
from sequad.qp.program import ActiveSet

def solve_warm(
    space: Workspace,
    working_set: ActiveSet,
    multipliers: Vector,
    steps: int,
    last_shift: float,
    check: Callable[[], None] | None,
    trusted: bool,
    shift: float,
) -> tuple[int, float]: ...
