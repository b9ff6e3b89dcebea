"""Forward differences of functions whose only noise is rounding, with no evaluation that would change nothing.

Once a variable's curvature has been measured, by one point behind it, forward differences nearby are corrected for it
and are as good as central ones. A variable whose slopes cannot have changed enough to matter keeps its last ones,
and so does a constraint function that is linear or far from its sides.
"""

import numpy as np

from sequad.evaluation.differences.sizes import EPSILON, SIGNAL, largest_by, over
from sequad.evaluation.differences.stencils import Stencils
from sequad.problem import Mask, Vector

QUIET = 1e-12  # the relative noise up to which these steps serve
STRIDE = 2e-7  # the usual relative step: its rounding is a hundredth of the default tolerance
SHORT_STRIDE = EPSILON**0.5  # the least, for functions that are small beside their curvature
LONG_STRIDE = 4e-6  # for corrected differences where rounding is the trouble; about the best central step
UNBALANCED = 10.0  # times the step at which truncation equals rounding, as only truncation can be corrected later
NEARBY = 0.05  # the relative move within which a curvature, or a tuned step, holds
DRIFT = 3.0  # the relative change of a curvature over a relative move, as for a quintic
FADED = 0.1  # the least share of a guessed curvature that outlives a move
TELLING = 1e2 * STRIDE  # over a shorter move, the change of a slope may be its error
AUDIBLE = 0.1 * STRIDE  # over a shorter move, noise may not show
RESTS = 4  # gradients in a row for which a variable may keep its slopes
DISTANT = 10.0  # times its last change that a constraint is from its sides, if its slopes do not matter
COARSER = 4.0  # times the rounding of fresh slopes that kept ones may have


