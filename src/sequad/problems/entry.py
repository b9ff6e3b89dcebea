"""A test problem with its known optimum."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sequad.problem import Problem


class Entry(NamedTuple):
    problem: Problem
    optimum: float


def entry(
    objective: Callable[..., Any],
    start: ArrayLike,
    optimum: float,
    rows: Callable[..., Sequence[Any]] | None = None,
    equalities: int = 0,
    **more: Any,
) -> Entry:
    """An entry from functions of the separate variables. The first ``equalities`` rows are = 0, the others >= 0."""
    if rows is not None:
        size = len(rows(*np.asarray(start, float)))
        limits = {"lower": np.zeros(size), "upper": np.where(np.arange(size) < equalities, 0.0, np.inf)}
        more = limits | more | {"constraints": lambda x: rows(*x)}
    return Entry(Problem(lambda x: objective(*x), start, **more), float(optimum))
