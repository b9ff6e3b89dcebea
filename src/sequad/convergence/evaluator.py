"""The problem as the methods see it: scaled, measured, and with the best point remembered."""

from collections.abc import Callable, Iterable
from functools import partial

import cython
import numpy as np

from sequad.convergence._measures import move_size
from sequad.convergence._sizes import spans
from sequad.convergence._stock import Stock
from sequad.convergence._units import doubtful, out_of_sight, revised_units
from sequad.convergence.balance import balanced_units, uneven
from sequad.convergence.point import Point
from sequad.convergence.scales import Scales
from sequad.evaluation.exact.taped import TapeGateway
from sequad.evaluation.gateway import Gateway
from sequad.linalg._arrays import new_vector
from sequad.linalg._matrix import Matrix
from sequad.linalg.matrix import largest
from sequad.problem import Vector

if not cython.compiled:
    from sequad.convergence._stock import has_room, keep, place
    from sequad.linalg._arrays import overwrite, write_entrywise, write_multiple

SHORT = 1e-4  # share of its distance that a variable keeps from a bound on which the functions fail
CLOSEST = 1e-10  # relative; near enough for complementarity, and still far from underflow
SMALL, PROBE = 0.1, 0.1  # the variables that a probe of the curvature moves, and by what share of their size
COUPLED = 1e-2  # share of the largest change of a slope below which the probe says nothing


