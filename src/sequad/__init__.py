"""Sequential quadratic programming for smooth constrained nonlinear problems."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "EvaluationError": "errors",
    "Options": "options",
    "Outcome": "result",
    "Problem": "problem",
    "Result": "interfaces.result",
    "Solver": "interfaces.solver",
    "check_derivatives": "interfaces.check",
    "from_casadi": "interfaces.casadi",
    "from_scipy": "interfaces.scipy",
    "load_result": "interfaces.saved",
    "minimize": "interfaces.scipy",
    "read_nl": "expressions.nl",
    "solve": "interfaces.native",
    "solve_batch": "interfaces.search",
    "solve_global": "interfaces.search",
    "solve_qp": "interfaces.quadratic",
    "sqp": "interfaces.scipy",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sequad' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"sequad.{_HOMES[name]}"), name)
    return globals()[name]
