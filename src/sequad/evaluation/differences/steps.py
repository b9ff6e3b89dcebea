"""First derivatives by differences: the choice of steps, and the error that is left."""

from typing import Any

import numpy as np

from sequad.evaluation.differences.glance import glance
from sequad.evaluation.differences.lean import NEARBY, QUIET, STRIDE, Lean, distance
from sequad.evaluation.differences.noise import measure_noise
from sequad.evaluation.differences.offsets import offset_shares
from sequad.evaluation.differences.sizes import (
    EPSILON,
    RESIZE,
    SIGNAL,
    Sizing,
    audible,
    largest_by,
    over,
    resolved,
    variation_of,
)
from sequad.evaluation.differences.stencils import Stencils
from sequad.evaluation.objective import LeastStep
from sequad.linalg.matrix import largest
from sequad.problem import Mask, Vector

OFFSET = 1e-4  # a row is taken to vary by at least this share of its value, wherever it may be flat
NOISIEST = 1e-4  # the relative noise beyond which steps grow no further
RESIZE_ROUNDS = 6
LARGEST_SIZE = 1e9  # of a variable that starts at zero
RUNG = 3.0  # ratio of the two steps that are compared; at 2, one-sided stencils would share a point
CLIMB, LEAP, TUNING_ROUNDS = 2, 6, 6  # rungs a round: upwards, and downwards or out of sheer noise
LONGEST, SHORTEST = 0.03, 1e-13  # steps, relative to the variable
AMPLE, PERFECT = 1e-10, 1e-14  # relative errors at which a longer step, or a shorter one, is not worth its calls
FAR = 0.3  # the relative move after which whatever called for central differences is taken to lie behind
LAPSES = 2  # a problem that has needed better differences in so many places needs them throughout