class Evaluator:
    """Makes points from scaled variables. The methods that need no GIL leave theirs in ``latest``."""

    def __init__(self, gateway: Gateway, scales: Scales, feasibility_tol: float) -> None:
        self._gateway, self._scales, self._limits = gateway, scales, scales.limits
        self._feasibility_tol = feasibility_tol
        self.n, self.m = gateway.problem.n, gateway.problem.m
        self.taped: TapeGateway = gateway if isinstance(gateway, TapeGateway) else None  # type: ignore[assignment]
        self._stock, self._x, self._y = Stock(self.n, self.m), new_vector(self.n), new_vector(self.m)
        self.best: Point | None = None
        self.latest: Point

    def equip(self) -> None:
        if self.taped is not None:
            self._stock.fill(self.taped.jacobian_pattern)

    def begin(self, x: Vector, least_units: Vector | None = None) -> Point | None:
        """Evaluate and differentiate at the start, given in the user's units, and have the scales chosen there."""
        gateway, scales = self._gateway, self._scales
        scales.clear(gateway.problem)
        gateway.x_scale = scales.given_units
        point = self.values(x)
        if point is None or (found := gateway.derivatives(x, point.f, point.c)) is None:
            return None
        gateway.x_scale = scales.choose_units(gateway.problem, point, *found, least_units)
        self.best = point
        point.gradient, point.jacobian = found
        self._take_derivatives(point)
        scales.reweigh(point)
        return point

    def values(self, x: Vector) -> Point | None:
        """The point with its values; None if the functions fail there."""
        return self.latest if self._evaluate_copy(x) else None

    def _evaluate_copy(self, x: Vector) -> bool:
        self._stock.take(place(self.latest))
        overwrite(self.latest.x, x)
        return self._evaluate(self.latest)

    def _evaluate(self, point: Point) -> bool:
        write_entrywise(self._x, point.x, self._limits.unit)
        point.f = self._gateway.write_values(point.c, self._x)
        if point.f != point.f:
            return False
        self._scales.rate(point)
        if self.best is not None and self._scales.slope < 1:
            self._scales.note_slope(abs(point.f - self.best.f) / max(1.0, move_size(self.best.x, point.x)) ** 2)
        if self.best is None or self.better(point, self.best):
            keep(place(self.best), point)
        return True

    def along(self, point: Point, direction: Vector) -> Callable[[float], Point | None]:
        """The trial point at each step length, within the bounds."""
        return partial(self.at, point, direction)

    def at(self, point: Point, direction: Vector, length: float) -> Point | None:
        return self.latest if self.probe(point, direction, length) else None

    def reach(self, point: Point, direction: Vector, length: float) -> bool:
        """Evaluate along a direction, within the bounds; false if the functions fail there."""
        self._stock.take(place(self.latest))
        self._limits.write_advance(self.latest.x, point.x, direction, length)
        return self._evaluate(self.latest)

    def probe(self, point: Point, direction: Vector, length: float) -> bool:
        """The same, with a second try short of the bounds."""
        if self.reach(point, direction, length):
            return True
        with cython.gil:
            return self._short_of_bounds(point.x, self.latest.x) is not None

    def _short_of_bounds(self, start: Vector, x: Vector) -> Point | None:
        """x log x fails on a bound and nowhere near it, and a shorter step would hold back every other variable."""
        lower, upper, gap = self._limits.lower[: self.n], self._limits.upper[: self.n], start - x
        if not (landed := ((x == lower) | (x == upper)) & (gap != 0)).any():
            return None
        least = np.minimum(np.abs(gap), CLOSEST * np.maximum(1, np.abs(x)))
        return self.values(x + landed * np.sign(gap) * np.maximum(SHORT * np.abs(gap), least))

    def consider(self, x: Vector, f: float, c: Vector) -> None:
        """Let a point that was evaluated earlier, given in the user's units, compete for the best."""
        point = Point(self._scales.scaled(x), f, c, 0.0, 0.0)
        self._scales.rate(point)
        if self.best is None or not self.better(self.best, point):
            self.best = point

    def better(self, point: Point, other: Point) -> bool:
        """The one rule of rank: feasible points by their objective, then the others by their violation."""
        if max(point.violation, other.violation) <= self._feasibility_tol:
            return point.f <= other.f
        if min(point.violation, other.violation) <= self._feasibility_tol:
            return point.violation <= other.violation
        return point.l1_violation <= other.l1_violation  # the constraints' sizes differ from point to point

    def revise_units(
        self, point: Point, y: Vector, others: Iterable[Point], hessian: Matrix | None, slow: bool = False
    ) -> bool:
        """Change the units if the iterate shows them to be far off, and bring it and the other points to the new ones.

        Without the ``hessian``, the curvature costs one gradient. With it, uneven units in which the solve has been
        ``slow`` give way to those that balance the KKT matrix at a feasible point.
        """
        scales, gateway = self._scales, self._gateway
        shortfall = self._limits.shortfall(point.c)
        if scales.given_units is not None or out_of_sight(shortfall, point.jacobian):
            return False
        if slow and hessian is not None and point.violation <= self._feasibility_tol and uneven(scales.units):
            factors = balanced_units(point.x, hessian, point.jacobian)
        else:
            curvature = self._curvature(point, y) if hessian is None else hessian.diagonal()
            span, size = None, max(abs(point.f), scales.slope) or 1.0
            if scales.units is not None:
                span = spans(point.x, 0.0, point.c, shortfall, np.zeros(self.n), point.jacobian)[0]
            factors = revised_units(point.x, scales.stationarity.origin, size, curvature, self._limits.unit, span)
        if factors is None:
            return False
        scales.change_units(gateway.problem, factors, (point, *others, self.best or point))
        gateway.x_scale = scales.units
        if gateway.differenced:
            gateway.unlearn()
            self.differentiate(point)
        return True

    def _curvature(self, point: Point, y: Vector) -> Vector:
        """The Hessian's diagonal as if the Lagrangian were separable, from a move of the small variables alone."""
        if not doubtful(point.x):
            return np.zeros(self.n)
        size = np.abs(point.x)
        direction = np.where(self._limits.upper[: self.n] - point.x > size, size, -size) * (size < SMALL)
        trial = self.at(point, direction, PROBE)
        if trial is None or not self.differentiate(trial):
            return np.zeros(self.n)
        change = np.abs(trial.lagrangian_gradient(y) - point.lagrangian_gradient(y))
        move = np.abs(trial.x - point.x)
        # What the longer moves of the others may have caused is not a variable's own curvature.
        own = (move > 0) & (change > COUPLED * largest(change))
        return np.divide(change, move, out=np.zeros(self.n), where=own)

    def pardon(self, point: Point) -> bool:
        """At a minimum of the violation, take the constraints for met if they miss by a trifle; false if by more."""
        if not self._limits.pardon(point.c, self._feasibility_tol):
            return False
        self._limits.size_constraints(point.x, point.c, point.jacobian)
        point.violation, self.best = self._limits.largest_violation(point.c), point
        return True

    def meets_linear_constraints(self, point: Point) -> bool:
        missed = np.abs(self._limits.shortfall(point.c)) > self._feasibility_tol * self._limits.size
        return not missed[self._gateway.problem.linear].any()

    def differentiate(self, point: Point) -> bool:
        """Give the point its gradient and Jacobian; false if they fail there."""
        write_entrywise(self._x, point.x, self._limits.unit)
        if self.taped is not None and not point.differentiated and has_room(point, self.taped.jacobian_pattern):
            found = self.taped.write_derivatives(point.gradient, point.jacobian, self._x)
        else:
            with cython.gil:
                found = self._call(point)
        if found:
            self._take_derivatives(point)
        return found

    def _call(self, point: Point) -> bool:
        found = self._gateway.derivatives(self._x, point.f, point.c)
        if found is not None:
            point.gradient, point.jacobian = found
        return found is not None

    def _take_derivatives(self, point: Point) -> None:
        """Bring the gateway's derivatives, which the point has just been given, to the solver's units."""
        if self._scales.units is not None:
            write_entrywise(point.gradient, point.gradient, self._scales.units)
            point.jacobian.scale(None, self._scales.units)
        point.differentiated = True
        point.revision = point.revision + 1
        if self.m:
            self._limits.size_constraints(point.x, point.c, point.jacobian)
            point.violation = self._limits.largest_violation(point.c)
        if self._scales.slope < 1:
            self._scales.note_slope(largest(point.gradient))

    def unscaled_derivatives(self, point: Point) -> tuple[Vector, Matrix]:
        if (units := self._scales.units) is None:
            return point.gradient, point.jacobian
        return point.gradient / units, point.jacobian.scaled(None, 1 / units)

    def complete(self, x: Vector) -> Point | None:
        """The point with its values and derivatives."""
        point = self.values(x)
        return point if point is not None and self.differentiate(point) else None

    def hessian(self, point: Point, y: Vector, weight: float = 1.0, differences: bool = False) -> Matrix | None:
        """The Hessian of the Lagrangian ``weight * f - y @ c``."""
        units, x = self._scales.units, self._scales.unscaled(point.x)
        if not differences:
            matrix = self._gateway.hessian(x, weight, -y)
        else:
            matrix = self._gateway.difference_hessian(x, *self.unscaled_derivatives(point), weight, -y)
        return matrix if matrix is None or units is None else matrix.scaled(units, units)

    def write_hessian(self, matrix: Matrix, point: Point, y: Vector, weight: float) -> bool:
        """The same from a tape, over a matrix on its pattern; false if it fails there."""
        write_entrywise(self._x, point.x, self._limits.unit)
        write_multiple(self._y, -1.0, y)
        found = self.taped.write_hessian(matrix, self._x, weight, self._y)
        if self._scales.units is not None:
            matrix.scale(self._scales.units, self._scales.units)
        return found
