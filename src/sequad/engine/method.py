"""What the driver needs of an SQP method."""

from abc import ABC, abstractmethod

from sequad.engine.hessian import HessianModel
from sequad.engine.state import State
from sequad.engine.termination import Termination
from sequad.errors import Stop
from sequad.evaluation._measures import move_size
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.options import Options
from sequad.problem import Vector
from sequad.qp.solver import QPSolver
from sequad.result import Outcome


class Method(ABC):
    """A recipe for one iteration.

    Whatever a method or its parts carry from one iteration to the next lives in attributes named by ``saved``:
    numbers, strings, arrays, points, lists of these, and parts with a ``saved`` of their own.
    """

    saved: tuple[str, ...] = ()
    recovers = True  # whether to try other routes before a bad verdict

    def __init__(
        self, evaluator: Evaluator, termination: Termination, qp: QPSolver, options: Options, state: State
    ) -> None:
        self.evaluator, self.termination, self.qp = evaluator, termination, qp
        self.options, self.state = options, state

    @abstractmethod
    def iterate(self) -> None:
        """`move` to the next iterate, or raise `Stop`. The driver checks a success before it reports one."""

    def conclude(self) -> None:
        """Raise `Stop` if the iterate ends the solve. Called before each iteration."""
        if (outcome := self.termination.verdict(self.state.point, self.state.y)) is not None:
            raise Stop(outcome)

    def ended(self, stop: Stop) -> Stop:
        """The last word on how the solve has ended; the state may be put back to an earlier solution."""
        return stop

    def curvature(self) -> HessianModel | None:
        """The Hessian's model, which a warm start carries from one solve to the next."""
        return getattr(self, "model", None)

    def facts(self, outcome: Outcome) -> dict[str, str]:
        """The fields of the result that only this method has."""
        return {}

    def move(self, point: Point, y: Vector, length: float, note: str, phase: str = "optimality") -> None:
        """Make a differentiated point the iterate."""
        state = self.state
        state.step = move_size(state.point.x, point.x)
        state.point, state.y, state.step_length, state.note, state.phase = point, y, length, note, phase
