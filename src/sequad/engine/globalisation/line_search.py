"""Backtracking along a step, with one second-order correction."""

from collections.abc import Callable
from typing import Any, NamedTuple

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


class Trials:
    """The points along one step from ``start``. Each kind of step says what they are, and which it accepts."""

    def __init__(self, start: Point) -> None:
        self.start = start

    def at(self, length: float) -> Point | None:
        raise NotImplementedError

    def accepts(self, trial: Point, length: float) -> bool:
        raise NotImplementedError

    def complete(self, trial: Point) -> bool:
        """Give an accepted trial its derivatives, or say that it has none."""
        raise NotImplementedError

    def corrected(self, trial: Point) -> Point | None:
        """Perhaps another point, in place of a first trial that was refused."""
        return None

    def search(self, length: float, shortest: float, trials: int, slope: float) -> SearchResult:
        """Shorten the step until a trial is accepted: by interpolation if the objective's ``slope`` is not zero."""
        for attempt in range(trials):
            trial = self.at(length)
            if trial is not None and self.accepts(trial, length):
                if self.complete(trial):
                    return tuple.__new__(SearchResult, (trial, length, False))  # without a call of Python code
            elif trial is not None and attempt == 0:
                better = self.corrected(trial)
                if better is not None and self.accepts(better, length) and self.complete(better):
                    return SearchResult(better, length, True)
            length *= _reduction(self.start, trial, length * slope)
            if length < shortest:
                break
        return SearchResult(None, length)


def backtrack(
    start: Point,
    trial_at: Callable[[float], Point | None],
    accepts: Test,
    complete: Callable[[Point], bool],
    *,
    first: float = 1.0,
    trials: int = TRIALS,
    corrected: Callable[[Point], Point | None] | None = None,
) -> SearchResult:
    """`Trials.search`, with functions in the place of its methods."""
    return _Given(start, trial_at, accepts, complete, corrected).search(first, 0.0, trials, 0.0)


class _Given(Trials):
    def __init__(self, start: Point, *functions: Any) -> None:
        self.start, (self._at, self._accepts, self._complete, self._corrected) = start, functions

    def at(self, length: float) -> Point | None:
        return self._at(length)

    def accepts(self, trial: Point, length: float) -> bool:
        return self._accepts(trial, length)

    def complete(self, trial: Point) -> bool:
        return self._complete(trial)

    def corrected(self, trial: Point) -> Point | None:
        return self._corrected and self._corrected(trial)


def _reduction(start: Point, trial: Point | None, descent: float) -> float:
    if trial is None or trial.l1_violation > WILD * max(1.0, start.l1_violation):
        return RETREAT
    rise = trial.f - start.f - descent
    if descent < 0 < rise and trial.l1_violation <= max(1.0, STEADY * start.l1_violation):
        return min(max(-descent / (2 * rise), LEAST), MOST)
    return MOST
