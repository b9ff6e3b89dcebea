"""The QP of the SQP step: a warm-started active-set solve first, else the interior-point method in a trust region."""

import cython

from sequad.convergence._measures import relative_metric, relative_size
from sequad.convergence.point import Point
from sequad.convergence.scales import Scales
from sequad.engine.globalisation.trust_region import TrustRegion
from sequad.engine.steps.kind import Tactics
from sequad.kkt.definite import positive_semidefinite
from sequad.linalg._arrays import inner, new_vector
from sequad.linalg.matrix import largest
from sequad.problem import Vector
from sequad.qp.program import ActiveSet, QPSolution, QuadraticProgram
from sequad.qp.solver import QPSolver
from sequad.storage.part import Part

if not cython.compiled:
    from sequad.engine._journal import Note
    from sequad.engine.globalisation.trust_region import LARGEST_RADIUS
    from sequad.qp.interior._method import Request
    from sequad.qp.program import INFEASIBLE, SOLVED
    from sequad.qp.solver import ITERATION_LIMIT, WARM_STEPS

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


class ProposedStep(QPSolution):
    """A QP's solution as the SQP step needs to know it. Each QP overwrites the last."""

    size: float  # of the step, relative to the variables
    factored: bool  # the QP solver holds the factorisation of its active set
    confined: bool  # a smaller trust region would turn it
    wide: bool  # only a step beyond the trust region meets the linearised constraints
    note: "Note"


