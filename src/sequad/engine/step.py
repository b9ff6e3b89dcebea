"""The step of `auto`: a guess of the active set first, else the interior-point method in a box."""

from functools import partial
from typing import NamedTuple

from sequad.engine.box import LARGEST_RADIUS, Box
from sequad.evaluation._measures import relative_metric, relative_size
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.definite import positive_semidefinite
from sequad.linalg.matrix import largest
from sequad.problem import Vector
from sequad.qp.program import ActiveSet, QPSolution, QPStatus, QuadraticProgram
from sequad.qp.solver import ITERATION_LIMIT, QPSolver

ELASTIC_WEIGHT = 1e5  # times the gradient: a larger multiplier means that the rows can hardly be met
UNMET = 1e-4  # share of the violation that an elastic step may leave in the linearised rows
FEASIBLE = 1e-9  # an l1 violation so small that the QP is feasible for certain
OVERSHOOT = 10.0  # radii that a Newton step may span when there are no inequalities
FIRST_SHIFT = 3e-4  # of the objective's unit; the search for a shift starts at a third of the last, here IPOPT's 1e-4
LARGE = 300  # order beyond which a QP's iterations cost more than a careful start
WARM_SHARE, WARM_LIMIT = 0.03, 30  # how far off the last multipliers are taken to be, and the iterations that they get
HARD_LIMIT = 60  # iterations after which hard rows give way to elastic ones
TIGHTEST, LOOSEST, FORCING = 1e-9, 1e-6, 1e-4  # a large QP's tolerance, and its ratio to the outer residual
USABLE = 1e4  # tolerances within which a large QP that stalls is worth more than a second attempt
ROUGH = 1e-5  # a QP left with a larger error gives a direction, but no multipliers to keep


class Step(NamedTuple):
    direction: Vector
    y: Vector
    active: ActiveSet
    size: float  # relative to the variables
    note: str
    factored: bool  # the QP solver holds the factorisation of its active set
    shifted: bool
    boxed: bool = False  # a smaller box would turn it
    wide: bool = False  # only a step beyond the box meets the linearised constraints
    rough: bool = False  # the QP was not solved


