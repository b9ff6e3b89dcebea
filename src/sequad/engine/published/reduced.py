"""Gouvea and Odloak (1997): a null-space QP that takes an indefinite Hessian and inconsistent linearisations."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sequad.constants import ReducedConstants
from sequad.convergence.point import Point
from sequad.engine.hessian.choice import hessian_model
from sequad.engine.hessian.model import HessianModel
from sequad.engine.published.base import Published
from sequad.engine.published.ingredients import finite
from sequad.engine.published.parts.augmented_lagrangian import AugmentedLagrangian
from sequad.engine.published.parts.convex_hessians import made_definite
from sequad.engine.published.parts.direction import Direction, Taken, direction_of, joined, safeguard
from sequad.engine.published.parts.line import REACH, Line
from sequad.engine.published.parts.null_space import Equalities, Rules, solve_in_null_space
from sequad.engine.published.safeguards import FIRST_RADIUS, SHORT
from sequad.linalg.matrix import as_matrix, largest
from sequad.problem import Vector, as_vector
from sequad.qp.program import QPSolution, QPStatus, QuadraticProgram

MAX_VARIABLES = 500  # an iteration costs n gradients and O(n^3) operations
MAX_ROWS = 5000  # the dense matrix of normals then takes 20 MB
NO_FREEDOM = 1e-6  # what is left of a direction of size one when the equalities allow none
BACKWARDS = 0.1  # the negative step lengths are minus its powers
WIDEST = 1e4  # bounds further apart than this times max(1, |x|) say nothing of a variable's scale
FADING = 1 / 16  # the most that the penalty falls in an iteration; each rise takes its root, so that no cycle lasts
ESCAPE = 0.1  # the step away from a null gradient, relative to each variable's range and size
ESCAPES = 5  # in one solve; a constraint that is still null after these is flat, not stationary
DEVICES = {QPStatus.infeasible: "infeasible QP", QPStatus.stalled: "equality dropped"}


class ReducedMethod(Published):
    saved = (*Published.saved, "penalty", "fading", "step_bound", "convexify", "bounded", "escapes")
    constants: ReducedConstants
    lenient = True  # its penalty is the least that gives a descent
    convexify = False  # whether the next Hessian is made positive definite
    bounded = False  # whether the last QP's step reached the safeguards' bound
    escapes = 0

    @cached_property
    def _factors(self) -> tuple[Vector, Vector]:
        """The paper's scaling factors of the variables and of the constraints."""
        constants, problem = self.constants, self.context.problem
        equal, rows = problem.lower == problem.upper, np.empty(problem.m)
        rows[equal] = as_vector("equality_factor", constants.equality_factor, int(equal.sum()))
        rows[~equal] = as_vector("inequality_factor", constants.inequality_factor, int((~equal).sum()))
        return as_vector("variable_factor", constants.variable_factor, problem.n), rows

    @property
    def unit(self) -> float:
        return super().unit / self.constants.objective_factor

    @property
    def weight(self) -> Vector:
        return super().weight * self._factors[1]

    def hessian(self, kind: str) -> HessianModel:
        n, m = self.evaluator.n, self.evaluator.m
        if n > MAX_VARIABLES or m > MAX_ROWS:
            raise ValueError(
                f"algorithm='reduced' is dense and takes at most {MAX_VARIABLES} variables and {MAX_ROWS} constraints, "
                f"not {n} and {m}; use algorithm='auto'"
            )
        if self.options.qp_solver == "interior-point":
            raise ValueError("algorithm='reduced' has its own active-set QP solver; leave qp_solver at 'auto'")
        kind = {"auto": "differences", "lbfgs": "bfgs"}.get(kind, kind)
        return hessian_model(self.context.gateway, self.evaluator, self.scales, kind)

    def forget(self) -> None:
        self.penalty, self.fading, self.step_bound = 0.0, FADING, FIRST_RADIUS

    def restart(self) -> None:
        super().restart()
        self.convexify = True

    def stops_after(self, old: Point) -> bool:
        return self.kkt_residual() <= self.constants.tolerance

    def program(self) -> QuadraticProgram:
        program = super().program()
        if not self.convexify or program.convex:
            return program
        matrix = made_definite(program, self.state.point, self.state.y)
        return program.replace(hessian=as_matrix(matrix, symmetric=True), convex=True)

    def direction(self, program: QuadraticProgram) -> Direction | None:
        null, way = self._perturbation(program, self.state.iteration)
        if way is not None:
            slopes = np.sign(self.limits.shortfall(self.state.point.c)) * self.constants.perturbation / self.weight
            program = self._perturbed(program, null, slopes, way / np.linalg.norm(way))
        direction = direction_of(program, self.solve(program))
        if direction is None:
            return None
        perturbed = "" if way is None else "null constraint perturbed"
        return direction._replace(device=joined(perturbed, DEVICES.get(direction.solution.status, "")))

    def _widths(self) -> Vector:
        """What each variable is divided by. Equation 5 puts one with two bounds on an interval of length 1."""
        limits, n = self.limits, self.evaluator.n
        width, size = (limits.upper - limits.lower)[:n], np.maximum(1, np.abs(self.state.point.x))
        ranged = (width > 0) & (width <= WIDEST * size if self.safeguards else np.isfinite(width))
        ranged &= self.constants.range_scaling and self.options.x_scale is None
        return np.where(ranged, width, 1.0) / self._factors[0]

    def solve(self, program: QuadraticProgram) -> QPSolution | None:
        n, m, width, point = self.evaluator.n, self.evaluator.m, self._widths(), self.state.point
        fallback = np.append(np.zeros(n), self.constants.fallback_multiplier * self.unit * self.weight)
        bound, rules = np.inf, Rules(fallback, self.constants.qp_iterations, curved=False)
        if self.safeguards:
            # An indefinite QP may be unbounded. The bound on its step leaves it the room to meet its constraints.
            room = 0.0 if self.termination.nearly_feasible(point) else 2 * self.safeguards.radius
            bound, rules = max(self.step_bound, room), Rules(fallback)
        reach = np.append(bound * np.maximum(1, np.abs(point.x)), np.full(m, np.inf))
        units = np.append(width, np.ones(m))
        lower, upper = np.maximum(program.lower, -reach), np.minimum(program.upper, reach)
        solution = solve_in_null_space(
            program.hessian.dense() * width * width[:, None],
            program.gradient * width,
            np.vstack([np.eye(n), program.jacobian.dense() * width]),
            *(lower / units, upper / units, self.state.active, rules, self.qp.check),
        )
        if not finite(solution):
            return None
        on_region = np.where(solution.active < 0, lower > program.lower, upper < program.upper) & (solution.active != 0)
        self.bounded = bool(on_region.any())
        return solution.replace(step=solution.step * width, z=solution.z / width, active=solution.active * ~on_region)

    def _perturbation(self, program: QuadraticProgram, draw: int) -> tuple[NDArray[np.bool_], Vector | None]:
        """The violated constraints that have no gradient, and a direction in the scaled variables to give them."""
        point, n, null = self.state.point, self.evaluator.n, self.null_constraints(program)
        if not (null.any() and self.constants.perturbation) or self.termination.feasible(point):
            return null, None
        # Irregular, since symmetry is what makes gradients vanish; inwards; and independent of the other equalities.
        way = np.random.default_rng((self.options.seed, draw)).uniform(0.5, 1, n)
        way *= np.where(program.upper[:n] >= -program.lower[:n], 1, -1) * (program.lower < program.upper)[:n]
        others = (program.lower == program.upper)[n:] & ~null
        basis = Equalities(program.jacobian.dense()[others] * self._widths()).null_space
        way = basis @ (way @ basis)
        return null, way if largest(way) > NO_FREEDOM else None

    def _perturbed(
        self, program: QuadraticProgram, null: NDArray[np.bool_], slopes: Vector, way: Vector
    ) -> QuadraticProgram:
        rows = program.jacobian.dense()
        rows[null] = np.outer(slopes[null], way / self._widths())
        return program.replace(jacobian=as_matrix(rows))

    def escape(self, program: QuadraticProgram) -> Taken | None:
        """A short step that is only meant to leave a point where a violated constraint has no gradient."""
        point, width = self.state.point, self._widths()
        null, way = self._perturbation(program, self.escapes + 1)
        if way is None or self.escapes >= ESCAPES:
            return None
        self.escapes += 1
        way *= ESCAPE / largest(way * np.maximum(1, width / np.maximum(1, np.abs(point.x))))
        # The least change: the objective's model would pick one variable to move, and leave products of two at zero.
        least = program.replace(hessian=as_matrix(np.diag(width**-2.0), symmetric=True), gradient=np.zeros(way.size))
        solution = self.solve(self._perturbed(least, null, self.limits.shortfall(point.c), way / (way @ way)))
        if solution is None:
            return None
        line = Line(self.context, point, solution.step, REACH)
        found, length, _ = line.first(lambda *_: True, line.halvings())  # no merit function sees the point of this step
        return Taken(found, self.state.y, length, safeguard("step off a null gradient")) if found else None

    def search(self, line: Line, direction: Direction) -> Taken | None:
        solution, y, constants = direction.solution, self.state.y, self.constants
        target = y if direction.relaxed else solution.y
        merit = AugmentedLagrangian(self.limits, self.weight, line.start, y, line.step, target)
        least = self._choose_penalty(merit, direction)
        penalty = self.penalty
        ceiling, slope = merit.value(line.start, 0.0, penalty) + line.noise, merit.slope(penalty)
        # Negative curvature can make the QP's step start uphill, and then only its far end can be lower.
        forwards = list(line.halvings(0.0 if self.safeguards else constants.least_length))
        backwards = [-length for length in line.halvings(constants.least_length * line.longest, BACKWARDS)][1:]
        point, length, _ = line.first(
            lambda trial, length: (
                merit.value(trial, length, penalty) <= ceiling - constants.armijo * abs(length * slope)
            ),
            forwards[: None if slope <= line.noise else 1] + (backwards if slope > 0 else []),
        )
        note = f"active set {solution.iterations}"
        if self.safeguards is None:
            if point is None and (line.shortest <= constants.least_length or not np.allclose(y, target)):
                point, length, _ = line.first(lambda *_: True, [constants.least_length])
                note += ", least length"
            return Taken(point, target, length, joined(note, "backwards" * (length < 0))) if point else None
        if point is None:
            return None
        floor = self.step_bound if length == line.longest else SHORT * min(self.step_bound, line.size)
        self.step_bound, self.convexify = min(max(floor, 2 * abs(length) * line.size), FIRST_RADIUS), False
        held = safeguard("penalty held") * (penalty > least and length < line.longest)
        note = joined(note, "backwards" * (length < 0), safeguard("step bound") * self.bounded, held)
        return Taken(point, merit.multipliers(max(length, 0.0)), length, note)

    def _choose_penalty(self, merit: AugmentedLagrangian, direction: Direction) -> float:
        """Return the paper's penalty, chosen afresh to make this step a descent. The safeguards slow its fall."""
        least = self.constants.least_penalty * self.unit + 2 * merit.least_penalty(-abs(direction.curvature) / 2)
        if least > self.penalty:
            self.fading **= 0.5
        self.penalty = max(least, self.fading * self.penalty) if self.safeguards else least
        return least
