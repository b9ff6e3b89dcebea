"""Feasibility restoration: Levenberg-Marquardt on the l2 violation, with its curvature once progress slows."""

import math
from typing import NamedTuple

import numpy as np

from sequad.engine.box import Box
from sequad.engine.hessian import HessianModel
from sequad.engine.line_search import ARMIJO, Search, backtrack
from sequad.errors import Stop
from sequad.evaluation._measures import relative_metric, relative_size
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.matrix import Matrix, diagonal_pattern
from sequad.problem import Vector
from sequad.qp.program import ActiveSet, QPSolution, QuadraticProgram
from sequad.qp.solver import QPSolver
from sequad.result import Outcome

DAMPING = 1e-6  # share of the violation that a step of relative length one costs
SLOW = 0.2  # a step that removes less of the violation, and less than it promised, shows Gauss-Newton to be too little
STATIONARY = 1e-8  # share of the violation that the model must promise to remove
SMALLEST_RADIUS = 1e-12
ENOUGH = 1e-2  # share of the first violation at which the ordinary iteration gets another try


class Restored(NamedTuple):
    point: Point
    length: float
    active: ActiveSet
    note: str
    done: bool  # the linearised constraints can be met again


class Restoration:
    saved = ("entry", "slow", "damping", "model")

    def __init__(self, evaluator: Evaluator, qp: QPSolver, model: HessianModel, point: Point) -> None:
        self.evaluator, self.qp, self.model = evaluator, qp, model
        self.entry, self.slow, self.damping = point.violation, False, DAMPING / evaluator.n

    def norm(self, c: Vector) -> float:
        weighted = self.evaluator.limits.shortfall(c) * self.evaluator.limits.weight
        return math.sqrt(weighted.dot(weighted))

    def iterate(self, point: Point, box: Box) -> Restored:
        """Reduce the violation, or raise `Stop` at a local minimum of it."""
        norm = self.norm(point.c)
        if norm == 0:
            raise Stop(Outcome.stalled)
        program = self._program(point, norm)
        metric = relative_metric(point.x)
        while box.radius > SMALLEST_RADIUS:
            self.qp.load(program._replace(ridge=self.damping * norm * metric))
            solution, active = self._solve(point, point.c, norm, box)
            step, size = solution.step, relative_size(solution.step, point.x)
            linearised = point.c + point.jacobian.dot(step)
            gain = (norm**2 - self.norm(linearised) ** 2) / (2 * norm)
            promise = gain - 0.5 * step.dot(program.times_hessian(step))
            if not promise * max(1, self.damping) > STATIONARY * norm * min(1, box.radius):
                break
            trial, length, corrected = self._search(point, step, linearised, norm, promise, box)
            achieved = 0.0 if trial is None else (norm**2 - self.norm(trial.c) ** 2) / (2 * norm)
            if length < 1:  # the damping at which the model would have stopped about there
                self.damping = max(4 * self.damping, 0.3 * promise / (norm * length * step.dot(metric * step)))
            else:
                self.damping *= 0.1 if achieved > 0.6 * promise else 1 if achieved > 0.25 * promise else 3
            if trial is not None:
                box.accept(step, size, length)
                self.model.update(point, trial, solution.y, 0.0)
                self.slow = achieved < SLOW * norm and (self.slow or achieved < 0.5 * length * gain)
                note = f"{self.qp.name} {solution.iterations}" + ", corrected" * corrected
                return Restored(trial, length, active, note, self._done(trial, linearised))
            box.reject(size, length)
        raise Stop(Outcome.infeasible)

    def _solve(self, point: Point, c: Vector, norm: float, box: Box) -> tuple[QPSolution, ActiveSet]:
        """The step of least violation for rows that stand at ``c``. Linear rows that are all met stay so."""
        evaluator, limits, linear = self.evaluator, self.evaluator.limits, self.evaluator.problem.linear
        softness = norm / limits.weight**2
        if linear.any() and evaluator.meets_linear_rows(point):
            softness[linear] = 0
        lower, upper = limits.room(point.x, c, box.radius)
        self.qp.set_bounds(lower, upper)
        floors = (min(0.1, norm), 1e-2 * min(1, norm), 0.1 * norm)
        length = min(box.length, box.radius)
        solution = self.qp.interior(length=length, softness=softness, floors=floors)
        return solution, limits.without_box(solution.active, point.x, box.radius)

    def _search(self, point: Point, step: Vector, linearised: Vector, norm: float, promise: float, box: Box) -> Search:
        def accepts(trial: Point, length: float) -> bool:
            return self.norm(trial.c) < norm - ARMIJO * length * promise

        def corrected(trial: Point) -> Point | None:
            if self.slow:
                return None
            better = self._solve(point, point.c + trial.c - linearised, norm, box)[0].step
            if relative_size(better - step, point.x) > 0.5 * relative_size(step, point.x):
                return None
            return self.evaluator.values(self.evaluator.limits.advance(point.x, better, 1.0))

        return backtrack(self.evaluator, point, step, accepts, trials=4, corrected=corrected)

    def _done(self, point: Point, linearised: Vector) -> bool:
        solvable = self.evaluator.limits.violations(linearised)[0] <= 1e-8 + 1e-2 * point.violation
        return point.violation <= max(1e-9, (0.9 if solvable else ENOUGH) * self.entry)

    def _program(self, point: Point, norm: float) -> QuadraticProgram:
        limits, n = self.evaluator.limits, self.evaluator.n
        lower, upper = limits.room(point.x, point.c)
        if self.slow:
            y = limits.shortfall(point.c) * limits.weight**2 / norm
            return self.model.program(point, y, lower, upper, 0.0)._replace(gradient=np.zeros(n))
        # Zeros on the Hessian's pattern, if that has been analysed, spare a second analysis.
        pattern = self.qp.hessian_pattern() or diagonal_pattern(n)
        return QuadraticProgram(
            Matrix(pattern, np.zeros(pattern.size)), np.zeros(n), point.jacobian, lower, upper, True
        )
