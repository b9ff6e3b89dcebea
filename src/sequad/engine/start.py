"""The first iterate."""

import numpy as np

from sequad.engine.state import State
from sequad.errors import Stop
from sequad.evaluation.evaluator import Evaluator
from sequad.problem import Vector
from sequad.result import Outcome

ATTEMPTS = 12
FIRST_MOVE = 1e-2  # relative to the variable's size; IPOPT pushes a start this far inside its bounds
GROWTH = 3.0


def first_state(evaluator: Evaluator, x0: Vector, seed: int) -> State:
    """Start at x0 within the bounds or, if it cannot be evaluated, ever further inside them and away from it."""
    problem = evaluator.problem
    x0 = np.minimum(np.maximum(x0, problem.lb), problem.ub)
    point, note = evaluator.begin(x0), ""
    if point is None:
        failure, random = evaluator.gateway.last_failure, np.random.default_rng(seed)
        for attempt in range(ATTEMPTS):
            reach = FIRST_MOVE * GROWTH ** (attempt // 2) * np.maximum(1, np.abs(x0))
            margin = np.minimum(reach, 0.25 * (problem.ub - problem.lb))
            # Logarithms and roots are the usual cause, so every other attempt moves upwards.
            x = x0 + reach * random.uniform(-1 if attempt % 2 else 0.5, 1, x0.size)
            if (point := evaluator.begin(np.clip(x, problem.lb + margin, problem.ub - margin))) is not None:
                break
        else:
            raise Stop(Outcome.evaluation_error, f"At the start {failure}; {ATTEMPTS} points nearby failed too.")
        note = f"moved, because {failure}"
    y = np.zeros(problem.m) if problem.y0 is None else -problem.y0 if problem.maximize else problem.y0
    return State(point, y, evaluator.limits.reached(point.x), note=note)
