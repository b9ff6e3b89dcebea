from collections.abc import Callable
from dataclasses import dataclass

from sequad.problem import Vector
from sequad.qp.interior._path import CentralPath

# For compiled modules only.
@dataclass
class Request:
    length: float
    share: float
    tolerance: float
    last_shift: float
    floors: tuple[float, float, float]
    limit: int
    polish: bool
    convexify: bool

class InteriorPoint(CentralPath):
    iterations: int
    error: float
    correctors: int
    def start(self, request: Request, y: Vector | None, penalty: Vector | None, softness: Vector | None) -> None: ...
    def run(self, tolerance: float, limit: int, check: Callable[[], None] | None) -> int: ...
