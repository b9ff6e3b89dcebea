"""The functions that do not look smooth at a point.

A second difference with step h shrinks like h**2 where a function is smooth, like h across a kink, and not at all
across a jump or in noise.
"""

import numpy as np

from sequad.problem import Vector
from sequad.report.findings import Finding
from sequad.report.sheet import Sampler, Sheet

STEPS = (1e-2, 1e-3, 1e-4, 1e-5)  # relative to each variable's size; a solve stalls nearer than this to a kink
SMOOTH, KINKED = 30.0, 3.0  # the shrinking from step to step: midway between 100, 10 and 1
ROUNDING = 1e-12  # of a function's terms: a smaller second difference shows nothing


def rough_functions(sheet: Sheet, sample: Sampler) -> tuple[Finding, ...]:
    x, direction = sheet.variables.values, _direction(sheet)
    if not direction.any():
        return ()
    centre = sample(x)
    ahead, behind = (np.array([sample(x + sign * step * direction) for step in STEPS]) for sign in (1, -1))
    bends = np.abs(ahead - 2 * centre + behind)
    terms = np.abs(centre) + np.abs(ahead[0] - behind[0]) / STEPS[0]
    terms[1:] = np.maximum(terms[1:], sheet.rows.sizes)
    found = []
    # The last step shows a kink at the point itself; a kink nearby shows only over the longer ones.
    visible = bends[2] > ROUNDING * terms
    rough = visible & (bends[1] < SMOOTH * bends[2]) & ((bends[0] < SMOOTH * bends[1]) | (bends[2] < SMOOTH * bends[3]))
    for k in np.flatnonzero(rough).tolist():
        text = "seems to jump, or to be noisy" if bends[1, k] < KINKED**2 * bends[3, k] else "seems to have a kink here"
        kind, name = ("constraint", sheet.rows.name(k - 1)) if k else ("objective", "the objective")
        found.append(Finding(kind, max(k - 1, 0), name, 0.0, text))
    return tuple(found)


def _direction(sheet: Sheet) -> Vector:
    """A seeded random direction that stays within the bounds both ways."""
    variables, x = sheet.variables, sheet.variables.values
    room = np.minimum(x - variables.lower, variables.upper - x) / STEPS[0]
    reach = np.where(variables.active, 0.0, np.minimum(variables.sizes, room))
    random = np.random.default_rng(0)
    return reach * random.uniform(0.5, 1.0, x.size) * random.choice((-1.0, 1.0), x.size)
