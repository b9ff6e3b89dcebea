"""Feasibility restoration: Levenberg-Marquardt on the l2 violation, with its curvature once progress slows."""

import math
from typing import NamedTuple

import numpy as np

from sequad.convergence._measures import Limits, relative_metric, relative_size
from sequad.convergence.evaluator import Evaluator
from sequad.convergence.point import Point
from sequad.engine.globalisation.line_search import ARMIJO, SearchResult, backtrack
from sequad.engine.globalisation.trust_region import TrustRegion
from sequad.engine.hessian.model import HessianModel
from sequad.errors import Stop
from sequad.linalg.matrix import Matrix, Pattern, largest
from sequad.outcome import Outcome
from sequad.problem import Mask, Vector
from sequad.qp.program import ActiveSet, QPSolution, QuadraticProgram
from sequad.qp.solver import QPSolver
from sequad.storage.part import Part

DAMPING = 1e-6  # share of the violation that a step of relative length one costs
GOOD, POOR = 0.6, 0.25  # shares of the predicted reduction above which the damping falls, and below which it rises
EASE, TIGHTEN, TIGHTEN_HARD = 0.1, 3, 4  # its factors then, and after a step that had to be shortened
STOPPING = 0.3  # share of the damping at which the model would have stopped where the search did
SLOW, SHORT_OF_MODEL = 0.2, 0.5  # a step that removes less of the violation, and of its linear model's, needs curvature
STATIONARY = 1e-8  # share of the violation that the model must predict to remove
SMALLEST_RADIUS = 1e-12  # a step within it changes only the last digits
TRIALS = 4  # after these, more damping turns the step to better effect than a shorter length
SMALL_CORRECTION = 0.5  # share of the step beyond which a correction is no second-order term
PRIMAL_FLOOR, DUAL_FLOOR, GAP_FLOOR = 0.1, 1e-2, 0.1  # the QP's least sizes; they fall with the violation
ENOUGH = 1e-2  # share of the first violation at which the ordinary iteration gets another try
SOME = 0.9  # likewise, if the linearised constraints can be met (IPOPT's)
MET, LEFT, RESTORED = 1e-8, 1e-2, 1e-9  # what counts as met: absolute, and as a share; and as no violation at all


class Restored(NamedTuple):
    point: Point
    length: float
    active: ActiveSet
    note: str
    done: bool  # the linearised constraints can be met again


class Restoration(Part):
    """``qp`` is its own, so that it serves any kind of step. ``pattern`` is where it puts a Hessian of zeros."""

    saved = ("evaluator", "limits", "qp", "model", "linear", "pattern", "entry", "slow", "damping")

    def __init__(
        self,
        evaluator: Evaluator,
        limits: Limits,
        qp: QPSolver,
        model: HessianModel,
        linear: Mask,
        pattern: Pattern,
        point: Point,
    ) -> None:
        self.evaluator, self.limits, self.qp, self.model = evaluator, limits, qp, model
        self.linear, self.pattern = linear, pattern
        self.entry, self.slow, self.damping = point.l1_violation, False, DAMPING / point.x.size

    def norm(self, c: Vector) -> float:
        weighted = self.limits.shortfall(c) * self.limits.weight
        return math.sqrt(weighted.dot(weighted))

    def iterate(self, point: Point, region: TrustRegion) -> Restored:
        """Reduce the violation, or raise `Stop` at a local minimum of it."""
        norm = self.norm(point.c)
        if norm == 0:
            raise Stop(Outcome.stalled)
        program = self._program(point, norm)
        metric = relative_metric(point.x)
        while region.radius > SMALLEST_RADIUS:
            self.qp.load(program.replace(regularization=self.damping * norm * metric))
            solution, active = self._solve(point, point.c, norm, region)
            step, size = solution.step, relative_size(solution.step, point.x)
            linearised = point.c + point.jacobian.dot(step)
            gain = (norm**2 - self.norm(linearised) ** 2) / (2 * norm)
            predicted = gain - 0.5 * step.dot(program.times_hessian(step))
            if not predicted * max(1, self.damping) > STATIONARY * norm * min(1, region.radius):
                break
            trial, length, corrected = self._search(point, step, linearised, norm, predicted, region)
            achieved = 0.0 if trial is None else (norm**2 - self.norm(trial.c) ** 2) / (2 * norm)
            if length < 1:
                self.damping = max(
                    TIGHTEN_HARD * self.damping, STOPPING * predicted / (norm * length * step.dot(metric * step))
                )
            else:
                self.damping *= EASE if achieved > GOOD * predicted else 1 if achieved > POOR * predicted else TIGHTEN
            if trial is not None:
                region.accept(largest(step), size, length)
                self.model.update(point, trial, solution.y, 0.0)
                self.slow = achieved < SLOW * norm and (self.slow or achieved < SHORT_OF_MODEL * length * gain)
                note = f"{self.qp.name} {solution.iterations}" + ", corrected" * corrected
                return Restored(trial, length, active, note, self._done(trial, linearised))
            region.reject(size, length)
        raise Stop(Outcome.infeasible)

    def _solve(self, point: Point, c: Vector, norm: float, region: TrustRegion) -> tuple[QPSolution, ActiveSet]:
        """The step of least violation for constraints that stand at ``c``. Linear ones that are all met stay so."""
        limits, linear = self.limits, self.linear
        softness = norm / limits.weight**2
        if linear.any() and self.evaluator.meets_linear_constraints(point):
            softness[linear] = 0
        lower, upper = limits.room(point.x, c, region.radius)
        self.qp.set_bounds(lower, upper)
        floors = (min(PRIMAL_FLOOR, norm), DUAL_FLOOR * min(1, norm), GAP_FLOOR * norm)
        length = min(region.length, region.radius)
        solution = self.qp.interior(length=length, softness=softness, floors=floors)
        return solution, limits.without_region(solution.active, point.x, region.radius)

    def _search(
        self, point: Point, step: Vector, linearised: Vector, norm: float, predicted: float, region: TrustRegion
    ) -> SearchResult:
        def accepts(trial: Point, length: float) -> bool:
            return self.norm(trial.c) < norm - ARMIJO * length * predicted

        def corrected(trial: Point) -> Point | None:
            if self.slow:
                return None
            better = self._solve(point, point.c + trial.c - linearised, norm, region)[0].step
            if relative_size(better - step, point.x) > SMALL_CORRECTION * relative_size(step, point.x):
                return None
            return self.evaluator.along(point, better)(1.0)

        trial_at = self.evaluator.along(point, step)
        return backtrack(point, trial_at, accepts, self.evaluator.differentiate, trials=TRIALS, corrected=corrected)

    def _done(self, point: Point, linearised: Vector) -> bool:
        solvable = self.limits.l1_violation(linearised) <= MET + LEFT * point.l1_violation
        return point.l1_violation <= max(RESTORED, (SOME if solvable else ENOUGH) * self.entry)

    def _program(self, point: Point, norm: float) -> QuadraticProgram:
        limits, n = self.limits, point.x.size
        lower, upper = limits.room(point.x, point.c)
        if self.slow:
            y = limits.shortfall(point.c) * limits.weight**2 / norm
            program = self.model.program(point, y, lower, upper, 0.0).replace(gradient=np.zeros(n))
            self.pattern = program.hessian.pattern  # zeros on it will spare a second analysis
            return program
        flat = Matrix(self.pattern, np.zeros(self.pattern.size))
        return QuadraticProgram(flat, np.zeros(n), point.jacobian, lower, upper, True)
