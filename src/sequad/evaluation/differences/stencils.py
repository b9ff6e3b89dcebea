"""Difference quotients for given steps: within the bounds, by groups of columns, and around failed evaluations."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sequad.evaluation._bounds import VariableBounds
from sequad.evaluation.differences.groups import Indices, column_groups, members_of
from sequad.evaluation.functions import Meter, Source
from sequad.linalg.matrix import Pattern, all_finite
from sequad.problem import Mask, Vector

BATCH = 2**22  # numbers in the points of one batch, which bounds its memory
RETREATS = (-1.0, 1e-2, -1e-2, 1e-5, -1e-5)  # multiples of a step that failed: the other side, then nearer
STEEP, CLIFF = 0.1, 1e4  # a rise by this share of the objective, and this many times the next change, is a jump
IMAGINARY_STEP = 1e-40  # nothing cancels, so the step need only be negligible beside any variable


class Team(NamedTuple):
    """Functions that are sampled at the same points, so that one simulation can serve them all."""

    sources: list[Source]
    rows: Indices  # the problem's row of each of their values
    members: list[Indices]  # the columns of each group
    entries: slice  # where their entries lie among all
    place: Indices  # where each entry lies in the table of groups by values
    taken: Mask | slice = slice(None)  # those of the rows that are sampled


class Quotients(NamedTuple):
    """For each entry: two derivatives, and the factor by which the first magnifies the values' noise."""

    slope: Vector
    curvature: Vector
    gain: Vector


