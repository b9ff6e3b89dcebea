"""Solving a sequence of QPs on one analysis: warm-started active-set steps, the interior-point method, a polish."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sequad.linalg._backends import Lapack
from sequad.linalg._matrix import Matrix, Pattern
from sequad.linalg.choice import first_backend
from sequad.linalg.matrix import largest
from sequad.problem import Vector
from sequad.qp._workspace import Workspace
from sequad.qp.active_set._warm import solve_warm
from sequad.qp.interior._method import InteriorPoint
from sequad.qp.program import ActiveSet, QPSolution, QPStatus, QuadraticProgram

WARM_STEPS = 6  # about what an interior-point solve of a small QP costs
POLISH_STEPS = 3  # an active set that needs more was not identified
ITERATION_LIMIT = 150  # a solve that converges seldom needs half as many
TOLERANCE = 1e-9  # two digits below the outer iteration's default
KEPT_ANALYSES = 3  # the step's, the multipliers' and one other; more means that the patterns grow
INFLATED = 1e3  # growth of the multipliers in a polish that tells of nearly dependent constraints
CORRECTION_TOLERANCE = 1e-8  # a second-order correction is small, and needs few digits of its own
IDENTIFIED = 1e-5  # accuracy at which the interior-point method has usually found the active set
CHECKED_ORDER = 200  # a smaller QP is over before anyone could miss the clock
CORRECTORS = 2  # they pay only where a factorisation costs many solves
CONVEX_BACKEND = partial(first_backend, convex=True)
STATUSES = SOLVED, INFEASIBLE, UNBOUNDED, STALLED = tuple(QPStatus)  # an enum is slow to give its members


class QPSolver:
    """Keeps the analysis of each pair of patterns that it has met. ``check`` may raise to end a long solve.

    Tolerances hold for the constraints times their ``weights``, which are read at each `load`. ``convex`` promises
    that every program will be.
    """

    name = "interior"  # in the log

    def __init__(
        self, check: Callable[[], None] | None = None, weights: Vector | None = None, convex: bool = False
    ) -> None:
        self.check, self.weights, self._choose = check, weights, CONVEX_BACKEND if convex else first_backend
        self._spaces: list[Workspace] = []
        self._interior: dict[Workspace, InteriorPoint] = {}
        self.space: Workspace

    def load(self, program: QuadraticProgram) -> None:
        """Make this the program that the other methods solve."""
        space = self.borrow(program.hessian, program.jacobian)
        space.load(program, self.weights)
        self.program, self._check = program, self.check if space.size > CHECKED_ORDER else None

    def borrow(self, hessian: Matrix, jacobian: Matrix) -> Workspace:
        """Make the KKT system on these patterns the ``space``. Another step may use it until the next `load`."""
        for space in self._spaces:
            if space.fits(hessian, jacobian):
                break
        else:
            space = Workspace(hessian.pattern, jacobian.pattern, self._choose)
            if len(self._spaces) == KEPT_ANALYSES:
                self._interior.pop(self._spaces.pop(0), None)
            self._spaces.append(space)
        self.space = space
        return space

    def forget(self) -> None:
        """Drop the sparse analyses. feral's depends on the first values that it met, and so do its last bits."""
        self.space = None  # type: ignore[assignment]
        for space in [space for space in self._spaces if not isinstance(space.kkt.first, Lapack)]:
            self._spaces.remove(space)
            self._interior.pop(space, None)

    def hessian_pattern(self) -> Pattern | None:
        """The pattern of the Hessian last loaded."""
        return None if self.space is None else self.space.kkt.hessian.pattern

    def set_bounds(self, lower: Vector, upper: Vector) -> None:
        self.space.set_bounds(lower, upper)

    def from_active_set(
        self,
        active: ActiveSet,
        y: Vector,
        steps: int = WARM_STEPS,
        last_shift: float = -1.0,
        trusted: bool = False,
        shift: float = 0.0,
    ) -> QPSolution | None:
        """The solution, if a few active-set steps find it. With ``last_shift`` an indefinite Hessian is shifted."""
        taken, shift = solve_warm(self.space, active, y, steps, last_shift, self._check, trusted, shift)
        return self.space.solution(SOLVED, taken, shift, 0.0) if taken else None

    def interior(
        self,
        *,
        length: float | None = None,
        penalty: Vector | None = None,
        softness: Vector | None = None,
        tolerance: float = TOLERANCE,
        floors: tuple[float, float, float] = (1.0, 1.0, 1.0),
        polish: bool = True,
        limit: int = ITERATION_LIMIT,
        convexify: bool = False,
        last_shift: float = 0.0,
        warm: tuple[Vector, float] | None = None,
    ) -> QPSolution:
        """Solve by the interior-point method; if the Hessian is indefinite, to a local solution.

        With ``convexify`` it is shifted instead, from near ``last_shift``, by as much as the iterates need.
        ``length`` is the step's expected size, if known; ``warm`` the last multipliers and the share by which they may
        be off. A constraint's violation v costs ``penalty * |v|`` or ``v**2 / (2 * softness)``. Residuals and gap are
        relative to their terms, or to the three ``floors``.
        """
        space = self.space
        method = self._interior.get(space) or self._interior.setdefault(space, InteriorPoint(space))
        method.convexify, method.last_shift = convexify, last_shift
        method.correctors = CORRECTORS if space.size > CHECKED_ORDER and space.kkt.backend.pivots else 0
        method.prepare(penalty, softness, floors)
        if warm is not None:
            method.start_warm(*warm)
        elif length is None:
            method.start_cold()
        else:
            method.start_near(length)
        polish = polish and softness is None
        for accuracy in (IDENTIFIED, tolerance) if polish and tolerance < IDENTIFIED else (tolerance,):
            status = STATUSES[method.run(accuracy, limit, self._check)]
            solution = space.solution(status, method.iterations, method.convexity, method.error)
            if status is INFEASIBLE or status is UNBOUNDED:
                break
            polished = self._polish(solution, penalty) if polish else None
            if polished is not None:
                return polished
            if status is STALLED:
                break
        return solution

    def unfinished(self) -> QPSolution | None:
        """The best iterate of an `interior` solve that was stopped, if it had come to one."""
        method = self._interior.get(self.space)
        if method is None or not method.error < np.inf:
            return None
        return self.space.solution(STALLED, method.iterations, method.convexity, method.error)

    def _polish(self, rough: QPSolution, penalty: Vector | None) -> QPSolution | None:
        exact = self.from_active_set(rough.active, rough.y, POLISH_STEPS)
        if exact is None and rough.shift:
            exact = self.from_active_set(rough.active, rough.y, POLISH_STEPS, 3 * rough.shift)
        if exact is None or (penalty is not None and (np.abs(exact.y) > penalty).any()):
            return None
        # Nearly dependent constraints can be met exactly, at the price of multipliers that mean nothing.
        if largest(exact.y) > INFLATED * largest(rough.y) + largest(self.program.gradient):
            return None
        exact.iterations += rough.iterations
        return exact

    def correction(self, excess: Vector) -> Vector:
        """The least change of the step, by the last factorisation, that takes ``excess`` off the active constraints."""
        space = self.space
        vector = np.zeros(space.size)
        vector[space.n :] = -excess
        return space.solve(vector, CORRECTION_TOLERANCE)[0][: space.n]
