"""What the default method needs of a kind of step, and how it may be asked to go about it."""

from typing import ClassVar, NamedTuple

import cython
import numpy as np

from sequad.engine.hessian.model import HessianModel
from sequad.engine.method import Context
from sequad.engine.state import State
from sequad.storage.part import Part

SOUND = 1e-3  # the stationarity at which its multipliers are, too
KEPT = 0.5  # share of the first violation below which a failed attempt's last point is worth keeping


class Tactics(NamedTuple):
    long_steps: bool = False  # take a QP's solution however far it lies
    nonconvex: bool = False  # solve an indefinite QP as it is
    monotone: bool = False
    cautious: bool = False  # feasibility first, then short steps that stay nearly feasible


class StepKind(Part):
    """Takes the state from one iterate to the next. Each restart makes a new one."""

    saved: ClassVar[tuple[str, ...]] = (
        "context",
        "state",
        "model",
        "tactics",
        "proves_minimum",
        "spent",
        "failed",
        "start",
    )
    judged = True  # whether the iterates are put to the test for a solution

    def __init__(self, context: Context, state: State, model: HessianModel, tactics: Tactics) -> None:
        self.context, self.state, self.model, self.tactics = context, state, model, tactics
        self.proves_minimum = False  # the last factorisation has shown positive curvature at the iterate
        self.spent = self.failed = False  # another kind is to go on from the iterate; this one has done badly
        self.start = state.point

    def iterate(self) -> None:
        """Move, or raise `Stop`: at a solution, a stall, or a minimum of the violation."""
        raise NotImplementedError

    def advance(self) -> bool:
        """`iterate`, which a compiled kind does without the GIL; false in place of raising `Converged`."""
        with cython.gil:
            self.iterate()
        return True

    def is_ordinary(self) -> bool:
        """Whether `advance` will take the GIL only if something unusual happens."""
        return False

    def equip(self) -> None:
        """Make what an ordinary iteration would otherwise take the GIL for."""

    def confine(self, radius: float) -> None:
        """Keep the next step within this relative size, if this kind of step can."""

    def give_up(self, why: str) -> None:
        """Leave the rest to another kind: from the start again, unless the iterate is nearer to feasible."""
        state, limits, point = self.state, self.context.limits, self.state.point
        self.spent, self.failed, self.proves_minimum = True, True, False
        self.start.l1_violation = limits.l1_violation(self.start.c)  # the weights may have changed
        if point.l1_violation <= KEPT * self.start.l1_violation or self.context.termination.nearly_feasible(point):
            sound = self.context.termination.stationarity(point, state.y) <= SOUND
            state.move(point, state.y * sound, 0.0, why, "recovery")
        else:
            state.move(self.start, np.zeros(point.c.size), 0.0, f"{why}: back to the start", "recovery")
