"""The problem as the methods see it: scaled, measured, and with the best point remembered."""

import operator

import numpy as np

from sequad.evaluation import scaling
from sequad.evaluation._measures import Limits, move_size
from sequad.evaluation.gateway import Gateway
from sequad.evaluation.point import Point
from sequad.linalg.matrix import Matrix, largest
from sequad.options import Options
from sequad.problem import Problem, Vector, as_vector

DEVIATIONS = 3.0  # standard deviations within which a change is put down to noise
LARGEST_NOISE = 1e-4  # no noise excuses a larger relative violation


class Evaluator:
    """Variables are held divided by ``units``. Rows and objective keep the user's units, so multipliers do too:
    their scales act through ``limits.weight`` and ``objective_unit``.
    """

    saved = ("units", "objective_unit", "gradient_floor", "best")

    def __init__(self, gateway: Gateway, options: Options) -> None:
        self.gateway, self.problem = gateway, gateway.problem
        self.n, self.m = self.problem.n, self.problem.m
        self.feasibility_tol = options.feasibility_tol
        self._given_units = None if options.x_scale is None else as_vector("x_scale", options.x_scale, self.n)
        given = options.constraint_scale
        self._given_sizes = None if given is None else as_vector("constraint_scale", given, self.m)
        self.units: Vector | None = None
        self.limits: Limits
        self.objective_unit = 1.0
        self.gradient_floor = 0.0  # the largest slope that the objective has shown, up to one
        self.best: Point | None = None
        self._doubt = ""

    def rebind(self, problem: Problem, options: Options) -> None:
        """Go on with a problem of the same structure, of which no point has been seen."""
        self.gateway.rebind(problem)
        self.gateway.allow(options.max_evaluations)
        self.problem, self.gradient_floor, self.best, self._doubt = problem, 0.0, None, ""

    def keep_scales(self) -> None:
        """Take up the problem's bounds, and forget what the rows have shown."""
        problem = self.problem
        if all(map(operator.is_, self._bounds, (problem.lb, problem.ub, problem.lower, problem.upper))):
            self.limits.floor.fill(0)
        else:
            self.set_scales(self.units, self.limits.weight)

    def begin(self, x: Vector, least_units: Vector | None = None) -> Point | None:
        """Evaluate and differentiate at the start, given in the user's units, and choose the scales there."""
        self.set_scales(None, np.ones(self.m))
        self.gateway.x_scale = self._given_units
        point = self.values(x)
        if point is None or (found := self.gateway.derivatives(x, point.f, point.c)) is None:
            return None
        units = self._given_units
        if units is None:
            units = scaling.variable_units(self.problem, x, point.f, point.c, *found)
            if units is not None and least_units is not None:
                units = np.maximum(units, least_units)
        if units is not None:
            self.gateway.x_scale = units
            self.set_scales(scaling.exact_units(units), self.limits.weight)
            point.x = x / self.limits.unit
        self.best = point
        self._take_derivatives(point, *found)
        self.rescale(point)
        return point

    def set_scales(self, units: Vector | None, weights: Vector) -> None:
        problem, self.units = self.problem, units
        self._bounds = problem.lb, problem.ub, problem.lower, problem.upper
        lb, ub = (problem.lb, problem.ub) if units is None else (problem.lb / units, problem.ub / units)
        lower, upper = np.concatenate((lb, problem.lower)), np.concatenate((ub, problem.upper))
        self.limits = Limits(lower, upper, np.ones(self.n) if units is None else units, weights, self._given_sizes)

    def rescale(self, point: Point) -> None:
        """Weigh the objective and the rows by their slopes at this point."""
        self.objective_unit = scaling.objective_unit(point.gradient)
        if self._given_sizes is not None:
            self.limits.weight[:] = 1 / self._given_sizes
        elif self.m:
            self.limits.weight[:] = scaling.row_weights(point.c, self.limits.shortfall(point.c), point.jacobian)
        point.violation = self.limits.violations(point.c)[0]

    def unscaled(self, x: Vector) -> Vector:
        return x if self.units is None else x * self.units

    def unscaled_derivatives(self, point: Point) -> tuple[Vector, Matrix]:
        if self.units is None:
            return point.gradient, point.jacobian
        return point.gradient / self.units, point.jacobian.scaled(np.ones(self.m), 1 / self.units)

    def values(self, x: Vector) -> Point | None:
        """The point with its values; None if the functions fail there."""
        found = self.gateway.values(x if self.units is None else x * self.units)
        if found is None:
            return None
        point = Point(x, *found, *self.limits.violations(found[1]))
        best = self.best
        if best is not None and self.gradient_floor < 1:
            self.note_slope(abs(point.f - best.f) / max(1.0, move_size(best.x, x)) ** 2)
        if best is None or self.better(point, best):
            self.best = point
        return point

    def consider(self, x: Vector, f: float, c: Vector) -> None:
        """Let a point that was evaluated earlier, given in the user's units, compete for the best."""
        point = Point(x / self.limits.unit, f, c, *self.limits.violations(c))
        if self.best is None or not self.better(self.best, point):
            self.best = point

    def better(self, point: Point, other: Point) -> bool:
        """The one rule of rank: feasible points by their objective, then the others by their violation."""
        if max(point.infeasibility, other.infeasibility) <= self.feasibility_tol:
            return point.f <= other.f
        return point.infeasibility <= other.infeasibility

    def meets_linear_rows(self, point: Point) -> bool:
        missed = np.abs(self.limits.shortfall(point.c)) > self.feasibility_tol * self.limits.size
        return not missed[self.problem.linear].any()

    def differentiate(self, point: Point) -> bool:
        """Give the point its gradient and Jacobian; false if they fail there."""
        found = self.gateway.derivatives(self.unscaled(point.x), point.f, point.c)
        if found is not None:
            self._take_derivatives(point, *found)
        return found is not None

    def _take_derivatives(self, point: Point, gradient: Vector, jacobian: Matrix) -> None:
        if self.units is not None:
            gradient, jacobian = gradient * self.units, jacobian.scaled(np.ones(self.m), self.units)
        point.gradient, point.jacobian, point.differentiated = gradient, jacobian, True
        if self.m:
            self.limits.size_rows(point.x, point.c, jacobian)
            point.infeasibility = self.limits.violations(point.c)[1]
        if self.gradient_floor < 1:
            self.note_slope(largest(gradient))

    def note_slope(self, slope: float) -> None:
        self.gradient_floor = min(1.0, max(self.gradient_floor, slope))

    def complete(self, x: Vector) -> Point | None:
        """The point with its values and derivatives."""
        point = self.values(x)
        return point if point is not None and self.differentiate(point) else None

    def hessian(self, point: Point, y: Vector, weight: float = 1.0, differences: bool = False) -> Matrix | None:
        """The Hessian of the Lagrangian ``weight * f - y @ c``."""
        units, x = self.units, self.unscaled(point.x)
        if not differences:
            matrix = self.gateway.hessian(x, weight, -y)
        else:
            matrix = self.gateway.difference_hessian(x, *self.unscaled_derivatives(point), weight, -y)
        return matrix if matrix is None or units is None else matrix.scaled(units, units)

    def sharpen(self, point: Point) -> bool:
        """Differentiate again by more accurate differences; false if there are none."""
        if self.gateway.sharp_at(self.unscaled(point.x)):
            return False
        self.gateway.sharpen(self.unscaled(point.x), point.f, point.c)
        return self.differentiate(point)

    def misleads(self, point: Point, y: Vector, direction: Vector) -> bool:
        """Whether the error of forward differences is as large as the Lagrangian's slope along this step."""
        if not self.gateway.forward or point.infeasibility > LARGEST_NOISE:
            return False
        error = self.derivative_error(point, y).dot(np.abs(direction))
        return bool(error > abs(point.lagrangian_gradient(y).dot(direction)))

    def lagrangian_noise(self, point: Point, y: Vector) -> float:
        """How far noise alone may move the Lagrangian; 0 where no differences have measured it."""
        if not self.gateway.differenced:
            return 0.0
        objective, rows = self.gateway.value_noise(point.f, point.c)
        return DEVIATIONS * (objective + np.abs(y).dot(rows))

    def feasible_within_noise(self, point: Point) -> bool:
        """Whether the measured noise of the rows accounts for all that ``feasibility_tol`` does not."""
        if not self.gateway.differenced or point.infeasibility > LARGEST_NOISE:
            return False
        allowed = DEVIATIONS * self.gateway.value_noise(point.f, point.c)[1] + self.feasibility_tol * self.limits.size
        return bool((np.abs(self.limits.shortfall(point.c)) <= allowed).all())

    def derivative_error(self, point: Point, y: Vector) -> Vector:
        """The likely error of each entry of the Lagrangian's gradient."""
        return self.gateway.derivative_error(self.unscaled(point.x), point.f, point.c, y) * self.limits.unit

    def suspect_derivatives(self, point: Point) -> str:
        """A sentence on the supplied derivatives that differences contradict; empty if there are none."""
        x = self.unscaled(point.x)
        if not self._doubt:
            self._doubt = self.gateway.suspect_derivatives(x, point.f, point.c, *self.unscaled_derivatives(point))
        return self._doubt
