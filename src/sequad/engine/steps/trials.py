"""The line search of the SQP step: the filter judges the points along a QP's step."""

import cython
import numpy as np

from sequad.convergence._measures import relative_size
from sequad.convergence.point import Point
from sequad.engine.globalisation.filter import Filter
from sequad.engine.globalisation.line_search import Trials
from sequad.engine.method import Context
from sequad.engine.steps.subproblem import ProposedStep
from sequad.linalg._arrays import inner, new_vector
from sequad.linalg.matrix import largest

if not cython.compiled:
    from sequad.convergence._stock import keep, place
    from sequad.engine.globalisation.filter import NEGLIGIBLE
    from sequad.engine.globalisation.line_search import TRIALS
    from sequad.linalg._arrays import write_sum

NO_STEP, SHORTEST_MOVE, NO_CORRECTION = 1e-16, 1e-15, 1e-14  # relative sizes that rounding would swallow
ROUNDING = 1e-13  # relative error of an objective that has summed many terms
CANCELLED = 1e-3  # an objective near zero is taken to have terms of this share of its slope
INFEASIBLE = 1e-6  # an l1 violation that restoration can be expected to lower
HOPELESS_LENGTH = 1e-4  # an infeasible point is better served by a new direction than by so short a step
ABSURD = 1e3  # radii beyond which a whole step is not worth an evaluation
WIDE_GAIN = 0.1  # share of the violation's predicted reduction that a step beyond the trust region must deliver
WIDE_TRIALS, CONFINED_TRIALS = 5, 4  # after these, restoration or a smaller trust region has the better direction
CLIFF = 1e2  # a rise of the objective by so many times its size and its predicted change is a jump
INSIDE = 1e-12  # share of a constraint's size that keeps rounding from breaking it


class FilterTrials(Trials):
    """``quadratic`` says that the problem is itself a QP, whose step may be of any size."""

    def __init__(self, context: Context, filter: Filter, proposal: ProposedStep, quadratic: bool) -> None:
        self.context, self.evaluator, self.filter, self.proposal = context, context.evaluator, filter, proposal
        self.quadratic, n, m = quadratic, self.evaluator.n, self.evaluator.m
        self._move, self._correction = new_vector(n), new_vector(n)
        self._excess, self._linear = new_vector(m), new_vector(m)

    def search_from(self, point: Point, radius: float) -> bool:
        """Search along the proposal, which was made in a trust region of this radius."""
        size, self.length = self.proposal.size, 0.0
        if not size > NO_STEP:
            return False
        keep(place(self.start), point)
        self.slope = 0.0 if self.proposal.wide else inner(point.gradient, self.proposal.step)  # the objective's,
        self.noise = ROUNDING * max(abs(point.f), CANCELLED * self.context.scales.slope)  # and its likely error
        if self.context.accuracy.differenced:
            with cython.gil:
                self.noise = max(self.noise, self.context.accuracy.objective_noise(point))
        if self.proposal.wide:
            return self.search(1.0, 0.0, WIDE_TRIALS, 0.0)
        to_edge = radius / size
        first = to_edge if to_edge * ABSURD < 1 and not self.quadratic else 1.0
        shortest = HOPELESS_LENGTH * min(1.0, to_edge) if point.l1_violation > INFEASIBLE else SHORTEST_MOVE / size
        return self.search(first, shortest, CONFINED_TRIALS if self.proposal.confined else TRIALS, self.slope)

    def make(self) -> bool:
        return self.evaluator.probe(self.start, self.proposal.step, self.length) and self._take_latest()

    def _take_latest(self) -> bool:
        keep(place(self.trial), self.evaluator.latest)
        return True

    def accepts(self) -> bool:
        current, trial = (self.start.l1_violation, self.start.f), (self.trial.l1_violation, self.trial.f)
        if self.proposal.wide and trial[0] >= (1 - WIDE_GAIN * self.length) * current[0]:
            return False
        return self.filter.admits(current, trial, self.slope, self.length, self.context.scales.objective, self.noise)

    def complete(self) -> bool:
        return self.evaluator.differentiate(self.trial)

    def correct(self) -> bool:
        """Move the trial back to the active constraints, if their curvature has spoilt it (the Maratos effect)."""
        if self.proposal.wide or not (self.proposal.factored and self.evaluator.m):
            return False
        if not self._find_excess(self.start, self.trial):
            return False
        self.context.qp.write_correction(self._correction, self._excess)
        slight = not relative_size(self._correction, self.start.x) > NO_CORRECTION
        if slight or not largest(self._correction) < largest(self._move):
            return False
        return self.evaluator.probe(self.trial, self._correction, 1.0) and self._take_latest()

    def _find_excess(self, start: Point, trial: Point) -> bool:
        """What a correction should take off the constraints; false if they are not what spoilt the trial."""
        write_sum(self._move, trial.x, -1.0, start.x)
        if trial.l1_violation and trial.f - start.f > CLIFF * (abs(start.f) + abs(inner(start.gradient, self._move))):
            with cython.gil:
                self._aim_inside(trial)
            return True
        start.jacobian.write_dot(self._linear, self._move)
        write_sum(self._excess, trial.c, -1.0, start.c)
        write_sum(self._excess, self._excess, -1.0, self._linear)
        return not trial.l1_violation < max(start.l1_violation, NEGLIGIBLE)

    def _aim_inside(self, trial: Point) -> None:
        """The objective is a penalty value wherever an inequality is broken: go just inside those."""
        limits = self.context.limits
        shortfall = limits.shortfall(trial.c) * (limits.lower < limits.upper)[self.evaluator.n :]
        self._excess = -2 * shortfall - INSIDE * np.sign(shortfall) * limits.size
