from typing import Any

from sequad.convergence._measures import Limits
from sequad.convergence.point import Point
from sequad.problem import Vector

class Stationarity:
    origin: Vector
    first_unit: Vector
    variation: Vector
    seen: float
    reported: float
    strict: float
    absolute: float
    stated: float
    def __init__(self, limits: Limits) -> None: ...
    def begin(self, point: Point, slope: float, warm: bool) -> None: ...
    def unfinished(
        self, point: Point, multipliers: Vector, errors: Vector | None = None, trifle: float = 0
    ) -> float: ...
    def snapshot(self) -> dict[str, Any]: ...
    def restore(self, state: dict[str, Any]) -> None: ...
    def measure(self, point: Point, multipliers: Vector, slope: float, errors: Vector | None = None) -> None: ...
    # For compiled modules only.
    def observe(self, old: Point, new: Point, multipliers: Vector) -> None: ...
