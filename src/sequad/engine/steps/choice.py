"""Which kind of step a solve takes, from the problem's structure and from what has failed. No clock has a say."""

import cython

from sequad.engine.hessian.model import HessianModel
from sequad.engine.method import Context
from sequad.engine.state import State
from sequad.engine.steps.barrier import BarrierStep
from sequad.engine.steps.kind import StepKind
from sequad.engine.steps.newton import NewtonStep
from sequad.engine.steps.reduced_space import ReducedSpaceStep
from sequad.engine.steps.sqp import SQPStep

if not cython.compiled:
    from sequad.engine.steps.subproblem import LARGE

FEW, FEW_SHARE = 40, 0.05  # the most degrees of freedom, and inequalities, for the reduced space: also as a share of n
FAR = 0.1  # relative size of a step after which the linearisation, and so the active set, is another


def first_kind(context: Context, state: State, model: HessianModel) -> type[StepKind]:
    problem, options = context.problem, context.options
    if options.algorithm != "auto" or options.qp_solver != "auto":
        return BarrierStep if options.algorithm == "barrier" else SQPStep
    free, inequalities = context.limits.freedom, context.limits.inequalities
    if free == 0 and inequalities < problem.m:
        return NewtonStep
    few = free > 0 and max(free, inequalities) <= min(FEW, FEW_SHARE * problem.n)
    if few and not state.warm and _costly_qps(context, model):
        return NewtonStep
    return _general(context, state, model)


def next_kind(step: StepKind) -> type[StepKind]:
    """The kind that goes on where this one is spent."""
    context = step.context
    if not isinstance(step, NewtonStep):
        return SQPStep
    if step.failed:
        return _general(context, step.state, step.model)
    return ReducedSpaceStep if context.limits.freedom else SQPStep


def barrier_untried(context: Context, state: State, model: HessianModel) -> bool:
    """Whether the barrier step may yet succeed where the SQP step has failed: its path keeps off the inequalities."""
    free_choice = context.options.algorithm == context.options.qp_solver == "auto"
    return free_choice and context.problem.m > 0 and _general(context, state, model) is SQPStep and _has_inside(context)


def warm_start_is_far(context: Context, state: State, model: HessianModel) -> bool:
    """Whether the first step from a warm start was so long that the barrier step will cost less than the QPs."""
    free_choice = context.options.algorithm == context.options.qp_solver == "auto"
    return free_choice and state.step > FAR and _costly_qps(context, model) and _has_inside(context)


def _has_inside(context: Context) -> bool:
    return not context.limits.equalities_only()


def _costly_qps(context: Context, model: HessianModel) -> bool:
    """Whether the QPs from afar are large and many. With linear constraints a few settle the active set."""
    problem = context.problem
    return model.exact and problem.n + problem.m > LARGE and not problem.linear.all()


def _general(context: Context, state: State, model: HessianModel) -> type[StepKind]:
    return BarrierStep if not state.warm and _costly_qps(context, model) and _has_inside(context) else SQPStep
