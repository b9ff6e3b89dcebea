"""An objective that brings along what SciPy's calling convention says about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sequad.problem import Function, Vector

KEPT_GRADIENTS = 16  # a line search may go back to any of its last few trials


@dataclass(slots=True)
class WithArguments:
    """``function(x, *arguments)``. Unlike a closure it can be pickled for a pool of workers."""

    function: Function
    arguments: tuple[Any, ...]

    def __call__(self, x: Any) -> Any:
        return self.function(x, *self.arguments)


def with_arguments(function: Function, arguments: Sequence[Any]) -> Function:
    return WithArguments(function, tuple(arguments)) if len(arguments) else function


class LeastStep(NamedTuple):
    """The shortest difference that the user trusts: ``absolute``, and ``relative`` times max(1, |x|)."""

    absolute: Vector | float = 0.0
    relative: Vector | float = 0.0

    def at(self, x: Vector) -> Vector:
        return np.maximum(self.absolute, self.relative * np.maximum(1.0, np.abs(x)))


class Trial(NamedTuple):
    """An evaluation made to learn the constraints' sizes, which the solve need not repeat."""

    x: Vector
    found: tuple[float, Vector] | str  # the values, or why there are none


class Objective:
    """A function, how to difference it, and the evaluation already made."""

    def __init__(self, function: Function, scheme: str = "") -> None:
        self.function, self.scheme = function, scheme
        self.least_step: LeastStep | None = None
        self.trial: Trial | None = None

    def __call__(self, x: Any) -> Any:
        return self.function(x)


class Paired:
    """Splits a function that returns its value and its gradient together."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self._gradients: dict[bytes, Any] = {}

    def __call__(self, x: Any) -> Any:
        if not isinstance(x, np.ndarray) or x.dtype != float:  # a tracer's stand-in for a point
            return self.function(x)[0]
        return self._both(x)[0]

    def _both(self, x: Vector) -> tuple[Any, Any]:
        key, pair = x.tobytes(), self.function(x)
        try:
            value, gradient = pair[0], pair[1]
        except (TypeError, IndexError):
            raise TypeError(f"with jac=True, fun must return (value, gradient), not {pair!r:.80}") from None
        gradient = gradient.copy() if hasattr(gradient, "copy") else gradient
        # Replaced, not changed, because several threads may be solving one problem.
        self._gradients = dict([*list(self._gradients.items())[1 - KEPT_GRADIENTS :], (key, gradient)])
        return value, gradient

    def holds(self, x: Vector) -> bool:
        return x.tobytes() in self._gradients

    def gradient(self, x: Vector) -> Any:
        found = self._gradients.get(x.tobytes())
        return self._both(x)[1] if found is None else found
