"""The entry points for callers of `scipy.optimize.minimize`."""

import inspect
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from sequad.api.result import Result
from sequad.api.solve import run
from sequad.interfaces.scipy.options import translate_options
from sequad.interfaces.scipy.problem import Call, Constraint, translate, with_rows
from sequad.options import FIELDS, make_options
from sequad.outcome import Record
from sequad.problem import Function, Problem, Vector

STOPPED = "`callback` raised `StopIteration`."  # SciPy's words, which callers compare with
# From Python 3.14 a signature evaluates the annotations, whose names may be known only to a type checker.
_UNEVALUATED: dict[str, Any] = {}
if sys.version_info >= (3, 14):
    from annotationlib import Format

    _UNEVALUATED["annotation_format"] = Format.FORWARDREF


def sqp(
    fun: Function,
    x0: ArrayLike,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Function | None = None,
    **options: Any,
) -> Result:
    """The solver as a ``method`` of `scipy.optimize.minimize`, in the place of SLSQP or trust-constr.

    ``options`` may hold the names of `Options` and those of the two SciPy methods. An unknown name gives an
    `OptimizeWarning`.

    Examples
    --------
    >>> import scipy.optimize, sequad
    >>> disc = {"type": "ineq", "fun": lambda x: 2 - x @ x}
    >>> scipy.optimize.minimize(sum, [1.0, 0.0], method=sequad.sqp, constraints=disc).x.round(5)
    array([-1., -1.])
    """
    started, given = perf_counter(), translate_options(options)
    if isinstance(hess, str) and (callable(jac) or jac is True):
        given.setdefault("hessian", "differences")
    watcher = None if callback is None else Watcher(callback, started)
    if watcher:
        given["callback"] = watcher
    settings = make_options({name: value for name, value in given.items() if name in FIELDS})
    problem, parts = translate(Call(fun, x0, args, jac, hess, hessp, bounds, constraints), given)
    result = run(problem, settings)
    if watcher and watcher.stopped:
        result["message"] = STOPPED
    _add_scipy_fields(result, problem, parts, bounds is not None)
    result["execution_time"] = perf_counter() - started
    return result


# `scipy.optimize.shgo` asks every method for its name in lower case, and knows this one for a function.
sqp.lower = lambda: "_custom"  # type: ignore[attr-defined]


def minimize(
    fun: Function,
    x0: ArrayLike,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Function | None = None,
    options: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> Result:
    """Minimise a function, with the arguments of `scipy.optimize.minimize`.

    ``method`` may be a value of the ``algorithm`` option; "SLSQP" and "trust-constr" stand for the default. Options
    may be given as keywords too.

    Examples
    --------
    >>> import sequad
    >>> sequad.minimize(lambda x: (x[0] - 3) ** 2, [0.0], bounds=[(None, 2)], maxiter=50).x
    array([2.])
    """
    given = {**({} if tol is None else {"tol": tol}), **(options or {}), **keywords}
    name = method.lower() if isinstance(method, str) else method
    if name in FIELDS["algorithm"].metadata["choices"]:
        given.setdefault("algorithm", name)
    elif name not in (None, sqp, "slsqp", "trust-constr"):
        raise ValueError(f"method must be None, 'SLSQP', 'trust-constr' or one of sequad's algorithms, not {method!r}")
    if isinstance(jac, str) and jac == "3-point":
        given.setdefault("derivatives", jac)
    return sqp(fun, x0, args, jac, hess, hessp, bounds, constraints, given.pop("callback", callback), **given)


def from_scipy(
    fun: Function,
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
) -> Problem:
    """The `Problem` that these arguments of `scipy.optimize.minimize` state.

    The constraints' rows keep their order. A constraint whose bounds do not show its size is called once, here.

    Examples
    --------
    >>> import sequad
    >>> sequad.from_scipy(lambda x: x @ x, [1.0, 2.0], constraints={"type": "eq", "fun": lambda x: x[0] - 1})
    <Problem 2 variables, 1 constraints>
    """
    return translate(Call(fun, x0, args, jac, hess, hessp, bounds, constraints))[0]


class Watcher:
    """Calls a SciPy callback, in whichever of its three forms, after each iteration."""

    def __init__(self, callback: Function, started: float) -> None:
        if not callable(callback):
            raise TypeError(f"callback must be callable or None, not {type(callback).__name__}")
        self.call, self.started, self.stopped = _caller(callback), started, False

    def __call__(self, record: Record) -> None:
        if record.iteration == 0:
            return
        state = OptimizeResult(
            x=np.array(record.x),
            fun=record.fun,
            nit=record.iteration,
            niter=record.iteration,
            nfev=record.nfev,
            constr_violation=record.violation,
            optimality=record.stationarity,
            execution_time=perf_counter() - self.started,
        )
        try:
            self.call(state)
        except StopIteration:
            self.stopped = True
            raise


def _caller(callback: Function) -> Callable[[OptimizeResult], Any]:
    def with_state(state: OptimizeResult) -> None:
        if callback(state.x.copy(), state):
            raise StopIteration

    try:
        signature = inspect.signature(callback, **_UNEVALUATED)
    except (TypeError, ValueError):  # a built-in
        return lambda state: callback(state.x)
    if set(signature.parameters) == {"intermediate_result"}:
        return lambda state: callback(intermediate_result=state)
    try:
        signature.bind(None)
    except TypeError:
        return with_state
    return lambda state: callback(state.x)


def _add_scipy_fields(result: Result, problem: Problem, constraints: Sequence[Constraint], bounded: bool) -> None:
    """SLSQP's ``multipliers``, and those of trust-constr's fields that mean the same here."""
    y, v, values = result["y"], [], []
    for _, rows in with_rows(constraints):
        v.append(-y[rows])
        values.append(result["constraints"][rows].copy())
    if bounded:
        v.append(-result["z"])
        values.append(result["x"].copy())
    result.update(
        multipliers=_slsqp_multipliers(y, problem, constraints),
        v=v,
        constr=values,
        grad=result["jac"],
        niter=result["nit"],
        constr_violation=result["violation"],
        optimality=result["stationarity"],
    )


def _slsqp_multipliers(y: Vector, problem: Problem, constraints: Sequence[Constraint]) -> Vector:
    """Equalities first, then each constraint's lower and upper sides; those of mixed constraints come last."""
    entries = list(zip(y.tolist(), problem.lower.tolist(), problem.upper.tolist(), strict=True))
    plain: list[float] = []
    mixed: list[float] = []
    for _, rows in with_rows(constraints):
        ranges = [entry for entry in entries[rows] if entry[1] < entry[2]]
        sides = plain if len(ranges) == rows.stop - rows.start else mixed
        sides += [max(price, 0.0) for price, lower, _ in ranges if lower > -math.inf]
        sides += [max(-price, 0.0) for price, _, upper in ranges if upper < math.inf]
    return np.array([price for price, lower, upper in entries if lower == upper] + plain + mixed)
