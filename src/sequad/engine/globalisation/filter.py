"""Waechter and Biegler's filter, with IPOPT's constants."""

import cython
import numpy as np

from sequad.engine.globalisation.line_search import ARMIJO
from sequad.linalg._arrays import new_vector
from sequad.storage.part import Part

if not cython.compiled:
    from sequad.linalg._arrays import entries, size_of

MARGIN = 1e-5  # by which a trial must improve on an entry
CEILING = 1e4  # times the first violation
LOW_CEILING = 1e-2  # keeps the iterates beside the feasible set
NEARLY_FEASIBLE = 1e-4  # likewise; below it the objective must fall if a reduction is predicted
OBJECTIVE_POWER, VIOLATION_POWER = 2.3, 1.1  # of the switching rule
STEEPEST = 1e100  # a slope is capped at this, so that its power cannot overflow
NEGLIGIBLE = 1e-12  # an entry with so little violation would bar every point above its objective
FEASIBLE = 1e3 * NEGLIGIBLE  # a violation that no step can trade for the objective
ROOM = 16  # the pairs that a new filter has room for

Pair = tuple[float, float]  # a violation and an objective, in whatever measures the step uses


class Filter(Part):
    """Pairs that a trial point must improve on: the first ``count`` in ``pairs``."""

    saved = ("pairs", "count", "recent", "remembered", "scale", "ceiling")

    def __init__(self, violation: float, cautious: bool = False, memory: int = 0) -> None:
        self.pairs, self.count = new_vector(2 * ROOM), 0
        self.recent, self.remembered = new_vector(memory), 0  # a ring of the last objectives among feasible points
        self.scale = max(1.0, violation)
        self.ceiling = LOW_CEILING if cautious else CEILING * self.scale

    def add(self, pair: Pair) -> None:
        if pair[0] > NEGLIGIBLE:
            if 2 * self.count == size_of(self.pairs):
                with cython.gil:
                    self.pairs = np.tile(self.pairs, 2)
            pairs = entries(self.pairs, size_of(self.pairs))
            pairs[2 * self.count], pairs[2 * self.count + 1] = pair
            self.count = self.count + 1

    def remember(self, old: Pair, new: Pair) -> None:
        """Among feasible points the objective need only fall below the largest of the last few (Grippo's rule)."""
        memory = size_of(self.recent)
        if memory and max(old[0], new[0]) < FEASIBLE:
            entries(self.recent, memory)[self.remembered % memory] = old[1]
            self.remembered = self.remembered + 1
        else:
            self.remembered = 0

    def _highest(self, f: float) -> float:
        recent = entries(self.recent, size_of(self.recent))
        for i in range(min(self.remembered, size_of(self.recent))):
            f = max(f, recent[i])
        return f

    def forget_below(self, violation: float) -> None:
        pairs, self.count = self.pairs[: 2 * self.count].reshape(-1, 2).tolist(), 0
        for entry, objective in pairs:
            if entry > violation:
                self.add((entry, objective))

    def admits(self, current: Pair, trial: Pair, slope: float, length: float, unit: float, noise: float) -> bool:
        """Whether to take the trial; if it is taken for its violation, the current pair enters the filter.

        ``slope`` is the objective's along the whole step, ``unit`` its scale, and ``noise`` its likely error.
        """
        old_violation, old_f = current
        violation, f = trial[0], trial[1] - noise
        if violation > self.ceiling:
            return False
        pairs = entries(self.pairs, size_of(self.pairs))
        for i in range(self.count):
            entry, objective = pairs[2 * i], pairs[2 * i + 1]
            if violation >= (1 - MARGIN) * entry and f >= objective - MARGIN * unit * entry:
                return False
        if slope < 0 and old_violation <= NEARLY_FEASIBLE * self.scale:
            predicted = length * min(-slope / unit, STEEPEST) ** OBJECTIVE_POWER
            if predicted > old_violation**VIOLATION_POWER:
                return self._highest(old_f) - f >= -ARMIJO * length * slope
        if violation < (1 - MARGIN) * old_violation or f <= old_f - MARGIN * unit * old_violation:
            self.add(current)
            return True
        return False
