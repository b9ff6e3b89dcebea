"""The QP of the SQP step: a warm-started active-set solve first, else the interior-point method in a trust region."""

from functools import partial

from sequad.convergence._measures import relative_metric, relative_size
from sequad.convergence.point import Point
from sequad.convergence.scales import Scales
from sequad.engine.globalisation.trust_region import LARGEST_RADIUS, TrustRegion
from sequad.engine.steps.kind import Tactics
from sequad.kkt.definite import positive_semidefinite
from sequad.linalg._arrays import inner
from sequad.linalg.matrix import largest
from sequad.problem import Vector
from sequad.qp.program import ActiveSet, QPSolution, QPStatus, QuadraticProgram
from sequad.qp.solver import ITERATION_LIMIT, WARM_STEPS, QPSolver
from sequad.storage.part import Part

ELASTIC_WEIGHT = 1e5  # times the gradient: a larger multiplier means that the constraints can hardly be met
UNMET = 1e-4  # share of the violation that an elastic step may leave in the linearised constraints
FEASIBLE = 1e-9  # an l1 violation so small that the QP is feasible for certain
OVERSHOOT = 10.0  # radii that a Newton step may span when there are no inequalities
FIRST_SHIFT = 3e-4  # of the objective's scale; an inertia correction starts at a third of the last: IPOPT's 1e-4
LARGE = 300  # order beyond which a QP's iterations cost more than a careful start
WARM_SHARE, WARM_LIMIT = 0.03, 30  # how far off the last multipliers are taken to be, and the iterations that they get
HARD_LIMIT = 60  # iterations after which the QP as it is gives way to elastic mode
TIGHTEST, LOOSEST, FORCING = 1e-9, 1e-6, 1e-4  # a large QP's tolerance, and its ratio to the outer residual
USABLE = 1e4  # tolerances within which a large QP that stalls is worth more than a second attempt
UPHILL = 1e-10  # a smaller rise of the objective along a step, relative to its size, is rounding
LAST_MULTIPLIERS = 0.01  # share of them that counts as a gradient in the elastic weight, so that they can grow
SHIFT_GROWTH, SHORTER = 4, 0.8  # each larger inertia correction must shorten an overlong step to this share
UNBOUNDED = 1e10  # relative size of a whole QP's step that is more likely a ray than a solution
MET = 1e-8  # a linearised l1 violation within the QP solver's own error
PRIMAL_FLOOR, GAP_FLOOR = 0.1, 1e-2  # the least sizes of a QP's terms: of a step, and of a reduction over the slope
ROUGH = 1e-5  # a QP left with a larger error gives a direction, but no multipliers to keep


class Step:
    """``solver`` is the name of what solved the QP."""

    def __init__(self, solution: QPSolution, size: float, solver: str) -> None:
        self.direction, self.y, self.active = solution.step, solution.y, solution.active
        self.size = size  # relative to the variables
        self.factored = solution.error == 0  # the QP solver holds the factorisation of its active set
        self.rough = solution.error > ROUGH  # the QP was not solved
        self.convexified = solution.shift > 0  # by an inertia correction
        self.confined = False  # a smaller trust region would turn it
        self.wide = False  # only a step beyond the trust region meets the linearised constraints
        self.note = _note(solver, solution.iterations, solution.shift)


def _note(solver: str, iterations: int, shift: float) -> str:
    note = f"{solver} {iterations}"
    return f"{note}, inertia correction {shift:.0e}" if shift > 0 else note


