"""The scales of the variables, the constraints and the objective. Nothing else changes one."""

import operator
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sequad.convergence import _sizes
from sequad.convergence._measures import Limits
from sequad.convergence._stationarity import Stationarity
from sequad.convergence._units import first_units
from sequad.convergence.point import Point
from sequad.linalg._arrays import entrywise
from sequad.linalg._matrix import Matrix
from sequad.linalg.matrix import largest
from sequad.options import Options
from sequad.problem import Problem, Vector, as_vector

STEEPEST = 100.0  # IPOPT's cap on a scaled gradient
FLATTEST = 1e-2  # a function whose value and slope are both below this is scaled up to it
# Units that were poor for the variables say nothing of the functions, whose slopes then go into these bands.
ROW_BAND, COST_BAND = (1.0, 10.0), (1.0, 100.0)
FLATTENED = 1e-3  # a gradient that has fallen to this share of the objective's scale shows that scale to be the start's


class Scales:
    """Variables are held divided by ``units``. Constraints and objective keep the user's units, so multipliers do too:
    their scales act through ``limits.weight`` and ``objective``.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        n, m, given = problem.n, problem.m, options.constraint_scale
        self.given_units = None if options.x_scale is None else as_vector("x_scale", options.x_scale, n)
        if not options.safeguards and self.given_units is None:  # a paper's algorithm works in the user's units
            self.given_units = np.ones(n)
        self._given_sizes = None if given is None else as_vector("constraint_scale", given, m)
        self._given_objective = options.objective_scale or 0.0
        self.limits = Limits(n, m, self._given_sizes)
        self.stationarity = Stationarity(self.limits)
        self.units: Vector | None = None  # None if they are the user's
        self.objective = 1.0  # the amount of the objective that the methods' constants take for one
        self.slope = 0.0  # the largest that the objective has shown, up to one
        self._bounds: tuple[Vector | None, ...] = (None,) * 4

    def steepness(self, point: Point) -> float:
        """The size against which a slope of the Lagrangian is small; 0 if the objective has shown no slope."""
        return max(largest(point.gradient), self.slope)

    def sizes(self, x: Vector) -> Vector:
        """The variables' sizes, whatever units a kink's curvature has given them since the start."""
        return np.maximum(np.maximum(1, np.abs(x)), np.minimum(self.stationarity.first_unit, 1 / self.limits.unit))

    def growth(self, x: Vector) -> float:
        """The most that a variable has moved, in its sizes at the start."""
        origin = self.stationarity.origin
        return largest((x - origin) / np.maximum(self.stationarity.first_unit, np.abs(origin)))

    def unscaled(self, x: Vector) -> Vector:
        return x if self.units is None else entrywise(x, self.units)

    def scaled(self, x: Vector) -> Vector:
        return x / self.limits.unit

    def clear(self, problem: Problem) -> None:
        """Go back to the user's units."""
        self._assign(problem, None)
        self.limits.forget()
        self.limits.weight.fill(1)

    def choose_units(
        self, problem: Problem, point: Point, gradient: Vector, jacobian: Matrix, least: Vector | None
    ) -> Vector | None:
        """Choose from a point in the user's units, and bring it to the new ones. Returns them before their rounding."""
        units = self.given_units
        if units is None:
            units = first_units(problem, point, self.limits.shortfall(point.c), gradient, jacobian)
            if units is not None and least is not None:
                units = np.maximum(units, least)
        if units is not None:
            self._assign(problem, _rounded(units))
            point.x = self.scaled(point.x)
        return units

    def keep(self, problem: Problem) -> None:
        """Keep the scales for a problem with other parameters or bounds."""
        if all(map(operator.is_, self._bounds, (problem.lb, problem.ub, problem.lower, problem.upper))):
            self.limits.floor.fill(0)
            self.limits.ceiling.fill(0)
        else:
            self._assign(problem, self.units)
            self.limits.forget()

    def change_units(self, problem: Problem, factors: Vector, points: Iterable[Point]) -> None:
        """Multiply the units by about these factors, and bring the points to the new ones. The iterate comes first."""
        factors, distinct = _rounded(factors), list({id(point): point for point in points}.values())
        self._assign(problem, self.limits.unit * factors)
        for point in distinct:
            point.x = point.x / factors
            if point.differentiated:
                point.set_derivatives(point.gradient * factors, point.jacobian.scaled(None, factors))
        iterate, shrunk = distinct[0], min(1.0, factors.min())
        self.stationarity.origin[:] /= factors
        self.stationarity.first_unit[:] /= factors
        self.stationarity.variation[:] *= np.minimum(factors, 1.0) ** 2
        self.slope *= shrunk
        self.note_slope(max(largest(iterate.gradient), abs(iterate.f)))
        self.limits.size_constraints(iterate.x, iterate.c, iterate.jacobian)
        self.reweigh(iterate)
        for point in distinct:
            self.rate(point)

    def rate(self, point: Point) -> None:
        """Measure a point's violations by the present weights and sizes."""
        point.l1_violation, point.violation = self.limits.l1_violation(point.c), self.limits.largest_violation(point.c)

    def _assign(self, problem: Problem, units: Vector | None) -> None:
        self.units, self._bounds = units, (problem.lb, problem.ub, problem.lower, problem.upper)
        self.limits.compose(problem.lb, problem.ub, problem.lower, problem.upper, units)

    def reweigh(self, point: Point) -> None:
        """Weigh the objective and the constraints by their slopes at this point."""
        limits, self.objective = self.limits, self._objective_scale(largest(point.gradient))
        if self._given_sizes is not None:
            limits.weight[:] = 1 / self._given_sizes
        elif point.c.size:
            band = (FLATTEST, STEEPEST) if self.units is None else ROW_BAND
            limits.weight[:] = _sizes.row_weights(point.c, limits.shortfall(point.c), point.jacobian, *band)
        point.l1_violation = limits.l1_violation(point.c)

    def gauge(self, point: Point) -> None:
        """Scale the objective at a warm start, where the gradient alone may be next to nothing."""
        self.objective = self._objective_scale(self.steepness(point))

    def follow(self, point: Point) -> None:
        """Let the objective's scale come down with its gradient."""
        if self.objective > 1 and (slope := largest(point.gradient)) < FLATTENED * self.objective:
            self.objective = max(1.0, self._objective_scale(slope))

    def _objective_scale(self, slope: float) -> float:
        if self._given_objective:
            return self._given_objective
        flattest, steepest = (FLATTEST, STEEPEST) if self.units is None else COST_BAND
        return slope / steepest if slope > steepest else slope / flattest if 0 < slope < flattest else 1.0

    def note_slope(self, slope: float) -> None:
        self.slope = min(1.0, max(self.slope, slope))

    def note_curvature(self, hessian: Matrix) -> None:
        """At a stationary start, the objective's own Hessian is all that shows its scale."""
        self.note_slope(largest(hessian.values))

    def forget_slope(self) -> None:
        self.slope = 0.0

    def snapshot(self) -> dict[str, Any]:
        parts = {"limits": self.limits.snapshot(), "stationarity": self.stationarity.snapshot()}
        return {"units": self.units, "objective": self.objective, "slope": self.slope, **parts}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.units, self.objective, self.slope = state["units"], state["objective"], state["slope"]
        self.limits.restore(state["limits"])
        self.stationarity.restore(state["stationarity"])


def _rounded(units: Vector) -> Vector:
    """Powers of two, which change no digit."""
    return np.exp2(np.rint(np.log2(units)))
