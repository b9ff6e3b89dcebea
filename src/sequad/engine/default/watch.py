"""Whether the iterations still make progress."""

import math

import cython

from sequad.convergence._measures import move_size
from sequad.convergence.point import Point
from sequad.storage.part import Part

FEASIBLE, SAME_VIOLATION = 1e-8, 1e-12  # a violation that need fall no further, and a change of it that is none
NEARER, MUCH_NEARER = 0.9, 0.5  # shares of a residual that are progress: in one iteration, and over a window
STILL = 1e-10  # relative change of the objective that is none
PROGRESS = 1e-2  # its relative fall over a window that is progress
IDLE = 5  # iterations in a row that change nothing
GROWING = 1.2  # steps that lengthen by this factor show a Hessian model that is still unlearning false curvature
SOARING = 3.0  # likewise amid noise, which lengthens steps by chance
WINDOW = 50  # iterations over which the method must show progress
INFINITY = math.inf


class Watch(Part):
    """Notices iterations that change nothing, and creeping or cycling over a longer span."""

    saved = (
        *("window", "idle", "count", "marks", "allowance", "size"),
        *("least_violation", "least_objective", "least_stationarity"),
    )

    def __init__(self, window: int, allowance: int) -> None:
        self.allowance = allowance  # iterations after which a falling objective alone is no longer progress
        self.window, self.idle, self.count = window, 0, 0
        self.size = math.inf  # of the last step, if it changed nothing
        self.least_violation = self.least_objective = self.least_stationarity = math.inf  # in this window
        self.marks = [math.inf] * 3  # and in the earlier ones

    def note(self, old: Point, new: Point, stationarity: float, noise: float) -> None:
        """``noise`` is the objective's, given only where the violation is within the constraints' own."""
        still = abs(new.f - old.f) <= max(STILL * abs(old.f), noise)
        settled = noise > 0 or new.violation <= FEASIBLE or abs(new.l1_violation - old.l1_violation) <= SAME_VIOLATION
        if still and settled and stationarity > NEARER * self.least_stationarity:
            last, self.size = self.size, move_size(old.x, new.x)
            self.idle = self.idle + (self.size <= (SOARING if noise else GROWING) * last)
        else:
            self.idle, self.size = 0, INFINITY
        self.least_violation = min(self.least_violation, new.l1_violation)
        self.least_objective = min(self.least_objective, new.f)
        self.least_stationarity = min(self.least_stationarity, stationarity)
        self.count = self.count + 1

    def stalled(self) -> bool:
        return self.idle >= IDLE

    def creeping(self) -> bool:
        if self.count < self.window:
            return False
        with cython.gil:
            return self._end_window()

    def _end_window(self) -> bool:
        lows = self.least_violation, self.least_objective, self.least_stationarity
        (violation, f, stationarity), (old_violation, old_f, old_stationarity) = lows, self.marks
        self.allowance -= self.count
        self.marks, self.count = list(map(min, lows, self.marks)), 0
        self.least_violation = self.least_objective = self.least_stationarity = math.inf
        nearer = old_violation > FEASIBLE and violation < MUCH_NEARER * old_violation
        nearer = nearer or stationarity < MUCH_NEARER * old_stationarity
        return not (nearer or (self.allowance > 0 and f < old_f - PROGRESS * abs(f)))
