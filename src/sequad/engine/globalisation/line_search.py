"""Backtracking along a step, with one second-order correction."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cython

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
    """The points along one step from ``start``. Each kind of step says what they are, and which it accepts.

    A search leaves its last ``trial``, and the ``length`` and ``corrected`` of a `SearchResult`.
    """

    start: Point
    trial: Point

    def make(self) -> bool:
        """Make the trial at the present length; false if the functions fail there."""
        raise NotImplementedError

    def accepts(self) -> bool:
        raise NotImplementedError

    def complete(self) -> bool:
        """Give an accepted trial its derivatives, or say that it has none."""
        raise NotImplementedError

    def correct(self) -> bool:
        """Perhaps put another point in place of a first trial that was refused."""
        raise NotImplementedError

    def search(self, length: float, shortest: float, trials: int, slope: float) -> bool:
        """Shorten the step until a trial is accepted: by interpolation if the objective's ``slope`` is not zero."""
        self.length, self.corrected = length, False
        for attempt in range(trials):
            made = self.make()
            reduction = _reduction(self.start, self.trial, self.length * slope) if made else RETREAT
            if made and self.accepts():
                if self.complete():
                    return True
            elif made and attempt == 0 and self.correct() and self.accepts() and self.complete():
                self.corrected = True
                return True
            self.length = self.length * reduction
            if self.length < shortest:
                break
        return False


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
    given = _Given(start, trial_at, accepts, complete, corrected)
    found = given.search(first, 0.0, trials, 0.0)
    return SearchResult(given.trial if found else None, given.length, given.corrected)


class _Given(Trials):
    def __init__(self, start: Point, *functions: Any) -> None:
        self.start, (self._at, self._accepts, self._complete, self._corrected) = start, functions

    def make(self) -> bool:
        with cython.gil:
            self.trial = self._at(self.length)
        return self.trial is not None

    def accepts(self) -> bool:
        with cython.gil:
            return self._accepts(self.trial, self.length)

    def complete(self) -> bool:
        with cython.gil:
            return self._complete(self.trial)

    def correct(self) -> bool:
        with cython.gil:
            self.trial = self._corrected and self._corrected(self.trial)
        return self.trial is not None


def _reduction(start: Point, trial: Point, descent: float) -> float:
    if trial.l1_violation > WILD * max(1.0, start.l1_violation):
        return RETREAT
    rise = trial.f - start.f - descent
    if descent < 0 < rise and trial.l1_violation <= max(1.0, STEADY * start.l1_violation):
        return min(max(-descent / (2 * rise), LEAST), MOST)
    return MOST