class Stencils:
    """Measures the entries (``row[k]``, ``column[k]``) of the Jacobian of some functions."""

    def __init__(
        self, sources: Sequence[Source], patterns: Sequence[Pattern | None], bounds: VariableBounds, meter: Meter
    ) -> None:
        self.bounds, self.meter, self.n = bounds, meter, bounds.lower.size
        self.teams: list[Team] = []
        self.spans: dict[int, slice] = {}  # each function's entries, by its first row
        self.row: Indices = np.empty(0, int)
        self.column: Indices = np.empty(0, int)
        dense = [source for source, pattern in zip(sources, patterns, strict=True) if pattern is None]
        if dense:
            self._enlist(dense, Pattern.full(sum(source.size for source in dense), self.n), np.arange(self.n))
        for source, pattern in zip(sources, patterns, strict=True):
            if pattern is not None:
                self._enlist([source], pattern, column_groups(pattern))
        self.rebind(sources, bounds)

    def _enlist(self, sources: list[Source], pattern: Pattern, groups: Indices) -> None:
        rows = np.concatenate([np.arange(source.first, source.first + source.size) for source in sources])
        local, start, top = pattern.row_indices(), self.row.size, 0
        for source in sources:
            self.spans[source.first] = slice(start + pattern.indptr[top], start + pattern.indptr[top + source.size])
            top += source.size
        place = groups[pattern.indices].astype(np.intp) * rows.size + local
        self.teams.append(Team(sources, rows, members_of(groups), slice(start, start + pattern.size), place))
        self.row, self.column = np.concatenate([self.row, rows[local]]), np.concatenate([self.column, pattern.indices])

    def rebind(self, sources: Sequence[Source], bounds: VariableBounds) -> None:
        """Take the same functions with other parameters or bounds."""
        self.bounds, self.sources, new = bounds, list(sources), {source.first: source for source in sources}
        for team in self.teams:
            team.sources[:] = [new[source.first] for source in team.sources]
        self._centre, self._sampled = b"", dict[tuple[int, int, bytes], Vector]()

    def whole(self, rows: Mask) -> Mask:
        """Those of these rows whose function has no other."""
        found = np.zeros(rows.size, bool)
        for source in self.sources:
            found[source.rows] = rows[source.rows].all()
        return found

    def without(self, rows: Mask) -> "Stencils":
        """Stencils that do not call the functions of these `whole` rows, and find no change in them."""
        if not rows.any():
            return self
        others = copy.copy(self)
        others._centre = b""
        others.teams = [
            team._replace(sources=[s for s in team.sources if not rows[s.first]], taken=~rows[team.rows])
            for team in self.teams
        ]
        return others

    def changes(self, x: Vector, values: Vector, target: Vector) -> Vector:
        """For each entry, how its row changes when its variable goes from ``x`` to ``target``."""
        if (centre := x.tobytes()) != self._centre:
            self._centre, self._sampled = centre, {}
        change, moves = np.empty(self.row.size), target != x
        for number, team in enumerate(self.teams):
            table = np.zeros((len(team.members), team.rows.size))
            keys = {
                group: (number, group, target[members].tobytes())
                for group, members in enumerate(team.members)
                if team.sources and (moves[members[0]] if members.size == 1 else moves[members].any())
            }
            self._sample(team, x, target, [key for key in keys.values() if key not in self._sampled])
            if keys:
                found = np.zeros((len(keys), team.rows.size))
                found[:, team.taken] = (
                    np.array([self._sampled[key] for key in keys.values()]) - values[team.rows[team.taken]]
                )
                table[list(keys)] = found
            change[team.entries] = table.ravel()[team.place]
        return change

    def changes_at(self, values: Vector, target: Vector) -> Vector:
        """How each row changes when all variables go to ``target`` at once; 0 for the rows of other functions."""
        rows, change = np.r_[tuple(source.rows for source in self.sources)], np.zeros(values.size)
        change[rows] = self.meter.sample(self.sources, [target])[0] - values[rows]
        return change

    def by_variable(self, entries: Vector, weights: Vector) -> Vector:
        """The sum over each column, with a weight for each row."""
        return np.bincount(self.column, entries * weights[self.row], self.n).astype(float, copy=False)

    def _sample(self, team: Team, x: Vector, target: Vector, keys: list[tuple[int, int, bytes]]) -> None:
        size = max(1, BATCH // self.n)
        for start in range(0, len(keys), size):
            batch, points = keys[start : start + size], []
            for key in batch:
                point, members = x.astype(target.dtype), team.members[key[1]]
                point[members] = target[members]
                points.append(point)
            self._sampled.update(zip(batch, self.meter.sample(team.sources, points), strict=True))

    def _failed(self, entries: Vector) -> Mask:
        return np.bincount(self.column[~np.isfinite(entries)], minlength=self.n) > 0

    def _steep(self, change: Vector, values: Vector) -> Mask:
        """The objective's entries that rise by much of its value: perhaps up a cliff, to a penalty value."""
        return (change > STEEP * abs(values[0])) & (self.row == 0)

    def forward(self, x: Vector, values: Vector, step: Vector, curvature: Vector | None = None) -> Vector:
        """One-sided slopes, less what ``curvature`` adds to them.

        They are 0 for a variable that cannot move, and NaN if no side can be evaluated.
        """
        target = self.bounds.reach(x, step)
        change = self.changes(x, values, target)
        if (steep := self._steep(change, values)).any():
            behind = np.where(np.bincount(self.column[steep], minlength=self.n), self.bounds.reach(x, -step), x)
            change[steep & (CLIFF * np.abs(self.changes(x, values, behind)) < change)] = np.nan
        for factor in RETREATS:
            if all_finite(change):
                break
            target = np.where(self._failed(change), self.bounds.reach(x, factor * step), target)
            change = self.changes(x, values, target)
        slope = change * _inverse(target - x)[self.column]
        return slope if curvature is None else slope - 0.5 * curvature * (target - x)[self.column]

    def central(self, x: Vector, values: Vector, step: Vector) -> Quotients:
        """Second-order quotients, from both sides where there is room and else from two points on one side."""
        far = self.bounds.reach(x, 2 * step)
        near = np.where(far == x + 2 * step, x + step, np.where(far == x - 2 * step, x - step, 0.5 * (x + far)))
        both = (x - step >= self.bounds.lower) & (x + step <= self.bounds.upper)
        near, far = np.where(both, x + step, near), np.where(both, x - step, far)
        quotients = self._parabola(x, values, near, far)
        for factor in (1.0, *RETREATS):
            if all_finite(quotients.slope):
                break
            failed, retreat = self._failed(quotients.slope), self.bounds.reach(x, 2 * factor * step)
            near, far = np.where(failed, 0.5 * (x + retreat), near), np.where(failed, retreat, far)
            quotients = self._parabola(x, values, near, far)
        return quotients

    def _parabola(self, x: Vector, values: Vector, near: Vector, far: Vector) -> Quotients:
        first, second = self.changes(x, values, near), self.changes(x, values, far)
        a, b, column = near - x, far - x, self.column
        if (steep := self._steep(higher := np.maximum(first, second), values)).any():
            # One point is on top of a cliff, or both are, on the same side.
            between = np.where((a * b < 0)[column], np.inf, np.abs(second - first))
            level = np.minimum(np.abs(np.minimum(first, second)), between)
            first[steep & (CLIFF * level < higher)] = np.nan
        with np.errstate(invalid="ignore", over="ignore"):
            over_a, over_b, over_gap = _inverse(a), _inverse(b), _inverse(b - a)
            first *= over_a[column]
            half_curvature = (second * over_b[column] - first) * over_gap[column]
            gain = (np.abs(b * over_a) + np.abs(a * over_b)) * np.abs(over_gap) + np.abs(over_a + over_b)
            return Quotients(first - a[column] * half_curvature, 2 * half_curvature, gain[column])

    def complex_step(self, x: Vector, rows: int) -> Vector:
        """Slopes exact to rounding, for functions that take complex arguments."""
        return self.changes(x, np.zeros(rows), x + 1j * IMAGINARY_STEP) / IMAGINARY_STEP  # type: ignore[arg-type]


def _inverse(vector: Vector) -> Vector:
    return np.divide(1.0, vector, out=np.zeros(vector.size), where=vector != 0)