class Subproblem(Part):
    """``quadratic`` says that the problem is itself a QP, and ``exact`` that the Hessian is its own."""

    saved = ("scales", "limits", "qp", "tactics", "equalities_only", "quadratic", "whole", "shift")

    def __init__(self, scales: Scales, qp: QPSolver, tactics: Tactics, quadratic: bool, exact: bool) -> None:
        self.scales, self.limits, self.qp, self.tactics = scales, scales.limits, qp, tactics
        self.equalities_only, self.quadratic = scales.limits.equalities_only(), quadratic
        self.whole = quadratic and exact  # whether to try the problem as one convex QP
        self.shift = FIRST_SHIFT * scales.objective  # the last inertia correction

    def from_active_set(self, point: Point, y: Vector, active: ActiveSet, region: TrustRegion) -> Step | None:
        """The loaded QP's solution, if it is near the last active set and fit to take."""
        only = self.equalities_only
        solution = self.qp.from_active_set(active, y, WARM_STEPS, self.shift if only else -1.0, only)
        if solution is None:
            return None
        self.shift = solution.shift or self.shift
        size = relative_size(solution.step, point.x)
        bounded = not (self.tactics.long_steps or (self.quadratic and size < LARGEST_RADIUS))
        if only and bounded and size > OVERSHOOT * region.radius:
            solution, size = self._shortened(solution, size, point, y, OVERSHOOT * region.radius)
        elif not only and ((bounded and size > region.radius) or self._suspect(solution, point, y)):
            return None
        return Step(solution, size, "active set")

    def _suspect(self, solution: QPSolution, point: Point, y: Vector) -> bool:
        """Whether a stationary point of the QP lies uphill, or rests on constraints that can hardly be met."""
        rounding = UPHILL * (self.scales.objective + abs(point.f))
        uphill = point.l1_violation < FEASIBLE and inner(point.gradient, solution.step) > rounding
        return uphill or self._wild(solution.y, point, y)

    def _wild(self, multipliers: Vector, point: Point, y: Vector) -> bool:
        if largest(multipliers) <= self.scales.objective:
            return False
        return self.limits.largest_price(multipliers) > self._elastic_weight(point, y)

    def _elastic_weight(self, point: Point, y: Vector) -> float:
        last = LAST_MULTIPLIERS * self.limits.largest_price(y)
        return ELASTIC_WEIGHT * max(self.scales.objective, largest(point.gradient), last)

    def _shortened(
        self, solution: QPSolution, size: float, point: Point, y: Vector, radius: float
    ) -> tuple[QPSolution, float]:
        """Regularise the Hessian, as a trust region would, for as long as that shortens the step."""
        shift = largest(point.gradient) / (radius * max(1.0, largest(point.x)))
        while size > radius:
            shift = max(shift, SHIFT_GROWTH * solution.shift)
            shorter = self.qp.from_active_set(solution.active, y, 1, shift, True, shift)
            if shorter is None or not (new_size := relative_size(shorter.step, point.x)) < SHORTER * size:
                return self.qp.from_active_set(solution.active, y, 1, shift, True, solution.shift) or solution, size
            solution, size = shorter, new_size
        return solution, size

    def confined(
        self, program: QuadraticProgram, point: Point, y: Vector, region: TrustRegion, residual: float, widen: bool
    ) -> Step | None:
        """The loaded QP's solution within the trust region; None if the linearised constraints cannot be met.

        ``residual`` says how far the point is from a solution. With ``widen`` the step may leave the region.
        """
        if widen and self.whole and (step := self._whole_problem(program, point)) is not None:
            return step
        limits, n = self.limits, point.x.size
        lower, upper = limits.room(point.x, point.c, region.radius)
        self.qp.set_bounds(lower, upper)
        tolerance = min(LOOSEST, max(TIGHTEST, FORCING * residual)) if lower.size > LARGE else TIGHTEST
        solution = self._within_region(point, y, region.length, tolerance)
        if solution is not None:
            return self._step(
                solution, point, limits.without_region(solution.active, point.x, region.radius), confined=True
            )
        if not (widen and ((lower > program.lower) | (upper < program.upper))[:n].any()):
            return None
        # Perhaps the region alone is in the way. Regularisation in its place lets only the constraints go further.
        self.qp.load(
            program.replace(regularization=self._steepness(point) / max(region.radius, 1.0) * relative_metric(point.x))
        )
        solution = self.qp.interior(
            floors=self._floors(point), tolerance=tolerance, limit=HARD_LIMIT, convexify=True, last_shift=self.shift
        )
        return (
            self._step(solution, point, solution.active, confined=False, wide=True)
            if solution.error <= LOOSEST
            else None
        )

    def _whole_problem(self, program: QuadraticProgram, point: Point) -> Step | None:
        """The solution of a problem that is itself a convex QP, which needs no trust region. Tried once."""
        self.whole = False
        if not (program.convex or positive_semidefinite(program.hessian)):
            return None
        self.qp.load(program.replace(convex=True))
        solution = self.qp.interior(floors=self._floors(point))
        if solution.error > LOOSEST or not relative_size(solution.step, point.x) < UNBOUNDED:
            return None
        return self._step(solution, point, solution.active)

    def _within_region(self, point: Point, y: Vector, length: float, tolerance: float) -> QPSolution | None:
        """The QP as it is if that goes well, else in elastic mode; None if the constraints cannot be met."""
        large = point.x.size + y.size > LARGE
        floors, convexify = self._floors(point), not self.tactics.nonconvex
        solve = partial(
            self.qp.interior, floors=floors, tolerance=tolerance, convexify=convexify, last_shift=self.shift
        )
        if large and y.any():
            solution = solve(warm=(y, WARM_SHARE), limit=WARM_LIMIT)
            usable = solution.error <= USABLE * tolerance and self._meets(point, solution)
            if (usable or solution.status is QPStatus.solved) and not self._wild(solution.y, point, y):
                return solution
        limit = HARD_LIMIT if y.size and convexify else ITERATION_LIMIT
        solution = solve(length=None if large else length, limit=limit)
        usable = large and solution.error <= USABLE * tolerance and self._meets(point, solution)
        if not y.size or ((usable or solution.error <= LOOSEST) and not self._wild(solution.y, point, y)):
            return solution
        feasible = point.l1_violation <= FEASIBLE
        if solution.status is QPStatus.infeasible and not feasible:
            return None
        solution = solve(length=length, penalty=self._elastic_weight(point, y) * self.limits.weight)
        return solution if feasible or self._meets(point, solution) else None

    def _meets(self, point: Point, solution: QPSolution) -> bool:
        left = self.limits.violations(point.c + point.jacobian.dot(solution.step))[0]
        return left <= MET + UNMET * point.l1_violation

    def _steepness(self, point: Point) -> float:
        return self.scales.steepness(point) or 1.0

    def _floors(self, point: Point) -> tuple[float, float, float]:
        steepness = self._steepness(point)
        return PRIMAL_FLOOR, steepness, GAP_FLOOR * steepness

    def _step(
        self, solution: QPSolution, point: Point, active: ActiveSet, confined: bool = False, wide: bool = False
    ) -> Step:
        self.shift = solution.shift or self.shift
        step = Step(solution, relative_size(solution.step, point.x), self.qp.name)
        step.active, step.confined, step.wide = active, confined, wide
        step.note += ", no trust region" * (not confined) + ", inexact" * step.rough
        return step
