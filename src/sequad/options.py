"""The options of a solve: one frozen dataclass behind keywords, SciPy's ``options`` and the command line."""

import difflib
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sequad.constants import CONSTANTS, constants_of, misplaced


def _option(default: Any, kind: str, text: str, choices: tuple[str, ...] = ()) -> Any:
    return field(default=default, metadata={"kind": kind, "help": text, "choices": choices})


def _choice(text: str, *choices: str) -> Any:
    return _option(choices[0], "choice", text, choices)


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """Every option with its default. The entry points take these names as keywords.

    Examples
    --------
    >>> import sequad
    >>> sequad.Options().tol
    1e-07
    """

    algorithm: str = _choice(
        "The method, or a kind of step.", "auto", "sqp", "barrier", "adaptive", "merit", "filter", "robust", "reduced"
    )
    safeguards: bool = _option(True, "switch", "If false, a published method runs its paper's algorithm alone.")
    constants: Mapping[str, Any] | None = _option(None, "constants", "Constants of a published method, by name.")
    hessian: str = _choice("The source of second derivatives.", "auto", "exact", "bfgs", "lbfgs", "differences")
    derivatives: str = _choice(
        "The source of the derivatives that the problem lacks.", "auto", "2-point", "3-point", "cs", "trace", "jax"
    )
    qp_solver: str = _choice("The solver of the QP subproblems.", "auto", "interior-point", "active-set")
    tol: float = _option(1e-7, "positive", "Bound on stationarity and complementarity, relative to the gradient.")
    feasibility_tol: float = _option(1e-8, "positive", "Bound on each violation, relative to its constraint's size.")
    x_scale: ArrayLike | None = _option(None, "scale", "Typical size of each variable; replaces the automatic one.")
    constraint_scale: ArrayLike | None = _option(
        None, "scale", "Typical size of each constraint; replaces the automatic one."
    )
    objective_scale: float | None = _option(
        None, "positive", "Typical size of the objective's changes; replaces the automatic one."
    )
    maxiter: int = _option(3000, "count", "Most iterations, those of restoration and recovery included.")
    max_evaluations: int | None = _option(None, "count", "Most calls of the objective, differences included.")
    time_limit: float | None = _option(None, "seconds", "Most seconds of wall-clock time.")
    warm_start: Mapping[str, Any] | None = _option(None, "result", "An earlier result to start from.")
    checkpoint: str | os.PathLike[str] | None = _option(None, "path", "File to save the state in and to resume from.")
    workers: Any = _option(1, "workers", "Processes (-1: one a core), a map-like callable, or an executor.")
    seed: int = _option(0, "count", "Seed of every random choice.")
    verbose: int = _option(0, "level", "0: silent. 1: the closing summary. 2: the iteration log too.")
    callback: Callable[[Any], Any] | None = _option(
        None, "callable", "Called with each iteration's record; raise StopIteration to end the solve."
    )

    def __post_init__(self) -> None:
        for name, option in FIELDS.items():
            value = getattr(self, name)
            if value is not option.default:
                _check(name, value, option.metadata)
        if self.algorithm in CONSTANTS:  # an option may be checked alone, before the algorithm is known
            _check_method(self)


FIELDS = {option.name: option for option in fields(Options)}


def _is_scale(value: Any) -> bool:
    try:
        scale = np.asarray(value, float)
    except (TypeError, ValueError):
        return False
    return scale.ndim <= 1 and bool(np.all((scale > 0) & np.isfinite(scale)))


def _is_count(value: Any) -> bool:
    return isinstance(value, (int, Real)) and 0 <= float(value) < math.inf and float(value).is_integer()


def _is_workers(value: Any) -> bool:
    return value != 0 if isinstance(value, Integral) else callable(value) or hasattr(value, "map")


def _is_constants(value: Any) -> bool:
    return isinstance(value, Mapping) and all(isinstance(name, str) for name in value)


_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "positive": (lambda value: isinstance(value, Real) and 0 < float(value) < math.inf, "a positive number"),
    "seconds": (lambda value: isinstance(value, Real) and float(value) >= 0, "a number of seconds, 0 or more"),
    "count": (_is_count, "a whole number, 0 or more"),
    "level": (lambda value: _is_count(value) and value <= 2, "0, 1 or 2"),
    "scale": (_is_scale, "a positive number or a vector of them"),
    "result": (lambda value: isinstance(value, Mapping) and "x" in value, "the result of an earlier solve"),
    "path": (lambda value: isinstance(value, str | os.PathLike), "a file's path"),
    "workers": (_is_workers, "a number of processes, a map-like callable or an executor"),
    "switch": (lambda value: isinstance(value, Integral | np.bool_) and value in (0, 1), "true or false"),
    "constants": (_is_constants, "a mapping from names to values"),
    "callable": (callable, "a callable"),
}


def _check(name: str, value: Any, about: Mapping[str, Any]) -> None:
    if about["kind"] == "choice":
        valid, wanted = isinstance(value, str) and value in about["choices"], "one of " + ", ".join(about["choices"])
    else:
        rule, wanted = _RULES[about["kind"]]
        valid = rule(value)
    if not valid:
        raise ValueError(f"option {name} must be {wanted}, not {value!r}")


def _check_method(options: Options) -> None:
    """Check ``safeguards`` and ``constants`` against the algorithm."""
    if options.algorithm not in CONSTANTS:
        option = "constants" if options.constants else "safeguards=False"
        raise ValueError(f"{option} is for the published methods; set algorithm to one of {', '.join(CONSTANTS)}")
    constants_of(options.algorithm, options.constants, options.safeguards)


def unknown_option(name: str) -> str:
    """The complaint about an unknown option, with the nearest known one."""
    nearest = difflib.get_close_matches(name.lower(), FIELDS, n=1, cutoff=0.5)
    return f"unknown option {name!r}" + (misplaced(name) or (f"; did you mean {nearest[0]!r}?" if nearest else ""))


DEFAULTS = Options()


def make_options(given: Mapping[str, Any]) -> Options:
    """Options from keywords. An unknown name is a TypeError that suggests the nearest."""
    for name in given:
        if name not in FIELDS:
            raise TypeError(unknown_option(name))
    return changed_options(DEFAULTS, given) if given else DEFAULTS


def changed_options(options: Options, changes: Mapping[str, Any]) -> Options:
    """`dataclasses.replace` in a tenth of its time, which tells on a small problem."""
    for name, value in changes.items():
        if value is not FIELDS[name].default:
            _check(name, value, FIELDS[name].metadata)
    changed = object.__new__(Options)
    vars(changed).update(vars(options), **changes)
    if changed.constants or not changed.safeguards:
        _check_method(changed)
    return changed
