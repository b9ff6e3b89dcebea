"""How `auto` begins from a warm start: Newton's method, unguarded for as long as its steps shrink."""

import numpy as np

from sequad.convergence._measures import relative_size
from sequad.convergence.multipliers import FIRM
from sequad.convergence.termination import Converged
from sequad.engine.default.auto import Auto
from sequad.engine.hessian.model import Exact, HessianModel
from sequad.engine.method import Context, Method
from sequad.engine.state import State
from sequad.errors import Stop
from sequad.qp.program import QPSolution
from sequad.qp.solver import WARM_STEPS

LONGEST = 0.5  # a longer first step, relative to the variables, shows that the problem is no neighbour of the last
CONTRACTION = 0.5  # each step must be shorter than this share of the one before


class Tracking(Method):
    """Near a solution a filter only costs time, and may refuse the very step that converges (the Maratos effect).

    At the first doubt `Auto` takes over, from the iterate with the least residuals.
    """

    saved = (*Method.saved, "model", "longest", "anchor", "least", "last", "successor")

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self.model, self.longest = Exact(self.evaluator, self.scales), LONGEST
        self.anchor, self.least = (state.point, state.y, state.active), np.inf
        self.last: QPSolution | None = None
        self.successor: Auto | None = None

    def iterate(self) -> None:
        if self.successor is None:
            if self._newton():
                return
            self.state.point, self.state.y, self.state.active = self.anchor
        self._auto().iterate()

    def _newton(self) -> bool:
        state, evaluator, point = self.state, self.evaluator, self.state.point
        if (error := max(point.violation, self.termination.stationarity(point, state.y))) < self.least:
            self.anchor, self.least = (point, state.y, state.active), error
        lower, upper = self.limits.room(point.x, point.c)
        self.qp.load(self.model.program(point, state.y, lower, upper))
        solution = self.qp.from_active_set(state.active, state.y, WARM_STEPS, -1.0, trusted=True)
        if solution is None or not (size := relative_size(solution.step, point.x)) < self.longest:
            return False
        trial = evaluator.complete(self.limits.advance(point.x, solution.step, 1.0))
        if trial is None:
            return False
        self.longest, self.last, state.active = CONTRACTION * size, solution, solution.active
        state.move(trial, solution.y, 1.0, f"active set {solution.iterations}")
        return True

    def conclude(self) -> None:
        if self.successor is None:
            if not self.termination.optimal(self.state.point, self.state.y):
                return
            if self._strict():
                raise Converged
        self._auto().conclude()

    def _strict(self) -> bool:
        """Whether the last QP proves a minimum: by its inertia, and a firm multiplier for each active inequality."""
        if self.last is None:
            return False
        limits, point = self.limits, self.state.point
        working = np.logical_and(self.last.active, limits.lower < limits.upper)
        if not np.count_nonzero(working):
            return True
        multipliers = np.concatenate((self.last.z, self.last.y * limits.size))[working]
        return bool(np.abs(multipliers).min() > FIRM * self.scales.steepness(point))

    def _auto(self) -> Auto:
        if self.successor is None:
            self.successor = Auto(self.context, self.state)
        return self.successor

    def curvature(self) -> HessianModel:
        return self.model

    def ended(self, stop: Stop) -> Stop:
        return stop if self.successor is None else self.successor.ended(stop)
