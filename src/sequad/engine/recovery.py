"""When to give up on a route to the solution, and which to take next."""

import math
from typing import NamedTuple

import numpy as np

from sequad.evaluation._measures import move_size, relative_metric
from sequad.evaluation.evaluator import Evaluator
from sequad.evaluation.point import Point
from sequad.linalg.matrix import diagonal_matrix
from sequad.problem import Vector
from sequad.qp.program import QPStatus, QuadraticProgram
from sequad.qp.solver import QPSolver


class Route(NamedTuple):
    text: str
    origin: str = "here"  # or "start", or "best"
    nudge: float = 0.0  # relative size of a random move
    long_steps: bool = False
    other_hessian: bool = False
    nonconvex: bool = False  # solve an indefinite QP as it is
    monotone: bool = False
    cautious: bool = False  # feasibility first, then short steps that stay nearly feasible


# The failures of these routes hardly overlap. The last one returns to the best point, so that the verdict is its own.
ROUTES = (
    Route("", "start"),
    Route("a nudge", nudge=1e-2, nonconvex=True, monotone=True),
    Route("another Hessian", other_hessian=True),
    Route("the start again, staying feasible", "start", 1e-2, cautious=True, monotone=True),
    Route("the start again, with another Hessian", "start", 1e-2, other_hessian=True),
    Route("a jump from the best point", "best", 0.3, long_steps=True, nonconvex=True),
    Route("a jump from the start", "start", 1.0, cautious=True),
    Route("a longer jump from the start", "start", 3.0),
    Route("a longer jump from the best point", "best", 3.0, other_hessian=True),
    Route("a far jump from the start", "start", 10.0, cautious=True),
    Route("the best point again", "best", monotone=True),
)

STILL = 1e-10  # relative change of the objective that is none
PROGRESS = 1e-2  # its relative fall over a window that is progress
IDLE = 5  # iterations in a row that change nothing
GROWING = 1.2  # steps that lengthen by this factor show a Hessian model that is still unlearning false curvature
WINDOW = 50  # iterations over which a route must show progress


class Watch:
    """Notices iterations that change nothing, and creeping or cycling over a longer span."""

    saved = ("idle", "count", "marks", "lows", "allowance", "size")

    def __init__(self, window: int, allowance: int) -> None:
        self.allowance = allowance  # iterations after which a falling objective alone is no longer progress
        self.window, self.idle, self.count = window, 0, 0
        self.size = math.inf  # of the last step, if it changed nothing
        self.marks = [math.inf] * 3
        self.lows = [math.inf] * 3  # violation, objective and stationarity

    def note(self, old: Point, new: Point, stationarity: float, noise: float) -> None:
        """``noise`` is the objective's, given only where the violation is within the rows' own."""
        still = abs(new.f - old.f) <= max(STILL * abs(old.f), noise)
        still = still and (noise > 0 or new.infeasibility <= 1e-8 or abs(new.violation - old.violation) <= 1e-12)
        if still and stationarity > 0.9 * self.lows[2]:
            last, self.size = self.size, move_size(old.x, new.x)
            self.idle += noise > 0 or self.size <= GROWING * last
        else:
            self.idle, self.size = 0, math.inf
        lows = self.lows
        lows[0], lows[1], lows[2] = min(lows[0], new.violation), min(lows[1], new.f), min(lows[2], stationarity)
        self.count += 1

    def stalled(self) -> bool:
        return self.idle >= IDLE

    def creeping(self) -> bool:
        if self.count < self.window:
            return False
        (violation, f, stationarity), (old_violation, old_f, old_stationarity) = self.lows, self.marks
        self.allowance -= self.count
        self.marks, self.lows, self.count = list(map(min, self.lows, self.marks)), [math.inf] * 3, 0
        nearer = (old_violation > 1e-8 and violation < 0.5 * old_violation) or stationarity < 0.5 * old_stationarity
        return not (nearer or (self.allowance > 0 and f < old_f - PROGRESS * abs(f)))


def nudged(evaluator: Evaluator, qp: QPSolver, point: Point, size: float, seed: tuple[int, int]) -> Point | None:
    """A random point nearby. It is within the bounds, and meets the linear constraints if ``point`` does."""
    random, limits, n = np.random.default_rng(seed), evaluator.limits, evaluator.n
    lower, upper = limits.lower[:n], limits.upper[:n]
    for shrink in (1.0, 0.3, 0.1, 0.01):
        reach = shrink * size * np.minimum(np.maximum(1, np.abs(point.x)), upper - lower)
        x = random.uniform(np.maximum(point.x - reach, lower), np.minimum(point.x + reach, upper))
        if (found := evaluator.complete(_on_linear_rows(evaluator, qp, point, x))) is not None:
            return found
    return None


def _on_linear_rows(evaluator: Evaluator, qp: QPSolver, point: Point, x: Vector) -> Vector:
    limits, n, linear = evaluator.limits, evaluator.n, evaluator.problem.linear
    if not (linear.any() and evaluator.meets_linear_rows(point)):
        return x
    lower, upper = limits.room(point.x, point.c)
    lower[n:][~linear], upper[n:][~linear] = -np.inf, np.inf
    weights = relative_metric(point.x)
    metric = diagonal_matrix(weights)
    qp.load(QuadraticProgram(metric, weights * (point.x - x), point.jacobian, lower, upper, convex=True))
    solution = qp.interior(length=1.0)
    return limits.advance(point.x, solution.step, 1.0) if solution.status is QPStatus.solved else point.x
