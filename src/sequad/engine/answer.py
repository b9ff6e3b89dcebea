"""The end of a solve, in the user's units and sense."""

import math
from typing import Any, NamedTuple

import numpy as np

from sequad.engine.method import Context
from sequad.engine.state import State
from sequad.errors import Stop
from sequad.evaluation.sense import turned
from sequad.linalg._arrays import copy_of
from sequad.linalg.matrix import Matrix
from sequad.outcome import SUCCESSES, Outcome, Record
from sequad.problem import Vector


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
    violation: float  # the largest, relative to its constraint's size
    feasible: bool
    stationarity: float
    history: list[Record]
    counts: dict[str, Any]


def answer_of(
    context: Context, state: State | None, x0: Vector, stop: Stop, history: list[Record], latest: bool = False
) -> Answer:
    """The solution, else the best feasible point seen, else the least infeasible."""
    gateway, problem, evaluator, termination = context.gateway, context.problem, context.evaluator, context.termination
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
    y = np.zeros(problem.m) if state is None else state.y
    if point is not None and point.differentiated:
        gradient, jacobian = evaluator.unscaled_derivatives(point)
        z = context.limits.bound_multipliers(gradient, jacobian, y)
        if len(unmeasured := gateway.unmeasured(y)):
            gradient = gradient.copy()
            z[unmeasured] = gradient[gateway.unmeasured(0 * y)] = np.nan
        stationarity = termination.stationarity(point, y)
    else:
        gradient, jacobian, z, stationarity = np.full(problem.n, np.nan), None, np.zeros(problem.n), math.nan
    if point is None:
        x, f, c, violation = np.clip(x0, problem.lb, problem.ub), math.nan, np.full(problem.m, np.nan), math.nan
    else:
        x, f, c, violation = copy_of(context.scales.unscaled(point.x)), point.f, copy_of(point.c), point.violation
    feasible = stop.outcome in SUCCESSES or (point is not None and termination.feasible(point))
    gradient, y, z = turned(problem, gradient), turned(problem, copy_of(y)), turned(problem, z)
    values = x, turned(problem, f), c, gradient, jacobian, y, z
    return Answer(stop.outcome, stop.detail, *values, violation, feasible, stationarity, history, counts)
