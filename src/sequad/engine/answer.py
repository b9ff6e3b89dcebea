"""The end of a solve, in the user's units and sense."""

import math
from typing import Any, NamedTuple

import numpy as np

from sequad.engine.state import State
from sequad.engine.termination import Termination
from sequad.errors import Stop
from sequad.evaluation.evaluator import Evaluator
from sequad.linalg.matrix import Matrix
from sequad.problem import Vector
from sequad.result import SUCCESSES, Outcome, Record


class Answer(NamedTuple):
    """Derivatives are NaN, and ``jacobian`` is None, at a point that was never differentiated."""

    outcome: Outcome
    detail: str
    x: Vector
    fun: float
    constraints: Vector
    gradient: Vector
    jacobian: Matrix | None
    y: Vector
    z: Vector
    violation: float  # the largest, relative to its row's size
    feasible: bool
    stationarity: float
    history: list[Record]
    counts: dict[str, Any]


def answer_of(
    evaluator: Evaluator,
    termination: Termination,
    state: State | None,
    x0: Vector,
    stop: Stop,
    history: list[Record],
    latest: bool = False,
) -> Answer:
    """The solution, else the best feasible point seen, else the least infeasible."""
    gateway, problem = evaluator.gateway, evaluator.problem
    counts = {
        "nit": max(len(history) - 1, 0) if state is None else state.iteration,
        "nfev": gateway.nfev,
        "njev": gateway.njev,
        "nhev": gateway.nhev,
        "ncev": gateway.ncev,
        "seconds": gateway.budget.elapsed(),
        "function_seconds": gateway.seconds,
    }
    final = latest or stop.outcome in SUCCESSES or stop.outcome is Outcome.unbounded
    point = state.point if state is not None and final else evaluator.best
    sense = -1.0 if problem.maximize else 1.0
    y = np.zeros(problem.m) if state is None else state.y
    if point is not None and point.differentiated:
        gradient, jacobian = evaluator.unscaled_derivatives(point)
        z = gradient - jacobian.transposed_dot(y)
        z[np.isinf(np.where(z > 0, problem.lb, problem.ub))] = 0
        stationarity = termination.stationarity(point, y)
    else:
        gradient, jacobian, z, stationarity = np.full(problem.n, np.nan), None, np.zeros(problem.n), math.nan
    if point is None:
        x, fun, c, violation = np.clip(x0, problem.lb, problem.ub), math.nan, np.full(problem.m, np.nan), math.nan
    else:
        x, fun, c, violation = evaluator.unscaled(point.x).copy(), sense * point.f, point.c.copy(), point.infeasibility
    feasible = stop.outcome in SUCCESSES or violation <= evaluator.feasibility_tol
    return Answer(
        *(stop.outcome, stop.detail, x, fun, c, sense * gradient, jacobian, sense * y, sense * z),
        *(violation, feasible, stationarity, history, counts),
    )
