from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sequad.problem import Vector

FLOAT: np.dtype[np.float64]
INFINITE_BOUND: float

def as_numbers(label: str, value: Any) -> Vector: ...
def as_point(label: str, value: ArrayLike, size: int | None = None) -> Vector: ...
def as_vector(label: str, value: ArrayLike, size: int) -> Vector: ...
def as_bounds(
    labels: tuple[str, str], lower: ArrayLike | None, upper: ArrayLike | None, size: int
) -> tuple[Vector, Vector]: ...
