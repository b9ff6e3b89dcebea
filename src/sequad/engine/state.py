"""What every method knows of its progress."""

from dataclasses import dataclass

from sequad.evaluation.point import Point
from sequad.problem import Vector
from sequad.qp.program import ActiveSet


@dataclass(slots=True)
class State:
    point: Point
    y: Vector
    active: ActiveSet
    iteration: int = 0
    warm: bool = False  # the method began from an earlier result
    # The rest describes the last iteration, for its record.
    phase: str = "start"
    note: str = ""
    step: float = 0.0
    step_length: float = 0.0
