from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sequad.kkt._kkt import KKT
from sequad.linalg._backends import Backend
from sequad.linalg._matrix import Matrix, Pattern
from sequad.problem import Vector

class EquilibratedKKT:
    n: int
    m: int
    size: int
    kkt: KKT
    def __init__(self, hessian: Pattern, jacobian: Pattern, choose: Callable[[Pattern], Backend] = ...) -> None: ...
    def take(
        self,
        hessian: Matrix,
        jacobian: Matrix,
        slopes: Vector,
        diagonal: Vector | None = None,
        low_rank: tuple[Vector, Vector] | None = None,
        weights: Vector | None = None,
        carried: Vector | None = None,
    ) -> None: ...
    def factor(self, active: NDArray[np.int8], shift: float = 0.0) -> bool: ...
    def factor_diagonal(self, diagonal: Vector) -> bool: ...
    def solve(self, vector: Vector, tolerance: float = 1e-11) -> tuple[Vector, float]: ...
    # For compiled modules only.
    def fits(self, hessian: Matrix, jacobian: Matrix) -> bool: ...
