"""The result that users get."""

from scipy.optimize import OptimizeResult

from sequad.engine.answer import Answer
from sequad.problem import Problem
from sequad.report.messages import message_of
from sequad.result import STATUS, SUCCESSES


class Result(OptimizeResult):
    """SciPy's result, with multipliers, residuals and history.

    Examples
    --------
    >>> import sequad
    >>> result = sequad.solve(sequad.Problem(lambda x: x[0], [3.0], lb=1.0))
    >>> result.success, float(result.x[0]), round(float(result.z[0]), 6)
    (True, 1.0, 1.0)
    """


def result_of(problem: Problem, answer: Answer) -> Result:
    result = Result(
        outcome=answer.outcome,
        success=answer.outcome in SUCCESSES,
        status=STATUS[answer.outcome],
        message=message_of(answer.outcome, answer.detail),
        x=answer.x,
        fun=answer.fun,
        jac=answer.gradient,
        constraints=answer.constraints,
        y=answer.y,
        z=answer.z,
        violation=answer.violation,
        feasible=answer.feasible,
        stationarity=answer.stationarity,
        history=answer.history,
        **answer.counts,
    )
    if fields := getattr(type(problem.objective), "result_fields", None):  # a modelling tool's own names and signs
        result.update(fields(result))
    return result
