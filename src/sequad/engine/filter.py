"""Waechter and Biegler's filter, with IPOPT's constants."""

from sequad.engine.line_search import ARMIJO
from sequad.evaluation.point import Point

MARGIN = 1e-5
CEILING = 1e4  # times the first violation
LOW_CEILING = 1e-2  # keeps the iterates beside the feasible set
NEARLY_FEASIBLE = 1e-4  # likewise; below it the objective must fall if the step promises so
OBJECTIVE_POWER, VIOLATION_POWER = 2.3, 1.1
NEGLIGIBLE = 1e-12  # an entry with so little violation would bar every point above its objective


class Filter:
    """Pairs of violation and objective that a trial point must improve on."""

    saved = ("violations", "objectives", "scale", "ceiling", "recent")

    def __init__(self, violation: float, cautious: bool = False, memory: int = 0) -> None:
        self.violations: list[float] = []
        self.objectives: list[float] = []
        self.memory = memory
        self.recent: list[float] = []  # the last objectives among feasible points
        self.scale = max(1.0, violation)
        self.ceiling = LOW_CEILING if cautious else CEILING * self.scale

    def add(self, point: Point) -> None:
        if point.violation > NEGLIGIBLE:
            self.violations.append(point.violation)
            self.objectives.append(point.f)

    def remember(self, old: Point, new: Point) -> None:
        """Among feasible points the objective need only fall below the largest of the last few (Grippo's rule)."""
        if self.memory:
            feasible = max(old.violation, new.violation) < 1e3 * NEGLIGIBLE
            self.recent = [*self.recent[1 - self.memory :], old.f] if feasible else []

    def forget_below(self, violation: float) -> None:
        kept = [index for index, entry in enumerate(self.violations) if entry > violation]
        self.violations, self.objectives = [self.violations[i] for i in kept], [self.objectives[i] for i in kept]

    def admits(self, point: Point, trial: Point, slope: float, length: float, unit: float, noise: float) -> bool:
        """Whether to take the trial; if it is taken for its violation, the point enters the filter.

        ``slope`` is the objective's along the whole step, ``unit`` its scale, and ``noise`` its likely error.
        """
        violation, f = trial.violation, trial.f - noise
        if violation > self.ceiling:
            return False
        for entry, objective in zip(self.violations, self.objectives, strict=True):
            if violation >= (1 - MARGIN) * entry and f >= objective - MARGIN * unit * entry:
                return False
        if slope < 0 and point.violation <= NEARLY_FEASIBLE * self.scale:
            promise = length * min(-slope / unit, 1e100) ** OBJECTIVE_POWER
            if promise > point.violation**VIOLATION_POWER:
                return max((point.f, *self.recent)) - f >= -ARMIJO * length * slope
        if violation < (1 - MARGIN) * point.violation or f <= point.f - MARGIN * unit * point.violation:
            self.add(point)
            return True
        return False
