from sequad.linalg.matrix import Matrix
from sequad.problem import Vector

class Limits:
    lower: Vector
    upper: Vector
    unit: Vector
    weight: Vector
    floor: Vector
    size: Vector
    def __init__(
        self, lower: Vector, upper: Vector, unit: Vector, weight: Vector, fixed_size: Vector | None = None
    ) -> None: ...
    def violations(self, c: Vector) -> tuple[float, float]: ...
    def shortfall(self, c: Vector) -> Vector: ...
    def size_rows(self, x: Vector, c: Vector, jacobian: Matrix) -> None: ...
    def room(self, x: Vector, c: Vector, radius: float = 0) -> tuple[Vector, Vector]: ...
    def advance(self, x: Vector, step: Vector, length: float) -> Vector: ...
    def stationarity(
        self,
        x: Vector,
        c: Vector,
        gradient: Vector,
        jacobian: Matrix,
        y: Vector,
        floor: float,
        error: Vector | None = None,
    ) -> tuple[float, float, float]: ...

def relative_metric(x: Vector) -> Vector: ...
def relative_size(step: Vector, x: Vector) -> float: ...
