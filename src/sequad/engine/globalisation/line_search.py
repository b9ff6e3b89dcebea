"""Backtracking along a step, with one second-order correction."""

from collections.abc import Callable
from typing import NamedTuple

from sequad.convergence.point import Point

Test = Callable[[Point, float], bool]  # whether to accept this trial point at this length

ARMIJO = 1e-4  # share of the predicted reduction that a step must deliver (Nocedal and Wright, section 3.1)
TRIALS = 25  # halvings that span seven decades
LEAST, MOST = 0.25, 0.5  # shares to which interpolation may shorten a step; a smaller one creeps along valleys
WILD = 10.0  # growth of the violation beyond which a trial says nothing about the objective
RETREAT = 0.2  # the share that is tried after such a trial, or one that failed
STEADY = 1.5  # growth of the violation up to which the objective is what spoilt a trial


class SearchResult(NamedTuple):
    point: Point | None  # completed; None if every trial failed
    length: float  # the accepted length, or the next that would have been tried
    corrected: bool = False


def backtrack(
    start: Point,
    trial_at: Callable[[float], Point | None],
    accepts: Test,
    complete: Callable[[Point], bool],
    *,
    first: float = 1.0,
    shortest: float = 0.0,
    trials: int = TRIALS,
    slope: float = 0.0,
    corrected: Callable[[Point], Point | None] | None = None,
) -> SearchResult:
    """Shorten the step until a trial is accepted: by interpolation if the objective's ``slope`` is given.

    ``trial_at`` gives the point at a length, or None. ``complete`` gives an accepted one its derivatives, or says that
    it has none. ``corrected`` may offer another point in place of a first trial that was refused.
    """
    length = first
    for attempt in range(trials):
        trial = trial_at(length)
        if trial is not None and accepts(trial, length):
            if complete(trial):
                return tuple.__new__(SearchResult, (trial, length, False))  # without a call of Python code
        elif trial is not None and corrected is not None and attempt == 0:
            better = corrected(trial)
            if better is not None and accepts(better, length) and complete(better):
                return SearchResult(better, length, True)
        length *= _reduction(start, trial, length * slope)
        if length < shortest:
            break
    return SearchResult(None, length)


def _reduction(start: Point, trial: Point | None, descent: float) -> float:
    if trial is None or trial.l1_violation > WILD * max(1.0, start.l1_violation):
        return RETREAT
    rise = trial.f - start.f - descent
    if descent < 0 < rise and trial.l1_violation <= max(1.0, STEADY * start.l1_violation):
        return min(max(-descent / (2 * rise), LEAST), MOST)
    return MOST
