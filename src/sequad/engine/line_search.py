"""Backtracking along a step, with one second-order correction."""

from collections.abc import Callable
from typing import NamedTuple

from sequad.evaluation._measures import relative_size
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.matrix import largest
from sequad.problem import Vector
from sequad.qp.solver import QPSolver

Test = Callable[[Point, float], bool]  # whether to accept this trial point at this length

ARMIJO = 1e-4  # share of the promised fall that a step must deliver (Nocedal and Wright, section 3.1)
LEAST = 0.25  # interpolation may shorten a step to no less; a smaller share creeps along valleys
WILD = 10.0  # growth of the violation beyond which a trial says nothing about the objective


class Search(NamedTuple):
    point: Point | None  # differentiated; None if every trial failed
    length: float  # the accepted length, or the next that would have been tried
    corrected: bool = False


def backtrack(
    evaluator: Evaluator,
    point: Point,
    direction: Vector,
    accepts: Test,
    *,
    first: float = 1.0,
    shortest: float = 0.0,
    trials: int = 25,
    slope: float = 0.0,
    corrected: Callable[[Point], Point | None] | None = None,
) -> Search:
    """Shorten the step until a trial is accepted: by interpolation if the objective's ``slope`` is given."""
    length = first
    for attempt in range(trials):
        trial = evaluator.values(evaluator.limits.advance(point.x, direction, length))
        if trial is not None and accepts(trial, length):
            if evaluator.differentiate(trial):
                return Search(trial, length)
        elif trial is not None and corrected is not None and attempt == 0:
            better = corrected(trial)
            if better is not None and accepts(better, length) and evaluator.differentiate(better):
                return Search(better, length, True)
        length *= _reduction(point, trial, length * slope)
        if length < shortest:
            break
    return Search(None, length)


def _reduction(point: Point, trial: Point | None, descent: float) -> float:
    if trial is None or trial.violation > WILD * max(1.0, point.violation):
        return 0.2
    rise = trial.f - point.f - descent
    if descent < 0 < rise and trial.violation <= max(1.0, 1.5 * point.violation):
        return min(max(-descent / (2 * rise), LEAST), 0.5)
    return 0.5


def second_order_correction(evaluator: Evaluator, qp: QPSolver, point: Point, trial: Point) -> Point | None:
    """The trial point moved back to the active rows, if their curvature has spoilt it (the Maratos effect)."""
    if trial.violation < max(point.violation, 1e-12):
        return None
    step = trial.x - point.x
    correction = qp.correction(trial.c - point.c - point.jacobian.dot(step))
    if not (relative_size(correction, point.x) > 1e-14 and largest(correction) < largest(step)):
        return None
    return evaluator.values(evaluator.limits.advance(trial.x, correction, 1.0))
