"""What a method's subproblem hands to its search, and the search to the iteration."""

from typing import NamedTuple

from sequad.convergence.point import Point
from sequad.problem import Vector
from sequad.qp.program import QPSolution, QuadraticProgram


class Direction(NamedTuple):
    """The subproblem's answer."""

    solution: QPSolution
    curvature: float  # d'Hd
    relaxed: bool = False  # the linearised constraints were moved to where a step can meet them
    predicted: float = 1.0  # the share of the violation that they can lose
    device: str = ""  # the log's name for the paper's way out of an inconsistent linearisation, if one was needed


def direction_of(program: QuadraticProgram, solution: QPSolution | None) -> Direction | None:
    if solution is None:
        return None
    return Direction(solution, float(solution.step @ program.times_hessian(solution.step)))


class Taken(NamedTuple):
    """The search's answer: a differentiated point and its multipliers."""

    point: Point
    y: Vector
    length: float
    note: str
    phase: str = "optimality"


def joined(*notes: str) -> str:
    return ", ".join(filter(None, notes))


def safeguard(name: str) -> str:
    """The log's words for a part of an iteration that is not the paper's."""
    return f"safeguard: {name}"
