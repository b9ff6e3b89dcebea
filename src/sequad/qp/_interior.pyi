from collections.abc import Callable

from sequad.problem import Vector
from sequad.qp._workspace import Workspace

class InteriorPoint:
    iterations: int
    error: float
    shift: float
    correctors: int
    convexify: bool
    convexity: float
    last_shift: float
    def __init__(self, space: Workspace) -> None: ...
    def prepare(
        self, penalty: Vector | None = None, softness: Vector | None = None, floors: tuple[float, float, float] = ...
    ) -> None: ...
    def start_near(self, length: float) -> None: ...
    def start_cold(self) -> None: ...
    def run(self, tolerance: float, limit: int, check: Callable[[], None] | None = None) -> int: ...