class StepFinder:
    """With ``convexify`` a boxed QP's Hessian is shifted; without, the nonconvex QP is solved to a local minimum."""

    saved = ("shift", "whole", "long_steps", "convexify")

    def __init__(self, evaluator: Evaluator, qp: QPSolver, exact: bool, long_steps: bool, convexify: bool) -> None:
        self.evaluator, self.qp, self.long_steps, self.convexify = evaluator, qp, long_steps, convexify
        self.equalities_only = evaluator.limits.equalities_only()
        self.quadratic = evaluator.problem.quadratic and bool(evaluator.problem.linear.all())
        self.whole = self.quadratic and exact  # whether to try the problem as one convex QP
        self.shift = FIRST_SHIFT * evaluator.objective_unit

    def guessed(self, point: Point, y: Vector, active: ActiveSet, box: Box) -> Step | None:
        """The loaded QP's solution, if it is near the last active set and fit to take."""
        only = self.equalities_only
        solution = self.qp.guess(active, y, last_shift=self.shift if only else -1.0, trusted=only)
        if solution is None:
            return None
        self.shift = solution.shift or self.shift
        size = relative_size(solution.step, point.x)
        bounded = not (self.long_steps or (self.quadratic and size < LARGEST_RADIUS))
        if only and bounded and size > OVERSHOOT * box.radius:
            solution, size = self._shortened(solution, size, point, y, OVERSHOOT * box.radius)
        elif not only and ((bounded and size > box.radius) or self._suspect(solution, point, y)):
            return None
        shift = solution.shift
        note = f"guess {solution.iterations}, shift {shift:.0e}" if shift else f"guess {solution.iterations}"
        return Step(solution.step, solution.y, solution.active, size, note, True, shift > 0)

    def _suspect(self, solution: QPSolution, point: Point, y: Vector) -> bool:
        """Whether a stationary point of the QP lies uphill, or rests on rows that can hardly be met."""
        rounding = 1e-10 * (self.evaluator.objective_unit + abs(point.f))
        uphill = point.violation < FEASIBLE and point.gradient.dot(solution.step) > rounding
        return uphill or self._wild(solution.y, point, y)

    def _wild(self, multipliers: Vector, point: Point, y: Vector) -> bool:
        if largest(multipliers) <= self.evaluator.objective_unit:
            return False
        return largest(multipliers / self.evaluator.limits.weight) > self._elastic_weight(point, y)

    def _elastic_weight(self, point: Point, y: Vector) -> float:
        held = 0.01 * largest(y / self.evaluator.limits.weight)
        return ELASTIC_WEIGHT * max(self.evaluator.objective_unit, largest(point.gradient), held)

    def _shortened(
        self, solution: QPSolution, size: float, point: Point, y: Vector, radius: float
    ) -> tuple[QPSolution, float]:
        """Shift the Hessian, as a trust region would, for as long as that shortens the step."""
        shift = largest(point.gradient) / (radius * max(1.0, largest(point.x)))
        while size > radius:
            shift = max(shift, 4 * solution.shift)
            shorter = self.qp.guess(solution.active, y, 1, shift, True, shift)
            if shorter is None or not (new_size := relative_size(shorter.step, point.x)) < 0.8 * size:
                return self.qp.guess(solution.active, y, 1, shift, True, solution.shift) or solution, size
            solution, size = shorter, new_size
        return solution, size

    def boxed(
        self, program: QuadraticProgram, point: Point, y: Vector, box: Box, residual: float, widen: bool
    ) -> Step | None:
        """The loaded QP's solution within the box; None if the linearised constraints cannot be met.

        ``residual`` says how far the point is from a solution. With ``widen`` the step may leave the box if it must.
        """
        if widen and self.whole and (step := self._whole_problem(program, point)) is not None:
            return step
        limits, n = self.evaluator.limits, self.evaluator.n
        lower, upper = limits.room(point.x, point.c, box.radius)
        self.qp.set_bounds(lower, upper)
        tolerance = min(LOOSEST, max(TIGHTEST, FORCING * residual)) if lower.size > LARGE else TIGHTEST
        solution = self._within_box(point, y, box.length, tolerance)
        if solution is not None:
            return self._step(solution, point, limits.without_box(solution.active, point.x, box.radius), boxed=True)
        if not (widen and ((lower > program.lower) | (upper < program.upper))[:n].any()):
            return None
        # Perhaps the box alone is in the way. A ridge in its place lets the constraints, not the objective, go further.
        self.qp.load(program._replace(ridge=self._steepness(point) / max(box.radius, 1.0) * relative_metric(point.x)))
        solution = self.qp.interior(
            floors=self._floors(point), tolerance=tolerance, limit=HARD_LIMIT, convexify=True, last_shift=self.shift
        )
        return self._step(solution, point, solution.active, wide=True) if solution.error <= LOOSEST else None

    def _whole_problem(self, program: QuadraticProgram, point: Point) -> Step | None:
        """The solution of a problem that is itself a convex QP, which needs no box. Tried once."""
        self.whole = False
        if not (program.convex or positive_semidefinite(program.hessian)):
            return None
        self.qp.load(program._replace(convex=True))
        solution = self.qp.interior(floors=self._floors(point))
        if solution.error > LOOSEST or not relative_size(solution.step, point.x) < 1e10:
            return None
        return self._step(solution, point, solution.active)

    def _within_box(self, point: Point, y: Vector, length: float, tolerance: float) -> QPSolution | None:
        """With hard rows if that goes well, else with elastic ones; None if the rows cannot be met."""
        evaluator, large = self.evaluator, self.evaluator.n + self.evaluator.m > LARGE
        floors, convexify = self._floors(point), self.convexify
        solve = partial(
            self.qp.interior, floors=floors, tolerance=tolerance, convexify=convexify, last_shift=self.shift
        )
        if large and y.any():
            solution = solve(warm=(y, WARM_SHARE), limit=WARM_LIMIT)
            usable = solution.error <= USABLE * tolerance and self._meets(point, solution)
            if (usable or solution.status is QPStatus.solved) and not self._wild(solution.y, point, y):
                return solution
        limit = HARD_LIMIT if evaluator.m and convexify else ITERATION_LIMIT
        solution = solve(length=None if large else length, limit=limit)
        usable = large and solution.error <= USABLE * tolerance and self._meets(point, solution)
        if not evaluator.m or ((usable or solution.error <= LOOSEST) and not self._wild(solution.y, point, y)):
            return solution
        feasible = point.violation <= FEASIBLE
        if solution.status is QPStatus.infeasible and not feasible:
            return None
        solution = solve(length=length, penalty=self._elastic_weight(point, y) * evaluator.limits.weight)
        return solution if feasible or self._meets(point, solution) else None

    def _meets(self, point: Point, solution: QPSolution) -> bool:
        left = self.evaluator.limits.violations(point.c + point.jacobian.dot(solution.step))[0]
        return left <= 1e-8 + UNMET * point.violation

    def _steepness(self, point: Point) -> float:
        return max(largest(point.gradient), self.evaluator.gradient_floor) or 1.0

    def _floors(self, point: Point) -> tuple[float, float, float]:
        steepness = self._steepness(point)
        return 0.1, steepness, 1e-2 * steepness

    def _step(
        self, solution: QPSolution, point: Point, active: ActiveSet, boxed: bool = False, wide: bool = False
    ) -> Step:
        shift, rough = solution.shift, solution.error > ROUGH
        self.shift = shift or self.shift
        note = f"{self.qp.name} {solution.iterations}" + (f", shift {shift:.0e}" if shift else "")
        note += ", no box" * (not boxed) + ", inexact" * rough
        size = relative_size(solution.step, point.x)
        return Step(solution.step, solution.y, active, size, note, solution.error == 0, shift > 0, boxed, wide, rough)
