"""Sequential quadratic programming for smooth constrained nonlinear problems."""

from _sequad_command import __version__ as __version__
from sequad import problems
from sequad.errors import EvaluationError
from sequad.expressions.nl import read_nl
from sequad.interfaces.casadi import from_casadi
from sequad.interfaces.check import check_derivatives
from sequad.interfaces.native import solve
from sequad.interfaces.quadratic import solve_qp
from sequad.interfaces.result import Result
from sequad.interfaces.saved import load_result
from sequad.interfaces.scipy import from_scipy, minimize, sqp
from sequad.interfaces.search import solve_batch, solve_global
from sequad.interfaces.solver import Solver
from sequad.options import Options
from sequad.problem import Problem
from sequad.report.findings import Diagnosis, Finding
from sequad.result import Outcome

__all__ = [
    "Diagnosis",
    "EvaluationError",
    "Finding",
    "Options",
    "Outcome",
    "Problem",
    "Result",
    "Solver",
    "check_derivatives",
    "from_casadi",
    "from_scipy",
    "load_result",
    "minimize",
    "problems",
    "read_nl",
    "solve",
    "solve_batch",
    "solve_global",
    "solve_qp",
    "sqp",
]
