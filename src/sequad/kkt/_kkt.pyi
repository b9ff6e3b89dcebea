from collections.abc import Callable

from sequad.linalg._backends import Backend
from sequad.linalg._matrix import Matrix, Pattern
from sequad.problem import Vector

class KKT:
    n: int
    m: int
    size: int
    factorizations: int
    solves: int
    hessian: Matrix
    jacobian: Matrix
    backend: Backend
    first: Backend
    convex: bool
    may_pivot: bool
    correct: bool
    boost: float
    def __init__(self, hessian: Matrix, jacobian: Matrix, choose: Callable[[Pattern], Backend] = ...) -> None: ...
    def reset(self, update: Vector | None = None, signs: Vector | None = None) -> None: ...
    def pivot(self) -> bool: ...
    def factor(self, diagonal: Vector) -> bool: ...
    def solve(self, vector: Vector, tolerance: float = ...) -> tuple[Vector, float]: ...
