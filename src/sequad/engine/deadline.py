"""The search for a feasible point when time is running out and none is known."""

import contextlib
import math

import cython
import numpy as np

from sequad.convergence._measures import Limits
from sequad.convergence.evaluator import Evaluator
from sequad.convergence.point import Point
from sequad.engine._journal import Journal
from sequad.engine.globalisation.line_search import backtrack
from sequad.errors import Stop, TooSlow
from sequad.evaluation.gateway import Gateway
from sequad.linalg.matrix import Matrix, Pattern, diagonal_pattern
from sequad.problem import Vector
from sequad.qp.program import QuadraticProgram
from sequad.qp.solver import QPSolver

EARLY, LATE = 0.25, 0.5  # shares of the time: before the first nothing is short, after the second everything is
NEEDED = 8  # iterations that Newton's method on the constraints may need
QUICK = 0.03  # an iteration that leaves this share of the violation is as good as one of the search's
CHORD = 0.1  # a step that leaves this share of the violation shows that its Jacobian will serve again
STEPS = 100  # the clock ends the search long before
TRIALS = 8  # halvings of a step that does not lower the violation
INSTANT = 1e-300  # in place of a time limit of zero
SLOW, PATIENCE = 0.99, 3  # so many steps that each leave this share of the violation end the search
REACH = 10.0  # the longest step, relative to the variables
ELASTIC_WEIGHT = 1e6  # the cost of a constraint's violation, against 1/2 for a step of relative length one
INFINITY = math.inf


class Deadline:
    """The clock as iterations and QPs read it. The search has its own QP solver, so it can run inside theirs."""

    def __init__(self, gateway: Gateway, evaluator: Evaluator, limits: Limits, feasibility_tol: float) -> None:
        self.evaluator, self.limits, self.feasibility_tol = evaluator, limits, feasibility_tol
        self.budget, self.differenced = gateway.budget, gateway.differenced
        self.journal: Journal  # the run's
        self._tools: tuple[QPSolver, Pattern] | None = None
        self._sought: Point | None = None  # where the last search gave up

    def check(self) -> None:
        """Raise `Stop` if the time is up; if it is short, look for a feasible point first."""
        self.budget.check()
        if self.budget.deadline < INFINITY and self._short():
            with cython.gil:
                self._seek()

    def use_the_rest(self, stop: Stop) -> None:
        """A step that there is no time for leaves time for the search, whose factorisations are often far lighter."""
        if isinstance(stop, TooSlow) and self._wanting():
            with contextlib.suppress(Stop):
                self._seek()

    def _seek(self) -> None:
        self._tools = self._tools or (QPSolver(self.budget.check), diagonal_pattern(self.evaluator.n))
        with contextlib.suppress(TooSlow):  # the method's own steps may still fit
            self._seek_feasibility(*self._tools)
        self._sought = self.evaluator.best

    def _wanting(self) -> bool:
        known = self.evaluator.best is not None and self.evaluator.best is not self._sought
        return known and self.evaluator.best.violation > self.feasibility_tol  # type: ignore[union-attr]

    def _short(self) -> bool:
        """Whether to leave the objective: no feasible point is known, and the method is not about to find one."""
        entries = self.journal.length
        if not (entries and self._wanting()):
            return False
        if entries > 1 and self.journal.violation <= QUICK * self.journal.earlier_violation:
            return False
        spent = self.budget.elapsed() / max(self.budget.deadline - self.budget.started, INSTANT)
        return spent > LATE or (spent > EARLY and 1 - spent < NEEDED * spent / entries)

    def _seek_feasibility(self, qp: QPSolver, pattern: Pattern) -> None:
        """Take shortest steps onto the linearised constraints from the best point, which the evaluator updates."""
        evaluator, point = self.evaluator, self.evaluator.best
        if point is None or not (point.differentiated or evaluator.differentiate(point)):
            return
        active, jacobian, slow = self.limits.reached(point.x), point.jacobian, 0
        for _ in range(STEPS):
            metric = Matrix(pattern, np.maximum(1, np.abs(point.x)) ** -2.0)
            bounds = self.limits.room(point.x, point.c, REACH)
            qp.load(QuadraticProgram(metric, np.zeros(evaluator.n), jacobian, *bounds, convex=True))
            solution = qp.from_active_set(active, np.zeros(evaluator.m)) or qp.interior(
                length=1.0, penalty=ELASTIC_WEIGHT * self.limits.weight
            )
            trial, active = _less_violated(evaluator, point, solution.step), solution.active
            if trial.violation <= self.feasibility_tol:
                return
            slow = slow + 1 if trial.l1_violation > SLOW * point.l1_violation else 0
            if slow == PATIENCE or (trial is point and point.differentiated):
                return
            # Differences cost n evaluations, and a chord step one.
            if not (self.differenced and trial.l1_violation <= CHORD * point.l1_violation):
                if not (trial.differentiated or evaluator.differentiate(trial)):
                    return
                jacobian = trial.jacobian
            point = trial


def _less_violated(evaluator: Evaluator, point: Point, step: Vector) -> Point:
    """A point along the step with less violation, else the point itself."""
    trial_at = evaluator.along(point, step)
    whole = trial_at(1.0)
    if whole is not None and whole.l1_violation < point.l1_violation:
        return whole
    shorter = backtrack(
        point,
        trial_at,
        lambda trial, _: trial.l1_violation < point.l1_violation,
        evaluator.differentiate,
        first=0.5,
        trials=TRIALS,
    )
    return shorter.point or point
