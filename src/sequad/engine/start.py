"""The first iterate."""

import numpy as np

from sequad.engine.method import Context
from sequad.engine.state import State
from sequad.errors import Stop
from sequad.evaluation._bounds import VariableBounds
from sequad.evaluation.sense import turned
from sequad.linalg._arrays import new_vector
from sequad.outcome import Outcome
from sequad.problem import Vector

ATTEMPTS = 12  # two at each distance, up to a few times the variables' size
FIRST_MOVE = 1e-2  # relative to the variable's size; IPOPT pushes a start this far inside its bounds
GROWTH = 3.0  # of the distance
INSIDE = 0.25  # the most of its range by which a variable is pushed off a bound


def first_state(context: Context, x0: Vector) -> State:
    """Start at x0 within the bounds or, if it cannot be evaluated, ever further inside them and away from it."""
    problem, evaluator = context.problem, context.evaluator
    x0 = VariableBounds(problem.lb, problem.ub).inside(x0)
    point, note = evaluator.begin(x0), ""
    if point is None:
        failure, random = context.gateway.last_failure, np.random.default_rng(context.options.seed)
        for attempt in range(ATTEMPTS):
            reach = FIRST_MOVE * GROWTH ** (attempt // 2) * np.maximum(1, np.abs(x0))
            margin = np.minimum(reach, INSIDE * (problem.ub - problem.lb))
            # Logarithms and roots are the usual cause, so every other attempt moves upwards.
            x = x0 + reach * random.uniform(-1 if attempt % 2 else 0.5, 1, x0.size)
            if (point := evaluator.begin(np.clip(x, problem.lb + margin, problem.ub - margin))) is not None:
                break
        else:
            raise Stop(Outcome.evaluation_error, f"At the start {failure}; {ATTEMPTS} points nearby failed too.")
        note = f"moved, because {failure}"
    y = new_vector(problem.m) if problem.y0 is None else turned(problem, problem.y0)
    return State(point, y, context.limits.reached(point.x), note=note)
