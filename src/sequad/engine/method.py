"""What the run gives an SQP method, and what it needs of one."""

from typing import ClassVar

from sequad.convergence.evaluator import Evaluator
from sequad.convergence.termination import Termination
from sequad.engine.hessian.model import HessianModel
from sequad.engine.state import State
from sequad.errors import Stop
from sequad.evaluation.gateway import Gateway
from sequad.options import Options
from sequad.outcome import Outcome
from sequad.problem import Problem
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
