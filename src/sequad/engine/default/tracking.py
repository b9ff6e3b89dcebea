"""How `auto` begins from a warm start: Newton's method, unguarded for as long as its steps shrink."""

import cython
import numpy as np

from sequad.convergence._measures import relative_size
from sequad.convergence.multipliers import FIRM
from sequad.convergence.point import Point
from sequad.convergence.termination import Converged
from sequad.engine.default.auto import Auto
from sequad.engine.hessian.model import Exact, HessianModel
from sequad.engine.method import Context, Method
from sequad.engine.state import State
from sequad.errors import Stop
from sequad.linalg._arrays import copy_of
from sequad.qp.program import QPSolution, QuadraticProgram

if not cython.compiled:
    from sequad.convergence._stock import keep, place
    from sequad.engine._journal import Note
    from sequad.linalg._arrays import overwrite
    from sequad.qp.solver import WARM_STEPS

LONGEST = 0.5  # a longer first step, relative to the variables, shows that the problem is no neighbour of the last
CONTRACTION = 0.5  # each step must be shorter than this share of the one before


class Tracking(Method):
    """Near a solution a filter only costs time, and may refuse the very step that converges (the Maratos effect).

    At the first doubt `Auto` takes over, from the iterate with the least residuals.
    """

    saved = (*Method.saved, "model", "longest", "anchor", "anchor_y", "anchor_active", "least", "last", "successor")
    program: QuadraticProgram  # overwritten in each iteration

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self.model, self.longest, self.least = Exact(self.evaluator, self.scales), LONGEST, np.inf
        self.anchor, self.anchor_y, self.anchor_active = state.point, copy_of(state.y), state.active.copy()
        self.last = QPSolution.__new__(QPSolution)  # the last QP's, once the state has moved
        self.successor: Auto | None = None

    def is_ordinary(self) -> bool:
        return self.successor is None or self.successor.is_ordinary()

    def equip(self) -> None:
        if self.successor is not None:
            return self.successor.equip()
        if self.program is None:
            self.program = self.context.blank_program(self.state.point)
        self.context.equip(self.program, self.model)
        self.last.make_room(self.evaluator.n, self.evaluator.m)
        self.state.equip()

    def advance(self) -> bool:
        if self.successor is None:
            if self.program is None:
                with cython.gil:
                    self.equip()
            if self._newton(self.state, self.state.point, self.last):
                return True
            with cython.gil:
                self.state.point, self.state.y, self.state.active = self.anchor, self.anchor_y, self.anchor_active
                self.successor = Auto(self.context, self.state)
        return self.successor.advance()

    def rescue(self, stop: Stop) -> None:
        if self.successor is None:
            raise stop
        self.successor.rescue(stop)

    def _newton(self, state: State, point: Point, solution: QPSolution) -> bool:
        if (error := max(point.violation, self.termination.stationarity(point, state.y))) < self.least:
            self.least = error
            keep(place(self.anchor), point)
            overwrite(self.anchor_y, state.y)
            overwrite(self.anchor_active, state.active)
        self.context.pose(self.program, self.model, point, state.y)
        self.qp.take(self.program)
        if not self.qp.write_warm(solution, state.active, state.y, WARM_STEPS, -1.0, True, 0.0):
            return False
        size = relative_size(solution.step, point.x)
        if not (size < self.longest and self.evaluator.reach(point, solution.step, 1.0)):
            return False
        if not self.evaluator.differentiate(self.evaluator.latest):
            return False
        self.longest = CONTRACTION * size
        state.adopt(solution.y, 1.0, solution.active)
        state.follow(self.evaluator.latest, 1.0, Note(solution.iterations, 0.0, False, False, False, False))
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
        if self.longest == LONGEST:  # no step has been taken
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
