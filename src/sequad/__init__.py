"""Sequential quadratic programming for smooth constrained nonlinear problems."""

from _sequad_command import __version__ as __version__
from sequad import problems
from sequad.api.batch import solve_batch
from sequad.api.quadratic import solve_qp
from sequad.api.result import Result, load_result
from sequad.api.search import solve_global
from sequad.api.solve import solve
from sequad.api.solver import Solver
from sequad.errors import EvaluationError
from sequad.expressions.nl.reader import read_nl
from sequad.interfaces.casadi import from_casadi
from sequad.interfaces.check import check_derivatives
from sequad.interfaces.scipy.minimize import from_scipy, minimize, sqp
from sequad.options import Options
from sequad.outcome import Outcome
from sequad.problem import Problem
from sequad.report.findings import Diagnosis, Finding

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
