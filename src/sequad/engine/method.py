"""What the run gives an SQP method, and what it needs of one."""

from typing import ClassVar

import cython

from sequad.convergence.evaluator import Evaluator
from sequad.convergence.point import Point
from sequad.convergence.termination import Termination
from sequad.engine.hessian.model import HessianModel
from sequad.engine.state import State
from sequad.errors import Stop
from sequad.evaluation.gateway import Gateway
from sequad.linalg._arrays import copy_of
from sequad.options import Options
from sequad.outcome import Outcome
from sequad.problem import Problem, Vector
from sequad.qp.program import QuadraticProgram
from sequad.qp.solver import QPSolver
from sequad.storage.part import Part


class Context:
    """The run's fixtures. A method hands each of its parts the ones that the part needs."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        gateway: Gateway,
        evaluator: Evaluator,
        termination: Termination,
        restoration_qp: QPSolver,
    ) -> None:
        self.problem, self.options, self.gateway, self.evaluator = problem, options, gateway, evaluator
        self.termination, self.accuracy, self.qp = termination, termination.accuracy, termination.qp
        self.scales, self.limits = termination.scales, termination.limits
        self.restoration_qp = restoration_qp  # restoration's own KKT system, whatever the step does with ``qp``

    def fixtures(self) -> tuple[object, ...]:
        judges = self.scales, self.limits, self.accuracy, self.termination
        return self, self.problem, self.options, self.gateway, self.evaluator, *judges, self.qp, self.restoration_qp

    def blank_program(self, point: Point) -> QuadraticProgram:
        """A QP with arrays of its own, for `pose`."""
        room = self.limits.room(point.x, point.c)
        return QuadraticProgram(None, copy_of(point.gradient), point.jacobian.copy(), *room)  # type: ignore[arg-type]

    def equip(self, program: QuadraticProgram, model: HessianModel) -> None:
        """Make what iterations on this QP would otherwise take the GIL for."""
        self.evaluator.equip()
        model.equip(program)
        if program.hessian is not None:
            self.qp.equip(program)

    def pose(self, program: QuadraticProgram, model: HessianModel, point: Point, y: Vector) -> None:
        """Overwrite a QP with the one at this point."""
        self.limits.write_room(program.lower, program.upper, point.x, point.c, 0.0)
        program.linearise(point.gradient, point.jacobian)
        model.refresh(program, point, y)


class Method(Part):
    """A recipe for one iteration. Whatever it carries from one iteration to the next is named in ``saved``."""

    saved: ClassVar[tuple[str, ...]] = (
        *("context", "state", "options", "evaluator", "scales", "limits", "accuracy", "termination", "qp"),
        "recovers",
    )

    def __init__(self, context: Context, state: State) -> None:
        self.context, self.state, self.options = context, state, context.options
        self.evaluator, self.scales, self.limits = context.evaluator, context.scales, context.limits
        self.accuracy, self.termination, self.qp = context.accuracy, context.termination, context.qp
        self.recovers = True  # whether to restart before a bad verdict

    def iterate(self) -> None:
        """Move the state to the next iterate, or raise `Stop`. A claim of success is checked before it is reported."""
        raise NotImplementedError

    def advance(self) -> bool:
        """`iterate`, which a compiled method does without the GIL; false in place of raising `Converged`."""
        with cython.gil:
            self.iterate()
        return True

    def rescue(self, stop: Stop) -> None:
        """Finish the iteration that `advance` has ended in this way, or raise `Stop`."""
        raise stop

    def is_ordinary(self) -> bool:
        """Whether `advance` will take the GIL only if something unusual happens.

        It also promises that `conclude` has nothing to do unless `Termination.may_end` says so.
        """
        return False

    def equip(self) -> None:
        """Make what an ordinary iteration would otherwise take the GIL for."""

    def conclude(self) -> None:
        """Raise `Stop` if the iterate ends the solve. Called before each iteration."""
        if (outcome := self.termination.verdict(self.state.point, self.state.y)) is not None:
            raise Stop(outcome)

    def ended(self, stop: Stop) -> Stop:
        """The method's word on how the solve has ended; the state may be put back to an earlier solution."""
        return stop

    def curvature(self) -> HessianModel:
        """The Hessian's model, which a warm start carries from one solve to the next."""
        raise NotImplementedError

    def facts(self, outcome: Outcome) -> dict[str, str]:
        """The fields of the result that only this method has."""
        return {}