class Differences:
    """Forward differences at first, and central ones with a tuned step for each variable after `sharpen`.

    While the functions are ``calm``, which is to show no noise beyond rounding, the forward ones are `Lean`.
    Values and noise are vectors over all rows, the objective first; slopes and errors lie on the stencils' entries.
    """

    STATE = (
        *("typical", "ratio", "noise", "magnitude", "measured_magnitude", "bend", "slope", "tuned_at", "measured_at"),
        *("spare_ratio", "spare_bend", "share"),
    )
    UNSEEN, FORWARD, CENTRAL = 0, 1, 2

    def __init__(self, stencils: Stencils, rows: int, central: bool, least_step: LeastStep | None = None) -> None:
        self.stencils, self.always_central, self.least_step = stencils, central, least_step
        self.rows = rows
        self.unlearn()

    def unlearn(self) -> None:
        n, rows, entries = self.stencils.n, self.rows, self.stencils.row.size
        self.stage = self.UNSEEN
        self.typical = np.ones(n)  # the size of a variable that is near zero
        self.share = np.ones(n)  # of a variable's value that is its size; the rest is an offset
        self.ratio = np.ones(n)  # of the step to the variable's size
        self.tuned_at = self.measured_at = np.full(n, np.nan)
        self.noise = np.zeros(rows)
        self.magnitude = self.measured_magnitude = np.zeros(rows)  # of each row's terms, now and when noise was taken
        self.slope = np.zeros(entries)
        self.bend = np.zeros(entries)  # the truncation error over the step, or over its square when central
        self.spare_ratio, self.spare_bend = self.ratio, self.bend  # of the stage that is not in use
        self.sharp = self.calm = False
        self.lean = Lean(self.stencils, rows)

    @property
    def quiet(self) -> bool:
        """Whether lean differences are in use."""
        return self.calm and self.stage == self.FORWARD

    def sizes(self, x: Vector) -> Vector:
        return np.maximum(self.share * np.abs(x), self.typical)

    def _trusted(self, x: Vector, step: Vector) -> Vector:
        return step if self.least_step is None else np.maximum(step, self.least_step.at(x))

    def steps(self, x: Vector) -> Vector:
        return self._trusted(x, (self.lean.ratio if self.quiet else self.ratio) * self.sizes(x))

    def slopes(self, x: Vector, values: Vector, scale: Vector | None) -> Vector:
        """The derivatives at a point; some are NaN if it has no neighbours that can be evaluated."""
        if self.stage == self.UNSEEN:
            self.slope = self._first(x, values, scale)
            if not self.always_central or not np.isfinite(self.slope).all():
                return self.slope
            self.sharpen(x, values, scale)
        lean, sizes = self.lean, self.sizes(x)
        if self.quiet:
            lean.choose_steps(x, sizes, noise := self.row_noise(values))
            self.slope = lean.slopes(x, values, self.steps(x), sizes, noise)
        elif self.stage == self.FORWARD:
            self.slope = self.stencils.forward(x, values, self.steps(x))
        else:
            self.slope = self.stencils.central(x, values, self.steps(x)).slope
        self._note(x, values)
        return self.slope

    def correct(self, x: Vector, values: Vector, wanted: Mask) -> bool:
        """Measure these variables' curvature, for lean differences; false if only central ones will do."""
        return self.lean.lapses < LAPSES and self.lean.measure_curvature(x, values, self.steps(x) * wanted)

    def _note(self, x: Vector, values: Vector) -> None:
        terms = np.abs(self.slope * x[self.stencils.column])
        self.magnitude = np.abs(values) + np.bincount(self.stencils.row, terms, values.size)
        self.sharp = self.stage == self.CENTRAL and self.tuned_near(x)

    def tuned_near(self, x: Vector) -> bool:
        return bool((np.abs(x - self.tuned_at) <= NEARBY * self.sizes(x)).all())

    def row_noise(self, values: Vector) -> Vector:
        """The noise now. Far from where it was measured it is taken to have fallen with the row's terms."""
        noise = self.noise
        if not self.sharp:
            fallen = self.magnitude < self.measured_magnitude
            noise = noise * np.divide(self.magnitude, self.measured_magnitude, out=np.ones(noise.size), where=fallen)
        return np.fmax(noise, 0.5 * EPSILON * np.abs(values))

    def rounding(self, x: Vector, values: Vector) -> Vector:
        """The noise of each entry's row over its step."""
        row, column, bounds = self.stencils.row, self.stencils.column, self.stencils.bounds
        # A constraint that did not change at all does not depend on the variable.
        measured = ((self.slope != 0) | (row == 0)) & (bounds.lower < bounds.upper)[column]
        return self.row_noise(values)[row] * measured / self.steps(x)[column]

    def errors(self, x: Vector, values: Vector) -> Vector:
        """The likely error of each of the last slopes."""
        column, bounds, step, forward = self.stencils.column, self.stencils.bounds, self.steps(x), self.FORWARD
        if self.quiet:
            truncation = self.lean.truncation(x, step, self.sizes(x))
        else:
            truncation = self.bend * (step if self.stage == forward else step**2)[column]
        rounding = (2 if self.stage == forward else 1) * self.rounding(x, values)
        return rounding + truncation * (bounds.lower < bounds.upper)[column]

    def _measure_noise(self, x: Vector, values: Vector) -> Vector:
        stencils = self.stencils
        if not np.array_equal(x, self.measured_at):
            rows = np.concatenate([np.arange(values.size)[source.rows] for source in stencils.sources])
            found = measure_noise(stencils.sources, x, self.sizes(x), stencils.bounds, stencils.meter)
            self.noise, self.measured_at = np.bincount(rows, found, values.size).astype(float), x.copy()
        return np.maximum(self.noise, 0.5 * EPSILON * np.abs(values))

    def _first(self, x: Vector, values: Vector, scale: Vector | None) -> Vector:
        """The slopes at the first point, from which come the variables' sizes and the forward step."""
        bounds = self.stencils.bounds
        width = np.where(bounds.lower < bounds.upper, bounds.upper - bounds.lower, 1.0)
        self.typical = np.minimum(1.0, np.where(np.abs(x) > EPSILON**2, np.abs(x), width))
        ceiling = np.minimum(np.where(x == 0, LARGEST_SIZE, 1.0), width)
        if scale is not None:
            self.typical, ceiling = np.array(scale, float), np.maximum(ceiling, scale)
        self.share = offset_shares(self.stencils, x, values, self._trusted(x, 0 * x))
        self.typical = np.where(self.share < 1, np.minimum(self.typical, self.share * np.abs(x)), self.typical)
        sizing = Sizing(self.stencils, x, values, self.share, ceiling)
        if not self.always_central and (found := glance(sizing, self.typical, self._trusted)):
            self.noise, self.typical = found.noise, found.typical
            return self._set_out(x, values, found.slope, found.curvature, EPSILON)
        return self._survey(sizing)

    def _survey(self, sizing: Sizing) -> Vector:
        """Measure the noise and take central slopes, until the sizes that they show are those they were taken with."""
        stencils, x, values, first_guess = self.stencils, sizing.x, sizing.values, self.typical
        for _ in range(RESIZE_ROUNDS):
            noise, typical, sizes = self._measure_noise(x, values), self.typical, self.sizes(x)
            # Until slopes are known, a value that has cancelled to nothing must not pass for a noisy one.
            ratio = np.cbrt(_relative(noise, np.maximum(np.abs(values), noise > EPSILON**0.75)))
            quotients = stencils.central(x, values, self._trusted(x, ratio * sizes))
            if not np.isfinite(quotients.slope).all():
                return quotients.slope
            slope, curvature = resolved(stencils, quotients, noise)
            self.typical, seen = sizing.revised(typical, slope, curvature, ratio * sizes)
            if sizing.agree(typical, self.typical):
                break
            if (self.sizes(x) / sizes <= 1 / RESIZE).any():  # the noise was taken along a line far too long
                self.begin_again()
        self.typical = np.where(seen, self.typical, first_guess)
        extent = np.maximum(variation_of(stencils, slope, curvature, sizes, self.rows), OFFSET * np.abs(values))
        return self._set_out(x, values, audible(stencils, quotients, noise), curvature, _relative(noise, extent))

    def _set_out(self, x: Vector, values: Vector, slope: Vector, curvature: Vector, relative_noise: float) -> Vector:
        self.ratio = np.full(x.size, np.sqrt(relative_noise))
        self.stage, self.slope, self.bend = self.FORWARD, slope, 0.5 * curvature
        # At a start that is all but stationary, the scales are read from slopes as faint as lean differences' errors.
        size, own = self.sizes(x)[self.stencils.column], self.stencils.row == 0
        faint = 0 < largest(slope * size * own) < STRIDE * largest(curvature * size**2 * own)
        self.calm = relative_noise <= QUIET and not (self.always_central or faint)
        self.lean.begin(x, values, slope, self.bend)
        self._note(x, values)
        self.measured_magnitude = self.magnitude
        return slope

    def sharpen(self, x: Vector, values: Vector, scale: Vector | None) -> None:
        """Give each variable the central step at which truncation balances the noise measured here."""
        if self.stage == self.UNSEEN:
            self._first(x, values, scale)
        if self.quiet:
            self.bend = self.lean.bend
            self.lean.wake()
        if self.stage == self.FORWARD:
            if self.tuned_near(x):  # by the solve that this one was started from
                self._switch(self.CENTRAL)
                return
            self.spare_ratio, self.spare_bend = self.ratio, self.bend
        noise, sizes = self._measure_noise(x, values), self.sizes(x)
        extent, curved = (
            np.maximum(self.magnitude, variation_of(self.stencils, np.abs(self.slope), bend, sizes, self.rows))
            for bend in (0 * self.slope, self.calm * self.lean.bend)
        )
        # At a minimum of zero, only the curvature shows how much a row varies; but noise passes for curvature too.
        extent = np.where(noise <= EPSILON * curved, curved, extent)
        self.calm = self.calm and _relative(noise, extent) <= QUIET
        step = np.maximum(np.cbrt(_relative(noise, extent)) * sizes, self._audible(noise))
        step, self.bend = self._tune(x, values, noise, step)
        self.stage, self.ratio, self.tuned_at = self.CENTRAL, step / sizes, x.copy()
        self._note(x, values)
        self.measured_magnitude = self.magnitude

    def _audible(self, noise: Vector) -> Vector:
        """The least steps that a constraint's noise would not drown, were each variable as steep as its steepest."""
        row = self.stencils.row
        least = SIGNAL**2 * over(noise, largest_by(row, np.abs(self.slope), noise.size))
        return largest_by(self.stencils.column, least[row] * (row > 0), self.stencils.n)

    def _tune(self, x: Vector, values: Vector, noise: Vector, step: Vector) -> tuple[Vector, Vector]:
        """Climb a ladder of steps while the error falls. The gap between two rungs shows the truncation."""
        stencils, sizes = self.stencils, self.sizes(x)
        row, column, width = stencils.row, stencils.column, stencils.bounds.upper - stencils.bounds.lower
        longest = np.minimum(LONGEST * np.maximum(sizes, 1.0), np.where(width > 0, width / (4 * RUNG), np.inf))
        best = step = self._trusted(x, np.minimum(step, longest))
        least, bend, weight = np.full(x.size, np.inf), np.zeros(row.size), None
        for _ in range(TUNING_ROUNDS):
            near, far = stencils.central(x, values, step), stencils.central(x, values, RUNG * step)
            if weight is None:
                variation = variation_of(stencils, *resolved(stencils, far, noise), sizes, self.rows)
                weight = over(sizes[column], np.maximum(variation, noise / NOISIEST)[row])
            rounding = noise[row] * near.gain * ((far.slope != 0) | (row == 0))
            gap = np.nan_to_num(np.abs(far.slope - near.slope), nan=np.inf)
            truncation = np.maximum(gap - 2 * rounding, 0) / (RUNG**2 - 1)
            with np.errstate(invalid="ignore"):
                cut, blur = (largest_by(column, weight * part, x.size) for part in (truncation, rounding))
            better = cut + blur < least
            best, least = np.where(better, step, best), np.where(better, cut + blur, least)
            bend = np.where(better[column], 2 * truncation / step[column] ** 2, bend)
            with np.errstate(divide="ignore", invalid="ignore"):
                rungs = np.round(np.log(blur / (2 * cut)) / (3 * np.log(RUNG)))
            rungs = np.clip(rungs, -LEAP, np.where(blur > NOISIEST, LEAP, CLIMB))
            wanted = better & (rungs != 0) & (least > np.where(rungs > 0, AMPLE, PERFECT))
            step = np.where(wanted, self._trusted(x, np.clip(step * RUNG**rungs, SHORTEST * sizes, longest)), best)
            if (step == best).all():
                break
        return best, bend

    def begin_again(self) -> None:
        """Keep the steps, but measure the noise anew."""
        self.measured_at = np.full(self.typical.size, np.nan)

    def relax(self) -> None:
        """Go back to forward differences, at half the cost, and keep the tuned steps for the end."""
        self.lean.forget()
        if self.stage == self.CENTRAL and not self.always_central:
            self._switch(self.FORWARD)

    def ease(self, x: Vector) -> None:
        """Go back to lean differences, if the iterate is far from where central ones were needed."""
        if self.calm and self.lean.lapses < LAPSES and distance(x, self.tuned_at, self.sizes(x)) > FAR:
            self.lean.lapses += 1
            self._switch(self.FORWARD)

    def roughen(self) -> None:
        """Go back to plain forward differences: the shortest steps, and no curvature that a kink would falsify."""
        self.relax()
        self.calm = False

    def _switch(self, stage: int) -> None:
        self.ratio, self.spare_ratio = self.spare_ratio, self.ratio
        self.bend, self.spare_bend = self.spare_bend, self.bend
        self.stage, self.sharp = stage, stage == self.CENTRAL

    def snapshot(self) -> dict[str, Any]:
        own = {name: np.array(getattr(self, name)) for name in (*self.STATE, "stage", "sharp", "calm")}
        return own | {f"lean_{name}": np.array(getattr(self.lean, name)) for name in Lean.STATE}

    def restore(self, saved: dict[str, Any]) -> None:
        for name in self.STATE:
            setattr(self, name, np.array(saved[name]))
        self.stage, self.sharp, self.calm = int(saved["stage"]), bool(saved["sharp"]), bool(saved.get("calm", False))
        if "calm" in saved:  # files from before lean differences have none
            for name in Lean.STATE:
                setattr(self.lean, name, np.array(saved[f"lean_{name}"]))
            self.lean.lapses, self.lean.inherited = int(self.lean.lapses), bool(self.lean.inherited)
            self.lean.stale = bool(self.lean.stale)


def _relative(noise: Vector, extent: Vector) -> float:
    return min(max(over(noise, extent).max(), EPSILON), NOISIEST)
