"""The step of `auto`: a guess of the active set first, else the interior-point method in a box."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sequad.engine.knobs import knob
from sequad.evaluation._measures import relative_size
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.definite import positive_semidefinite
from sequad.linalg.matrix import largest
from sequad.problem import Vector
from sequad.qp.program import ActiveSet, QPSolution, QPStatus, QuadraticProgram
from sequad.qp.solver import QPSolver

FIRST_RADIUS = knob("radius", 10.0)
LARGEST_RADIUS = 1e6
ELASTIC_WEIGHT = knob("nu", 1e5)  # times the gradient: beyond this a multiplier means that the rows cannot be met
UNMET = 1e-4  # share of the violation that a step may leave in the linearised rows
WIDE = knob("wide", 100.0)  # the growth of a box that alone makes the QP infeasible
HARD = knob("hard", 60)
OVERSHOOT = knob("over", 10)
COLD = knob("cold", 300)
CONVEX = knob("convex", 1)


class Step(NamedTuple):
    direction: Vector
    y: Vector
    active: ActiveSet
    size: float  # relative to the variables
    note: str
    factored: bool  # the QP solver holds the factorisation of its active set
    boxed: bool  # a smaller box would turn it
    shifted: bool


class Box:
    """The bound on a step, relative to max(1, |x|). It follows the accepted steps."""

    saved = ("radius", "length")

    def __init__(self, radius: float = FIRST_RADIUS) -> None:
        self.radius, self.length = radius, 1.0

    def accept(self, direction: Vector, size: float, length: float) -> None:
        if length == 1:
            self.radius = min(max(self.radius, (2 if self.radius > 1e-3 else 4) * size), LARGEST_RADIUS)
        else:
            self.radius = min(max(2 * length * size, 0.1 * min(self.radius, size)), LARGEST_RADIUS)
        self.length = min(max(length * largest(direction), 1e-6), 1.0)

    def reject(self, size: float, length: float) -> None:
        self.radius = min(0.5 * self.radius, max(length, 1e-3) * size)


def without_box(active: ActiveSet, program: QuadraticProgram, lower: Vector, upper: Vector) -> ActiveSet:
    """The active set less the sides of the box ``lower``, ``upper``."""
    return np.where(np.where(active < 0, lower > program.lower, upper < program.upper), np.int8(0), active)


class StepFinder:
    saved = ("shift", "long_steps", "whole")

    def __init__(self, evaluator: Evaluator, qp: QPSolver, exact: bool) -> None:
        self.evaluator, self.qp = evaluator, qp
        problem, limits = evaluator.problem, evaluator.limits
        self.equalities_only = bool(((limits.lower == limits.upper) | (limits.upper - limits.lower == np.inf)).all())
        if self.equalities_only:
            self.equalities_only = bool((np.isfinite(limits.lower) == np.isfinite(limits.upper)).all())
        self.quadratic = problem.quadratic and bool(problem.linear.all())
        self.whole = self.quadratic and exact
        self.shift, self.convexify = 0.0, bool(CONVEX)
        self.long_steps = False  # whether a guessed step may leave the box

    def guessed(self, point: Point, y: Vector, active: ActiveSet, box: Box) -> Step | None:
        """The loaded QP's solution, if it is near the last active set and fit to take."""
        unit = self.evaluator.objective_unit
        last_shift = (self.shift or (0.0 if unit == 1 else 3e-4 * unit)) if self.equalities_only else -1.0
        solution = self.qp.guess(active, y, last_shift=last_shift, trusted=self.equalities_only)
        if solution is None:
            return None
        self.shift = solution.shift or self.shift
        size = relative_size(solution.step, point.x)
        if self.equalities_only and size > OVERSHOOT * box.radius and not self.long_steps:
            solution, size = self._shortened(solution, size, point, y, box)
        if not self.equalities_only:
            if size > box.radius and not (self.long_steps or (self.quadratic and size < LARGEST_RADIUS)):
                return None
            if point.violation < 1e-9 and point.gradient.dot(solution.step) > 1e-10 * (unit + abs(point.f)):
                return None
        note = f"guess {solution.iterations}" + (f", shift {solution.shift:.0e}" if solution.shift else "")
        return Step(solution.step, solution.y, solution.active, size, note, True, False, solution.shift > 0)

    def _shortened(self, solution: QPSolution, size: float, point: Point, y: Vector, box: Box) -> tuple[QPSolution, float]:
        """Shift the Hessian, as a trust region would, for as long as that shortens the step."""
        if self.quadratic and size < LARGEST_RADIUS:
            return solution, size
        shift = largest(point.gradient) / (OVERSHOOT * box.radius * max(1.0, largest(point.x)))
        for _ in range(6):
            shift = max(shift, 4 * solution.shift)
            shorter = self.qp.guess(solution.active, y, 1, shift, True, shift)
            if shorter is None or not (new_size := relative_size(shorter.step, point.x)) < 0.8 * size:
                return self.qp.guess(solution.active, y, 1, shift, True, solution.shift) or solution, size
            solution, size = shorter, new_size
            if size <= OVERSHOOT * box.radius:
                break
        return solution, size

    def boxed(self, program: QuadraticProgram, point: Point, y: Vector, box: Box, widen: bool) -> Step | None:
        """The loaded QP's solution within the box; None if the linearised constraints cannot be met there."""
        limits, radius = self.evaluator.limits, box.radius
        if widen and self.whole and (step := self._whole_problem(program, point)) is not None:
            return step
        lower, upper = limits.room(point.x, point.c, radius)
        solution = self._interior(point, y, lower, upper, box.length)
        active = without_box(solution.active, program, lower, upper)
        unmet = self._unmet(point, solution)
        if unmet and widen and WIDE and (active != solution.active).any():
            radius = WIDE * max(1.0, radius)
            lower, upper = limits.room(point.x, point.c, radius)
            solution = self._interior(point, y, lower, upper, 1.0)
            active, unmet = without_box(solution.active, program, lower, upper), self._unmet(point, solution)
        if unmet:
            return None
        size, note = relative_size(solution.step, point.x), f"{self.qp.name} {solution.iterations}"
        self.shift = solution.shift or self.shift
        note += f", shift {solution.shift:.0e}" if solution.shift else ""
        note += "" if solution.status is QPStatus.solved else " (inexact)"
        return Step(solution.step, solution.y, active, size, note, solution.error == 0, radius == box.radius, solution.shift > 0)

    def _whole_problem(self, program: QuadraticProgram, point: Point) -> Step | None:
        """The solution of a problem that is itself a convex QP, which needs no box. Tried once."""
        self.whole = False
        if not positive_semidefinite(program.hessian):
            return None
        floor = self.evaluator.gradient_floor or 1.0
        self.qp.load(program._replace(convex=True))
        solution = self.qp.interior(floors=(0.1, floor, 1e-2 * floor))
        size = relative_size(solution.step, point.x)
        if solution.error > 1e-6 or not size < 1e10:
            return None
        note = f"{self.qp.name} {solution.iterations}, whole problem"
        return Step(solution.step, solution.y, solution.active, size, note, solution.error == 0, False, False)

    def _interior(self, point: Point, y: Vector, lower: Vector, upper: Vector, length: float) -> QPSolution:
        evaluator, weight = self.evaluator, self.evaluator.limits.weight
        steepness = largest(point.gradient)
        floor = max(steepness, evaluator.gradient_floor) or 1.0
        floors = (0.1, floor, 1e-2 * floor)
        self.qp.set_bounds(lower, upper)
        penalty = ELASTIC_WEIGHT * max(evaluator.objective_unit, steepness, 0.01 * largest(y / weight)) * weight
        solve = partial(self.qp.interior, length=None if evaluator.n + evaluator.m > COLD else length, floors=floors, convexify=self.convexify, last_shift=self.shift)
        self._hard = True
        if point.violation <= 1e-9:
            solution = solve()
            if solution.error < 1e-7 or not evaluator.m:
                return solution
        elif HARD:
            solution = solve(limit=int(HARD))
            if solution.error < 1e-7 and (np.abs(solution.y) <= penalty).all():
                return solution
            if solution.status is QPStatus.infeasible and knob("trust", 1):
                self._hard = False
                return solution._replace(step=np.zeros(evaluator.n), active=np.where(lower > -np.inf, -1, 0))
        self._hard = False
        return solve(penalty=penalty, length=length)

    def _unmet(self, point: Point, solution: QPSolution) -> bool:
        if point.violation <= 1e-9 or self._hard:
            return False
        left = self.evaluator.limits.violations(point.c + point.jacobian.dot(solution.step))[0]
        return not left <= 1e-8 + UNMET * point.violation