class Lean:
    """Arrays lie on the stencils' entries, on the rows or on the variables. They are replaced, never changed."""

    STATE = (
        *("ratio", "slope", "bend", "curvature", "curved_at", "at", "values", "blur"),
        *("leash", "travel", "rests", "compared", "moved", "lapses", "inherited"),
        *("curved", "room", "asleep", "stale", "grain"),
    )

    def __init__(self, stencils: Stencils, rows: int) -> None:
        self.stencils, self.ratio = stencils, np.full(stencils.n, STRIDE)
        self.slope = self.bend = np.zeros(stencils.row.size)  # bend is half the curvature's magnitude, or a guess at it
        self.values = np.zeros(rows)
        self.curvature, self.curved_at = self.bend, np.full(stencils.n, np.nan)  # and where it was measured
        self.forget()

    def forget(self) -> None:
        """Keep only what may hold for other parameters: the steps, and the curvature until a check refutes it."""
        n = self.stencils.n
        self.at = np.full(n, np.nan)  # where the slopes were last taken
        self.inherited = True  # the curvature, if there is one, is another problem's
        self.blur = np.full(self.values.size, np.inf)  # what the slopes left unexplained of the last move's changes
        self.leash = np.zeros(n)  # the relative travel within which a variable's slopes may be kept at the next point
        self.travel = self.rests = np.zeros(n)  # since they were measured
        self.compared = self.moved = np.zeros(n, bool)  # they are known at two points; and the variable differs there
        self.curved = np.zeros(self.values.size, bool)  # the rows whose slopes have been seen to change
        self.room = np.zeros(self.values.size)  # of each inactive row to its sides, for the next point; else 0
        self._wake_rows()
        self.grain = np.full(self.slope.size, np.inf)  # the rounding of each slope, when it was measured
        self.lapses = 0  # the times that the iterates have left more accurate differences behind

    def begin(self, x: Vector, values: Vector, slope: Vector, bend: Vector) -> None:
        """Go on from slopes that were found by other means."""
        self.at, self.values, self.slope, self.bend = x.copy(), values.copy(), slope, bend
        self.blur = np.full(values.size, np.inf)
        self._wake_rows()
        self.wake()

    def wake(self) -> None:
        """Have every slope measured next time, but those of linear functions."""
        self.leash = self.rests = np.zeros(self.stencils.n)
        self.room = 0 * self.values
        if self.stale:
            self._wake_rows()

    def _wake_rows(self) -> None:
        self.asleep = np.zeros(self.values.size, bool)  # the rows whose slopes were kept at the last point
        self.stale = False  # some of those are not linear

    def current(self, x: Vector) -> bool:
        """Whether the last slopes were all measured at this point."""
        return np.array_equal(x, self.at) and not self.rests.any() and not self.stale

    def corrected_at(self, x: Vector) -> bool:
        return not self.inherited and np.array_equal(x, self.curved_at)

    def corrected_near(self, x: Vector, sizes: Vector) -> bool:
        return distance(x, self.curved_at, sizes) <= NEARBY

    def choose_steps(self, x: Vector, sizes: Vector, noise: Vector) -> None:
        """Before a new point: away from a measured curvature, drop it and suit the steps to the guessed one."""
        if np.array_equal(x, self.at) or self.corrected_near(x, sizes):
            return
        if not np.isnan(self.curved_at[0]):
            self.lapses += not self.inherited
            self.curved_at, self.curvature = np.full(x.size, np.nan), 0 * self.curvature
        sharpest = largest_by(self.stencils.column, over(self.bend, noise[self.stencils.row]), x.size)
        self.ratio = 1 / np.clip(np.sqrt(sharpest) * sizes / UNBALANCED, 1 / STRIDE, 1 / SHORT_STRIDE)

    def slopes(self, x: Vector, values: Vector, step: Vector, sizes: Vector, noise: Vector) -> Vector:
        row, column, move = self.stencils.row, self.stencils.column, distance(x, self.at, sizes)
        grain = noise[row] / step[column]
        if move != 0 and values.size > 1:
            self._choose_sleepers(x, values, grain, noise)
        resting = self.rests > 0 if move == 0 else (self.travel + move < self.leash) & (self.rests < RESTS)
        slope = self.stencils.without(self.asleep).forward(x, values, step * ~resting, self.curvature)
        slope = np.where(resting[column] | self.asleep[row], self.slope, slope)
        if not np.isfinite(slope).all():
            return slope
        if move > 0:
            self.travel = self.travel + move
            self._compare(x, slope, SIGNAL * grain, sizes, ~resting)
            rounding = grain + np.minimum(self.grain, grain * STRIDE / SHORT_STRIDE)
            changed = np.abs(slope - self.slope) > SIGNAL * rounding
            self.curved = self.curved | (np.bincount(row, changed, values.size) > 0)
            gain = np.bincount(row, 0.5 * (slope + self.slope) * (x - self.at)[column], values.size)
            audible = move >= AUDIBLE and values[0] != self.values[0]
            self.blur = np.abs(values - self.values - gain) if audible else np.full(values.size, np.inf)
            self.rests = (self.rests + 1) * resting
        self.travel, self.leash = self.travel * resting, np.zeros(x.size)
        self.room, self.grain = 0 * values, np.where(self.asleep[row], self.grain, grain)
        self.at, self.values, self.slope = x.copy(), values.copy(), slope
        return slope

    def _choose_sleepers(self, x: Vector, values: Vector, grain: Vector, noise: Vector) -> None:
        """The constraint functions that keep their slopes here. A linear one must bear them out by its new values."""
        self._wake_rows()
        if not self.stencils.whole(~self.curved | (self.room > 0))[1:].any():
            return
        row, move = self.stencils.row, (x - self.at)[self.stencils.column]

        def summed(entries: Vector) -> Vector:
            return np.bincount(row, entries, values.size).astype(float, copy=False)

        change, foreseen = values - self.values, summed(self.slope * move)
        untried = ~self.compared[self.stencils.column] | ((move != 0) & ~self.moved[self.stencils.column])
        linear = ~self.curved & (summed(untried | (self.grain > COARSER * grain)) == 0)
        linear &= np.abs(change - foreseen) <= SIGNAL * (noise + summed(grain * np.abs(move)))
        linear[0] = False
        far = self.room > DISTANT * np.maximum(np.abs(change), summed(np.abs(self.slope * move)))
        self.asleep = self.stencils.whole(linear | far)
        self.stale = bool((self.asleep & ~linear).any())

    def _compare(self, x: Vector, slope: Vector, rounding: Vector, sizes: Vector, measured: Mask) -> None:
        """Guess the curvature from the change of the slopes."""
        column, told = self.stencils.column, measured & (self.travel > TELLING)
        guess = 0.5 * over(np.maximum(np.abs(slope - self.slope) - rounding, 0), (self.travel * sizes)[column])
        kept = self.bend * np.maximum(FADED, 1 - DRIFT * self.travel)[column]
        self.bend = np.where(told[column] & ~self.asleep[self.stencils.row], np.maximum(guess, kept), self.bend)
        self.compared, self.moved = self.compared | told, self.moved | (told & (x != self.at))

    def straight(self, weights: Vector) -> Mask:
        """The variables that have moved and whose slopes have never changed, in the rows that have a weight."""
        return (self.stencils.by_variable(self.bend, weights) == 0) & self.moved

    def truncation(self, x: Vector, step: Vector, sizes: Vector) -> Vector:
        """The likely error that curvature leaves in each slope."""
        left = min(1.0, DRIFT * distance(x, self.curved_at, sizes))
        return np.where(self.curvature != 0, left, 1.0) * self.bend * step[self.stencils.column]

    def lengthen(self, wanted: Mask) -> bool:
        """Give these variables the long step; false if they have it."""
        short = bool((self.ratio[wanted] < LONG_STRIDE).any())
        self.ratio = np.where(wanted, LONG_STRIDE, self.ratio)
        if short:
            self._wake_rows()
        return short

    def measure_curvature(self, x: Vector, values: Vector, step: Vector) -> bool:
        """For the variables that have a step; false if the functions fail there."""
        curvature = self.stencils.without(self.asleep).central(x, values, step).curvature
        if not np.isfinite(curvature).all():
            return False
        self.curvature, self.curved_at, self.inherited = curvature, x.copy(), False
        measured = (step[self.stencils.column] > 0) & ~self.asleep[self.stencils.row]
        self.bend = np.where(measured, 0.5 * np.abs(curvature), self.bend)
        return True


def distance(x: Vector, other: Vector, sizes: Vector) -> float:
    """The largest relative move; NaN if there is no other point."""
    return float((np.abs(x - other) / sizes).max())
