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
CARRY = knob("carry", 0)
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
    rough: bool = False  # the QP was not solved, and its multipliers mean little
    wide: bool = False  # only a step beyond the box meets the linearised constraints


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


class StepFinder:
    saved = ("shift", "long_steps", "whole", "carried", "timid")

    def __init__(self, evaluator: Evaluator, qp: QPSolver, exact: bool) -> None:
        self.evaluator, self.qp = evaluator, qp
        problem, limits = evaluator.problem, evaluator.limits
        self.equalities_only = limits.equalities_only()
        self.quadratic = problem.quadratic and bool(problem.linear.all())
        self.carried, self.timid = 0.0, 0
        self.error = 1.0
        self.whole = self.quadratic and exact
        self.shift, self.convexify = 0.0, bool(CONVEX)
        self.long_steps = False  # whether a guessed step may leave the box

    def learn(self, step: Step, length: float) -> None:
        """A shifted Hessian gives safe steps and linear convergence. While they all succeed, do without it."""
        if length < 1:
            self.timid = 0
        elif step.shifted:
            self.timid += 1

    def guessed(self, point: Point, y: Vector, active: ActiveSet, box: Box) -> Step | None:
        """The loaded QP's solution, if it is near the last active set and fit to take."""
        unit = self.evaluator.objective_unit
        last_shift = self._first_shift() if self.equalities_only else -1.0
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
            if y.size and largest(solution.y / self.evaluator.limits.weight) > self._largest_multiplier(point, y):
                return None
            if point.violation < 1e-9 and point.gradient.dot(solution.step) > 1e-10 * (unit + abs(point.f)):
                return None
        self.carried = 0.0
        note = f"guess {solution.iterations}" + (f", shift {solution.shift:.0e}" if solution.shift else "")
        return Step(solution.step, solution.y, solution.active, size, note, True, False, solution.shift > 0)

    def _shortened(self, solution: QPSolution, size: float, point: Point, y: Vector, box: Box) -> tuple[QPSolution, float]:
        """Shift the Hessian, as a trust region would, for as long as that shortens the step."""
        if self.quadratic and size < LARGEST_RADIUS:
            return solution, size
        shift = largest(point.gradient) / (OVERSHOOT * box.radius)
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
        """The loaded QP's solution within the box; None if the linearised constraints cannot be met."""
        if widen and self.whole and (step := self._whole_problem(program, point)) is not None:
            return step
        lower, upper = self.evaluator.limits.room(point.x, point.c, box.radius)
        self.qp.set_bounds(lower, upper)
        solution = self._interior(point, y, box.length)
        if solution is not None:
            return self._step(solution, point, self.evaluator.limits.without_box(solution.active, point.x, box.radius), boxed=True)
        n = self.evaluator.n
        if not (widen and WIDE and ((lower > program.lower) | (upper < program.upper))[:n].any()):
            return None
        # Perhaps the box alone is in the way. A ridge in its place lets the constraints, not the objective, go further.
        steepness = max(largest(point.gradient), self.evaluator.gradient_floor) or 1.0
        ridge = steepness / (max(box.radius, 1.0) * np.maximum(1, np.abs(point.x)) ** 2)
        self.qp.load(program._replace(ridge=ridge))
        solution = self._interior(point, y, None, wide=True)
        return None if solution is None else self._step(solution, point, solution.active, wide=True)

    def _step(self, solution: QPSolution, point: Point, active: ActiveSet, boxed: bool = False, wide: bool = False) -> Step:
        self.shift, self.carried = solution.shift or self.shift, solution.shift
        rough = solution.error > 1e-5
        note = f"{self.qp.name} {solution.iterations}" + (f", shift {solution.shift:.0e}" if solution.shift else "")
        note += ", no box" * (not boxed) + ", inexact" * rough
        size = relative_size(solution.step, point.x)
        return Step(solution.step, solution.y, active, size, note, solution.error == 0, boxed, solution.shift > 0, rough, wide)

    def _whole_problem(self, program: QuadraticProgram, point: Point) -> Step | None:
        """The solution of a problem that is itself a convex QP, which needs no box. Tried once."""
        self.whole = False
        if not positive_semidefinite(program.hessian):
            return None
        floor = self.evaluator.gradient_floor or 1.0
        self.qp.load(program._replace(convex=True))
        solution = self.qp.interior(floors=(0.1, floor, 1e-2 * floor))
        if solution.error > 1e-6 or not relative_size(solution.step, point.x) < 1e10:
            return None
        return self._step(solution, point, solution.active)

    def _first_shift(self) -> float:
        return self.shift or 3e-4 * min(self.evaluator.objective_unit, knob("sh0", 1e99))

    def _largest_multiplier(self, point: Point, y: Vector) -> float:
        """The bound on a multiplier over its row's weight."""
        evaluator = self.evaluator
        return ELASTIC_WEIGHT * max(evaluator.objective_unit, largest(point.gradient), 0.01 * largest(y / evaluator.limits.weight))

    def _interior(self, point: Point, y: Vector, length: float | None, wide: bool = False) -> QPSolution | None:
        """With hard rows if that goes well, else with elastic ones; None if the rows cannot be met."""
        evaluator, weight = self.evaluator, self.evaluator.limits.weight
        floor = max(largest(point.gradient), evaluator.gradient_floor) or 1.0
        convexify = wide or (self.convexify and self.timid < knob("timid", 999))
        large = evaluator.n + evaluator.m > COLD
        error = self.error
        solve = partial(
            self.qp.interior,
            floors=(0.1, floor, 1e-2 * floor),
            convexify=convexify,
            last_shift=self._first_shift(),
            tolerance=min(knob("tol", 1e-6), max(1e-9, 1e-4 * error)) if large else 1e-9,
        )
        solution = None
        if large and not wide and y.any() and True:
            solution = solve(warm=(y, 0.03), limit=30)
        if solution is None or solution.status is not QPStatus.solved:
            solution = solve(length=None if large else length, limit=int(HARD) if evaluator.m and convexify else 150)
        if not evaluator.m:
            return solution
        bound = self._largest_multiplier(point, y)
        if solution.error <= 1e-6 and (wide or largest(solution.y / weight) <= bound):
            return solution
        feasible = point.violation <= 1e-9
        if wide or (solution.status is QPStatus.infeasible and not feasible):
            return None
        solution = solve(length=length, penalty=bound * weight)
        left = evaluator.limits.violations(point.c + point.jacobian.dot(solution.step))[0]
        return solution if feasible or left <= 1e-8 + UNMET * point.violation else None