class Subproblem(Part):
    """``quadratic`` says that the problem is itself a QP, and ``exact`` that the Hessian is its own."""

    saved = ("scales", "limits", "qp", "long_steps", "convexify", "equalities_only", "quadratic", "whole", "shift")
    proposal: ProposedStep  # the last solution

    def __init__(self, scales: Scales, qp: QPSolver, tactics: Tactics, quadratic: bool, exact: bool) -> None:
        self.scales, self.limits, self.qp = scales, scales.limits, qp
        self.long_steps, self.convexify = tactics.long_steps, not tactics.nonconvex
        self.equalities_only, self.quadratic = scales.limits.equalities_only(), quadratic
        self.whole = quadratic and exact  # whether to try the problem as one convex QP
        self.shift = FIRST_SHIFT * scales.objective  # the last inertia correction

    def equip(self, n: int, m: int) -> None:
        self.proposal, self._shorter = ProposedStep.__new__(ProposedStep), QPSolution.__new__(QPSolution)
        self.proposal.make_room(n, m)
        if self.equalities_only:
            self._shorter.make_room(n, m)
        self._lower, self._upper, self._large = new_vector(n + m), new_vector(n + m), n + m > LARGE
        self._constrained = m > 0

    def from_active_set(self, point: Point, y: Vector, active: ActiveSet, radius: float) -> bool:
        """Propose the loaded QP's solution, if it is near the last active set and fit to take."""
        only = self.equalities_only
        if not self.qp.write_warm(self.proposal, active, y, WARM_STEPS, self.shift if only else -1.0, only, 0.0):
            return False
        self.shift = self.proposal.shift or self.shift
        size = relative_size(self.proposal.step, point.x)
        bounded = not (self.long_steps or (self.quadratic and size < LARGEST_RADIUS))
        if only and bounded and size > OVERSHOOT * radius:
            size = self._shorten(self.proposal, size, point, y, OVERSHOOT * radius)
        elif not only and ((bounded and size > radius) or self._suspect(point, y)):
            return False
        _describe(self.proposal, size, False)
        return True

    def _suspect(self, point: Point, y: Vector) -> bool:
        """Whether a stationary point of the QP lies uphill, or rests on constraints that can hardly be met."""
        rounding = UPHILL * (self.scales.objective + abs(point.f))
        uphill = point.l1_violation < FEASIBLE and inner(point.gradient, self.proposal.step) > rounding
        return uphill or self._wild(point, y)

    def _wild(self, point: Point, y: Vector) -> bool:
        if largest(self.proposal.y) <= self.scales.objective:
            return False
        return self.limits.largest_price(self.proposal.y) > self._elastic_weight(point, y)

    def _elastic_weight(self, point: Point, y: Vector) -> float:
        last = LAST_MULTIPLIERS * self.limits.largest_price(y)
        return ELASTIC_WEIGHT * max(self.scales.objective, largest(point.gradient), last)

    def _shorten(self, proposal: ProposedStep, size: float, point: Point, y: Vector, radius: float) -> float:
        """Regularise the Hessian, as a trust region would, for as long as that shortens the step. Returns its size."""
        shift = largest(point.gradient) / (radius * max(1.0, largest(point.x)))
        while size > radius:
            shift = max(shift, SHIFT_GROWTH * proposal.shift)
            found = self.qp.write_warm(self._shorter, proposal.active, y, 1, shift, True, shift)
            if not (found and relative_size(self._shorter.step, point.x) < SHORTER * size):
                self.qp.write_warm(proposal, proposal.active, y, 1, shift, True, proposal.shift)  # for its factors
                break
            proposal.assign(self._shorter)
            size = relative_size(proposal.step, point.x)
        return size

    def confined(
        self, program: QuadraticProgram, point: Point, y: Vector, region: TrustRegion, residual: float, widen: bool
    ) -> bool:
        """Propose the loaded QP's solution within the trust region; false if the linearised constraints cannot be met.

        ``residual`` says how far the point is from a solution. With ``widen`` the step may leave the region.
        """
        if widen and self.whole:
            with cython.gil:
                if self._whole_problem(program, point):
                    return True
        self.limits.write_room(self._lower, self._upper, point.x, point.c, region.radius)
        self.qp.bound(self._lower, self._upper)
        tolerance = min(LOOSEST, max(TIGHTEST, FORCING * residual)) if self._large else TIGHTEST
        if self._within_region(point, y, region.length, tolerance):
            self.limits.drop_region(self.proposal.active, point.x, region.radius)
            self._propose(point, True)
            return True
        with cython.gil:
            return widen and self._beyond_region(program, point, region.radius, tolerance)

    def _beyond_region(self, program: QuadraticProgram, point: Point, radius: float, tolerance: float) -> bool:
        """Perhaps the region alone is in the way. Regularisation in its place lets only the constraints go further."""
        if not ((self._lower > program.lower) | (self._upper < program.upper))[: point.x.size].any():
            return False
        metric = self._steepness(point) / max(radius, 1.0) * relative_metric(point.x)
        self.qp.load(program.replace(regularization=metric))
        request = _request(self._steepness(point), -1.0, tolerance, HARD_LIMIT, True, self.shift)
        self.qp.write_interior(self.proposal, request, None, None, None)
        if not self.proposal.error <= LOOSEST:
            return False
        self._propose(point, False)
        self.proposal.wide = True
        return True

    def _whole_problem(self, program: QuadraticProgram, point: Point) -> bool:
        """Propose the solution of a problem that is itself a convex QP, which needs no trust region. Tried once."""
        self.whole = False
        if not (program.convex or positive_semidefinite(program.hessian)):
            return False
        self.qp.load(program.replace(convex=True))
        request = _request(self._steepness(point), -1.0, TIGHTEST, ITERATION_LIMIT, False, 0.0)
        self.qp.write_interior(self.proposal, request, None, None, None)
        if self.proposal.error > LOOSEST or not relative_size(self.proposal.step, point.x) < UNBOUNDED:
            return False
        self._propose(point, False)
        return True

    def _within_region(self, point: Point, y: Vector, length: float, tolerance: float) -> bool:
        """The QP as it is if that goes well, else in elastic mode; false if the constraints cannot be met."""
        request = _request(
            self._steepness(point), -1.0 if self._large else length, tolerance, WARM_LIMIT, self.convexify, self.shift
        )
        if self._large and largest(y):
            self.qp.write_interior(self.proposal, request, y, None, None)
            if (self._usable(point, tolerance) or self.proposal.code == SOLVED) and not self._wild(point, y):
                return True
        request.limit = HARD_LIMIT if self._constrained and self.convexify else ITERATION_LIMIT
        self.qp.write_interior(self.proposal, request, None, None, None)
        usable = self.proposal.error <= LOOSEST or (self._large and self._usable(point, tolerance))
        if not self._constrained or (usable and not self._wild(point, y)):
            return True
        feasible = point.l1_violation <= FEASIBLE
        if self.proposal.code == INFEASIBLE and not feasible:
            return False
        request.length, request.limit = length, ITERATION_LIMIT
        with cython.gil:
            self.qp.write_interior(
                self.proposal, request, None, self._elastic_weight(point, y) * self.limits.weight, None
            )
            return feasible or self._meets(point)

    def _usable(self, point: Point, tolerance: float) -> bool:
        with cython.gil:
            return self.proposal.error <= USABLE * tolerance and self._meets(point)

    def _meets(self, point: Point) -> bool:
        left = self.limits.l1_violation(point.c + point.jacobian.dot(self.proposal.step))
        return left <= MET + UNMET * point.l1_violation

    def _steepness(self, point: Point) -> float:
        return self.scales.steepness(point) or 1.0

    def _propose(self, point: Point, confined: bool) -> None:
        self.shift = self.proposal.shift or self.shift
        _describe(self.proposal, relative_size(self.proposal.step, point.x), self.qp.is_interior)
        self.proposal.confined, self.proposal.note.unconfined = confined, not confined


def _describe(proposal: ProposedStep, size: float, interior: bool) -> None:
    proposal.size, proposal.factored, proposal.confined, proposal.wide = size, proposal.error == 0, False, False
    proposal.note = Note(proposal.iterations, proposal.shift, interior, False, proposal.error > ROUGH, False)


def _request(steepness: float, length: float, tolerance: float, limit: int, convexify: bool, shift: float) -> "Request":
    floors = PRIMAL_FLOOR, steepness, GAP_FLOOR * steepness
    return Request(length, WARM_SHARE, tolerance, shift, floors, limit, True, convexify)
