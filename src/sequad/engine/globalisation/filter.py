"""Waechter and Biegler's filter, with IPOPT's constants."""

from sequad.engine.globalisation.line_search import ARMIJO
from sequad.storage.part import Part

MARGIN = 1e-5  # by which a trial must improve on an entry
CEILING = 1e4  # times the first violation
LOW_CEILING = 1e-2  # keeps the iterates beside the feasible set
NEARLY_FEASIBLE = 1e-4  # likewise; below it the objective must fall if a reduction is predicted
OBJECTIVE_POWER, VIOLATION_POWER = 2.3, 1.1  # of the switching rule
STEEPEST = 1e100  # a slope is capped at this, so that its power cannot overflow
NEGLIGIBLE = 1e-12  # an entry with so little violation would bar every point above its objective
FEASIBLE = 1e3 * NEGLIGIBLE  # a violation that no step can trade for the objective

Pair = tuple[float, float]  # a violation and an objective, in whatever measures the step uses


class Filter(Part):
    """Pairs that a trial point must improve on."""

    saved = ("entries", "memory", "recent", "scale", "ceiling")

    def __init__(self, violation: float, cautious: bool = False, memory: int = 0) -> None:
        self.entries: list[Pair] = []
        self.memory = memory
        self.recent: list[float] = []  # the last objectives among feasible points
        self.scale = max(1.0, violation)
        self.ceiling = LOW_CEILING if cautious else CEILING * self.scale

    def add(self, pair: Pair) -> None:
        if pair[0] > NEGLIGIBLE:
            self.entries.append(pair)

    def remember(self, old: Pair, new: Pair) -> None:
        """Among feasible points the objective need only fall below the largest of the last few (Grippo's rule)."""
        if self.memory:
            self.recent = [*self.recent[1 - self.memory :], old[1]] if max(old[0], new[0]) < FEASIBLE else []

    def forget_below(self, violation: float) -> None:
        self.entries = [entry for entry in self.entries if entry[0] > violation]

    def admits(self, current: Pair, trial: Pair, slope: float, length: float, unit: float, noise: float) -> bool:
        """Whether to take the trial; if it is taken for its violation, the current pair enters the filter.

        ``slope`` is the objective's along the whole step, ``unit`` its scale, and ``noise`` its likely error.
        """
        old_violation, old_f = current
        violation, f = trial[0], trial[1] - noise
        if violation > self.ceiling:
            return False
        for entry, objective in self.entries:
            if violation >= (1 - MARGIN) * entry and f >= objective - MARGIN * unit * entry:
                return False
        if slope < 0 and old_violation <= NEARLY_FEASIBLE * self.scale:
            predicted = length * min(-slope / unit, STEEPEST) ** OBJECTIVE_POWER
            if predicted > old_violation**VIOLATION_POWER:
                highest = max(old_f, max(self.recent)) if self.recent else old_f
                return highest - f >= -ARMIJO * length * slope
        if violation < (1 - MARGIN) * old_violation or f <= old_f - MARGIN * unit * old_violation:
            self.add(current)
            return True
        return False
