"""The sizes of the variables, the rows and the objective, as the start shows them."""

import numpy as np

from sequad.linalg.matrix import Matrix, largest
from sequad.problem import Problem, Vector

STEEPEST = 100.0  # IPOPT's cap on a scaled gradient
FLATTEST = 1e-2  # a function whose value and slope are both below this is scaled up to it
TINY, HUGE = 1e-3, 1e4  # variables between these sizes are left in the user's units


def variable_units(problem: Problem, x: Vector, f: float, c: Vector, g: Vector, jacobian: Matrix) -> Vector | None:
    """A unit for each variable, or None if the user's will do.

    A start near zero proves nothing: a variable is tiny only if its bounds say so, or a function that changes by its
    whole value over so short a distance.
    """
    size, width = np.abs(x), problem.ub - problem.lb
    reach = np.where(size > 0, size, width)
    if ((reach > TINY) | (width == 0)).all() and largest(x) < HUGE:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        length = np.where(g != 0, abs(f) / np.abs(g), np.inf)
        values = np.abs(c) + np.abs(np.clip(c, problem.lower, problem.upper) - c)
        slopes = np.abs(jacobian.values)
        spans = (values + np.abs(jacobian.dot(size)))[jacobian.pattern.row_indices()] / slopes
        np.fmin.at(length, jacobian.pattern.indices, np.where(spans > 0, spans, np.inf))
    natural = np.minimum(np.where(size > 0, np.maximum(size, length), np.inf), width)
    units = np.where((natural > 0) & (natural < TINY), natural, np.where(size >= HUGE, size, 1.0))
    return None if (units == 1).all() else units


def exact_units(units: Vector) -> Vector:
    """The nearest powers of two, so that scaling changes no digit."""
    return np.exp2(np.round(np.log2(units)))


def row_weights(c: Vector, shortfall: Vector, jacobian: Matrix) -> Vector:
    """Weights that bring steep rows down and faint ones up."""
    slopes = jacobian.row_sizes()
    sizes = np.maximum(slopes, np.abs(c) + np.abs(shortfall))
    sizes[sizes == 0] = 1
    return np.maximum(1, np.minimum(FLATTEST / sizes, 1e12)) * (STEEPEST / np.clip(slopes, STEEPEST, 1e14))


def objective_unit(gradient: Vector) -> float:
    """The amount of the objective that the methods' constants take for one."""
    slope = largest(gradient)
    return slope / STEEPEST if slope > STEEPEST else slope / FLATTEST if 0 < slope < FLATTEST else 1.0
