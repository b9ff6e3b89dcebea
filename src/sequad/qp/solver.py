"""Solving a sequence of QPs on one analysis: warm-started active-set steps, the interior-point method, a polish."""

from collections.abc import Callable
from functools import partial

import cython
import numpy as np

from sequad.linalg._arrays import new_vector
from sequad.linalg._backends import Lapack
from sequad.linalg._matrix import Matrix, Pattern
from sequad.linalg.choice import first_backend
from sequad.linalg.matrix import largest
from sequad.problem import Vector
from sequad.qp._workspace import Workspace
from sequad.qp.interior._method import InteriorPoint
from sequad.qp.program import SOLVER_NAMES, ActiveSet, QPSolution, QuadraticProgram

if not cython.compiled:
    from sequad.qp.active_set._warm import solve_warm
    from sequad.qp.interior._method import Request
    from sequad.qp.program import INFEASIBLE, STALLED, UNBOUNDED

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


class QPSolver:
    """Keeps the analysis of each pair of patterns that it has met. ``check`` may raise to end a long solve.

    Tolerances hold for the constraints times their ``weights``, which are read at each `load`. ``convex`` promises
    that every program will be. The methods that Python calls return new arrays. Each has a compiled one behind it,
    which writes over the caller's and needs no GIL.
    """

    def __init__(
        self, check: Callable[[], None] | None = None, weights: Vector | None = None, convex: bool = False
    ) -> None:
        self.check, self.weights, self._choose = check, weights, CONVEX_BACKEND if convex else first_backend
        self.is_interior, self._exact = True, QPSolution.__new__(QPSolution)  # room for a polish
        self._spaces: list[Workspace] = []
        self._interior: dict[Workspace, InteriorPoint] = {}
        self.space: Workspace
        self.program: QuadraticProgram
        self._method: InteriorPoint

    @property
    def name(self) -> str:
        return SOLVER_NAMES[self.is_interior]

    def share(self, other: "QPSolver") -> None:
        """Use the analyses of a solver on the same thread. Each `load` must be followed at once by all its solves."""
        self._spaces, self._interior = other._spaces, other._interior

    def equip(self, program: QuadraticProgram) -> None:
        """Make now what a small program on these patterns would otherwise take the GIL for."""
        if program.lower.size <= CHECKED_ORDER:
            self._turn_to(program)
            self._exact.make_room(self.space.n, self.space.m)
            if self.is_interior and self._method is None:
                self._make_method()

    def load(self, program: QuadraticProgram) -> None:
        """Make this the program that the other methods solve."""
        self.take(program)

    def take(self, program: QuadraticProgram) -> None:
        if program is not self.program or self.space is None or not self.space.fits(program.hessian, program.jacobian):
            with cython.gil:
                self._turn_to(program)
        self.space.load(program, self.weights)

    def _turn_to(self, program: QuadraticProgram) -> None:
        self.borrow(program.hessian, program.jacobian)
        self.program = program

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
        self.space, self._method = space, self._interior.get(space)  # type: ignore[assignment]
        self._large = space.size > CHECKED_ORDER
        self._check = self.check if self._large else None
        return space

    def forget(self) -> None:
        """Drop the sparse analyses. feral's depends on the first values that it met, and so do its last bits."""
        self.space = self._method = None  # type: ignore[assignment]
        for space in [space for space in self._spaces if not isinstance(space.kkt.first, Lapack)]:
            self._spaces.remove(space)
            self._interior.pop(space, None)

    def hessian_pattern(self) -> Pattern | None:
        """The pattern of the Hessian last loaded."""
        return None if self.space is None else self.space.kkt.hessian.pattern

    def set_bounds(self, lower: Vector, upper: Vector) -> None:
        self.bound(lower, upper)

    def bound(self, lower: Vector, upper: Vector) -> None:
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
        solution = QPSolution.__new__(QPSolution)
        return solution if self.write_warm(solution, active, y, steps, last_shift, trusted, shift) else None

    def write_warm(
        self, solution: QPSolution, active: ActiveSet, y: Vector, steps: int, last: float, trusted: bool, shift: float
    ) -> bool:
        return solve_warm(self.space, solution, active, y, steps, last, self._check, trusted, shift)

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
        solution, (y, share) = QPSolution.__new__(QPSolution), warm or (None, 0.0)
        request = Request(
            -1 if length is None else length, share, tolerance, last_shift, floors, limit, polish, convexify
        )
        self.write_interior(solution, request, y, penalty, softness)
        return solution

    def write_interior(
        self, solution: QPSolution, request: Request, y: Vector | None, penalty: Vector | None, softness: Vector | None
    ) -> None:
        if self._method is None:
            with cython.gil:
                self._make_method()
        self._method.correctors = CORRECTORS if self._large and self.space.kkt.backend.pivots else 0
        self._method.start(request, y, penalty, softness)
        polish = request.polish and softness is None
        accuracy = max(IDENTIFIED, request.tolerance) if polish else request.tolerance
        while True:
            self._write_iterate(solution, self._method.run(accuracy, request.limit, self._check))
            if solution.code in (INFEASIBLE, UNBOUNDED) or (polish and self._polish(solution, penalty)):
                break
            if solution.code == STALLED or not accuracy > request.tolerance:
                break
            accuracy = request.tolerance

    def _make_method(self) -> None:
        self._method = self._interior[self.space] = InteriorPoint(self.space)

    def _write_iterate(self, solution: QPSolution, code: int) -> None:
        self.space.write_solution(solution, code, self._method.iterations, self._method.convexity, self._method.error)

    def unfinished(self) -> QPSolution | None:
        """The best iterate of an `interior` solve that was stopped, if it had come to one."""
        if self._method is None or not self._method.error < np.inf:
            return None
        solution = QPSolution.__new__(QPSolution)
        self._write_iterate(solution, STALLED)
        return solution

    def _polish(self, rough: QPSolution, penalty: Vector | None) -> bool:
        """Replace a solution by the exact one on its active set, if that can be found."""
        found = self.write_warm(self._exact, rough.active, rough.y, POLISH_STEPS, -1.0, False, 0.0)
        if not found and rough.shift:
            found = self.write_warm(self._exact, rough.active, rough.y, POLISH_STEPS, 3 * rough.shift, False, 0.0)
        if found and penalty is not None:
            with cython.gil:
                found = not (np.abs(self._exact.y) > penalty).any()
        # Nearly dependent constraints can be met exactly, at the price of multipliers that mean nothing.
        if not found or largest(self._exact.y) > INFLATED * largest(rough.y) + largest(self.program.gradient):
            return False
        self._exact.iterations = self._exact.iterations + rough.iterations
        rough.assign(self._exact)
        return True

    def correction(self, excess: Vector) -> Vector:
        """The least change of the step, by the last factorisation, that takes ``excess`` off the active constraints."""
        change = new_vector(self.space.n)
        self.write_correction(change, excess)
        return change

    def write_correction(self, change: Vector, excess: Vector) -> None:
        self.space.write_correction(change, excess, CORRECTION_TOLERANCE)
