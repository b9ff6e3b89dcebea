"""Starting from an earlier result, and what a result remembers for that."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sequad.convergence._measures import Limits
from sequad.convergence.point import Point
from sequad.convergence.scales import Scales
from sequad.engine.hessian.model import HessianModel
from sequad.engine.hessian.quasi_newton import BFGS, LimitedBFGS, QuasiNewton
from sequad.engine.method import Context
from sequad.engine.state import State
from sequad.evaluation._bounds import VariableBounds
from sequad.evaluation.gateway import Gateway
from sequad.evaluation.sense import turned
from sequad.linalg._arrays import copy_of, entrywise
from sequad.linalg.matrix import largest
from sequad.problem import Problem, Vector, as_numbers, as_point
from sequad.qp.program import ActiveSet

Memory = Mapping[str, Any]  # in the user's units. Results are stored with it, so any entry may be missing.

SHRUNK = 0.1  # a slope or a constraint that has fallen to this share of what is remembered is measured again
DWARFED = 1e-3  # a matrix learnt on an objective this much larger gives steps too short to correct it
NOISY = (
    1e-12  # noise above this share of a constraint's terms is no rounding, and may not be the same in the next problem
)
NEGLIGIBLE = 1e-9  # share of the largest multiplier below which a constraint is taken to be inactive


class Warm(NamedTuple):
    x: Vector
    y: Vector  # of the minimisation
    memory: Memory


def warm_of(problem: Problem, result: Mapping[str, Any]) -> Warm:
    """The start that a result holds, or a mapping with its ``x`` and perhaps its ``y``."""
    x = _part(result, "x", problem.n, "variables")
    y = np.zeros(problem.m) if result.get("y") is None else _part(result, "y", problem.m, "constraints")
    return Warm(x, turned(problem, y), result.get("memory") or {})


def _part(result: Mapping[str, Any], name: str, size: int, things: str) -> Vector:
    label = f"warm_start's {name}"
    value = as_numbers(label, result[name])
    if value.size != size:
        raise ValueError(f"{label} has length {value.size}, and this problem has {size} {things}")
    return as_point(label, value, size)


def memory_of(context: Context, state: State, model: HessianModel | None, origin: Vector) -> dict[str, Any]:
    """What the next solve can use beside the point and the multipliers. ``origin`` is the last cold start."""
    units = context.limits.unit
    memory = {
        "iterate": entrywise(state.point.x, units),
        "active": state.active.copy(),
        "origin": copy_of(origin),
        "units": copy_of(units),
        "slope": context.scales.slope,
        "size": _size(context.scales, state.point),
    }
    if isinstance(model, BFGS) and not model.fresh:
        memory["matrix"] = (
            model.matrix.copy() if context.scales.units is None else model.matrix / (units[:, None] * units)
        )
    elif isinstance(model, LimitedBFGS) and not model.fresh:
        gained = model.vectors[::2]
        memory["steps"] = model.steps * units
        memory["changes"] = gained * np.sum(gained * model.steps, axis=1, keepdims=True) / units
    if context.gateway.differenced:
        memory["differences"] = context.gateway.learnt()
    return memory


def _size(scales: Scales, point: Point) -> float:
    return max(abs(point.f), scales.steepness(point))


def recall(scales: Scales, point: Point, model: HessianModel | None, memory: Memory) -> None:
    """Give a quasi-Newton model the curvature that is remembered, unless it is that of a far larger objective."""
    if not isinstance(model, QuasiNewton) or _size(scales, point) < DWARFED * memory.get("size", 0.0):
        return
    units, n = scales.limits.unit, point.x.size
    if isinstance(model, BFGS) and _holds(memory, "matrix", (n, n)):
        model.matrix, model.fresh = np.multiply(memory["matrix"], units[:, None] * units, order="C"), False
    elif np.shape(memory.get("steps", ()))[1:] == (n,):
        for step, change in zip(memory["steps"], memory.get("changes", ()), strict=False):
            model.learn(step / units, change * units)


def origin_of(warm: Warm, x0: Vector) -> Vector:
    return warm.memory["origin"] if _holds(warm.memory, "origin", x0.shape) else x0


def _holds(memory: Memory, name: str, shape: tuple[int, ...]) -> bool:
    return getattr(memory.get(name), "shape", None) == shape


def warm_state(context: Context, warm: Warm, origin: Vector, keep_scales: bool) -> State | None:
    """The first iterate; None if the point cannot be evaluated, or has proved worse than a cold start."""
    problem, gateway, evaluator, scales = context.problem, context.gateway, context.evaluator, context.scales
    x, learnt = VariableBounds(problem.lb, problem.ub).inside(warm.x), warm.memory.get("differences")
    if learnt:
        gateway.adopt(learnt)
    if keep_scales:
        scales.keep(problem)
        point = evaluator.complete(scales.scaled(x))
    else:
        point = evaluator.begin(x, _least_units(problem, warm.memory, origin))
    if point is None or not _gauge(context, point, origin, warm.memory.get("slope", 1.0)):
        return None
    if learnt and gateway.differenced:
        _review_differences(gateway)
    return State(point, warm.y, _active(context.limits, point, warm), note="warm start", warm=True)


def _least_units(problem: Problem, memory: Memory, origin: Vector) -> Vector:
    """A variable that has converged to zero is not tiny: only one that was so at the cold start may be."""
    if _holds(memory, "units", origin.shape):
        return np.minimum(memory["units"], 1.0)
    return np.minimum(np.minimum(np.where(origin != 0, np.abs(origin), 1.0), problem.ub - problem.lb), 1.0)


def _gauge(context: Context, point: Point, origin: Vector, slope: float) -> bool:
    """Find the objective's scale, which a point near a minimum does not show. False if the origin is the better start.

    The tolerance is relative to that scale, so it is measured on this problem and never taken from the last one.
    """
    problem, scales = context.problem, context.scales
    if scales.slope < SHRUNK * slope:
        far = context.evaluator.values(scales.scaled(np.clip(origin, problem.lb, problem.ub)))
        if far is not None and context.termination.feasible(far) and far.f < point.f:
            return False
    scales.gauge(point)
    return True


def _review_differences(gateway: Gateway) -> None:
    """Have the steps tuned again before the end, unless the noise that they suit is still this problem's."""
    now = gateway.learnt()
    if (now["magnitude"] < SHRUNK * now["measured_magnitude"]).any() or (now["noise"] > NOISY * now["magnitude"]).any():
        gateway.adopt(now | {"tuned_at": np.full(gateway.problem.n, np.nan), "sharp": np.array(False)})


def _active(limits: Limits, point: Point, warm: Warm) -> ActiveSet:
    """The remembered active set, unless the point has been edited: then the one that it and the multipliers imply."""
    n, memory = point.x.size, warm.memory
    known = _holds(memory, "active", (n + point.c.size,)) and _holds(memory, "iterate", (n,))
    if known and memory["iterate"].tobytes() == warm.x.tobytes():
        return np.array(memory["active"], np.int8)
    active = limits.reached(point.x)
    active[n:] = active_constraints(warm.y)
    return active


def active_constraints(y: Vector) -> ActiveSet:
    """The sides at which these multipliers hold their constraints."""
    return (-np.sign(y) * (np.abs(y) > NEGLIGIBLE * largest(y))).astype(np.int8)
