"""The last safeguard: Newton's steps from a point that is feasible, where a published method has stalled."""

from sequad.convergence.termination import Converged
from sequad.engine.hessian.choice import DENSE_LIMIT
from sequad.engine.hessian.model import Exact
from sequad.engine.method import Context
from sequad.engine.published.parts.direction import safeguard
from sequad.engine.state import State
from sequad.engine.steps.kind import Tactics
from sequad.engine.steps.sqp import SQPStep
from sequad.errors import Stop
from sequad.outcome import Outcome
from sequad.storage.part import Part

STEPS = 60  # if these do not, the point was not near a solution


class Finish(Part):
    """Where rounding hides the objective's fall, a search cannot correct an approximate Hessian's steps."""

    saved = ("step", "left")

    def __init__(self, context: Context, state: State) -> None:
        model = Exact(context.evaluator, context.scales, differences=not context.gateway.has_hessian)
        self.step, self.left = SQPStep(context, state, model, Tactics()), STEPS

    @staticmethod
    def suits(context: Context, state: State) -> bool:
        """Whether the point is feasible, and second derivatives are allowed and affordable."""
        gateway, termination = context.gateway, context.termination
        affordable = gateway.has_hessian or (not gateway.differenced and context.evaluator.n <= DENSE_LIMIT)
        return termination.nearly_feasible(state.point) and affordable and context.options.hessian in ("auto", "exact")

    def iterate(self) -> None:
        state, termination = self.step.state, self.step.context.termination
        if self.left and self._moved():
            state.note, self.left = safeguard("Newton step"), self.left - 1
        else:
            raise Converged if termination.certify_valley(state.point, state.y) else Stop(Outcome.stalled)

    def _moved(self) -> bool:
        try:
            self.step.iterate()
        except Stop as stop:
            if stop.outcome not in (Outcome.stalled, Outcome.infeasible):  # a feasible point has been seen
                raise
            return False
        return True
