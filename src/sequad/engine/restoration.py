"""Feasibility restoration: Levenberg-Marquardt on the l2 violation, with its curvature once progress slows."""

import math
from typing import NamedTuple

import numpy as np

from sequad.engine.hessian import HessianModel
from sequad.engine.knobs import knob
from sequad.engine.line_search import backtrack
from sequad.engine.step import Box, without_box
from sequad.errors import Stop
from sequad.evaluation._measures import relative_size
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.matrix import Matrix, diagonal_pattern
from sequad.problem import Vector
from sequad.qp.program import ActiveSet, QuadraticProgram
from sequad.qp.solver import QPSolver
from sequad.result import Outcome

DAMPING = knob("damp", 1e-6)  # share of the violation that a step of relative length one costs
SLOW = 0.8  # share of the violation left by a step after which Gauss-Newton is not enough
STATIONARY = 1e-8  # share of the violation that the model must promise to remove
SMALLEST_RADIUS = 1e-12
ARMIJO = 1e-4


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
        evaluator, limits = self.evaluator, self.evaluator.limits
        norm = self.norm(point.c)
        if norm == 0:
            raise Stop(Outcome.stalled)
        program = self._program(point, norm)
        softness = norm / limits.weight**2
        if knob("keep", 1):
            met = np.abs(limits.shortfall(point.c)) <= evaluator.feasibility_tol * limits.size
            if met[evaluator.problem.linear].all():
                softness[evaluator.problem.linear] = 0
        self.qp.load(program)
        while box.radius > SMALLEST_RADIUS:
            lower, upper = limits.room(point.x, point.c, box.radius)
            self.qp.set_bounds(lower, upper)
            floors = (min(0.1, norm), 1e-2 * min(1, norm), 0.1 * norm)
            solution = self.qp.interior(length=min(box.length, box.radius), softness=softness, floors=floors, convexify=bool(knob("rconv", 1)))
            step, size = solution.step, relative_size(solution.step, point.x)
            linearised = point.c + point.jacobian.dot(step)
            left, curvature = self.norm(linearised), step.dot(program.times_hessian(step))
            if not (norm**2 - left**2) / (2 * norm) - 0.5 * curvature > STATIONARY * norm * min(1, box.radius):
                break

            def accepts(trial: Point, length: float, gain: float = norm - left, bend: float = curvature) -> bool:
                return self.norm(trial.c) < norm - ARMIJO * length * max(0, gain - 0.5 * length * bend)

            trial, length, _ = backtrack(evaluator, point, step, accepts, trials=4)
            if trial is not None:
                box.accept(step, size, length)
                if length == 1 and self.norm(trial.c) < 0.5 * (norm + left):
                    self.damping *= 0.1
                self.model.update(point, trial, solution.y, 0.0)
                self.slow = self.norm(trial.c) > max(SLOW * norm, norm - knob("acc", 0.5) * (norm - left))
                solvable = limits.violations(linearised)[0] <= 1e-8 + 1e-2 * trial.violation
                done = (solvable and trial.violation <= 0.9 * self.entry) or trial.violation < 1e-9
                active = without_box(solution.active, program, lower, upper)
                return Restored(trial, length, active, f"interior {solution.iterations}", done)
            box.reject(size, length)
        raise Stop(Outcome.infeasible)

    def _program(self, point: Point, norm: float) -> QuadraticProgram:
        limits, n = self.evaluator.limits, self.evaluator.n
        lower, upper = limits.room(point.x, point.c)
        ridge = self.damping * norm / np.maximum(1, np.abs(point.x)) ** 2
        if self.slow:
            y = limits.shortfall(point.c) * limits.weight**2 / norm
            return self.model.program(point, y, lower, upper, 0.0)._replace(gradient=np.zeros(n), ridge=ridge)
        pattern = self.qp.program.hessian.pattern if hasattr(self.qp, "program") else diagonal_pattern(n)
        flat = Matrix(pattern, np.zeros(pattern.size))
        return QuadraticProgram(flat, np.zeros(n), point.jacobian, lower, upper, True, None, ridge)
