from sequad.linalg.matrix import Matrix
from sequad.problem import Vector

def spans(
    x: Vector, f: float, c: Vector, gradient: Vector, jacobian: Matrix, lower: Vector, upper: Vector, tiny: float
) -> tuple[Vector, Vector]: ...
def ordinary(
    x: Vector, lb: Vector, ub: Vector, shortest: Vector, tiny: float, huge: float, from_zero: float
) -> bool: ...
def row_weights(c: Vector, shortfall: Vector, jacobian: Matrix, flattest: float, steepest: float) -> Vector: ...
