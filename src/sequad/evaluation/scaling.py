"""The sizes of the variables, the rows and the objective, as the start shows them."""

import numpy as np

from sequad.linalg.matrix import Matrix, largest
from sequad.problem import Problem, Vector

STEEPEST = 100.0  # IPOPT's cap on a scaled gradient
FLATTEST = 1e-2  # a function whose value and slope are both below this is scaled up to it
TINY, HUGE = 1e-3, 1e4  # variables between these sizes are left in the user's units
TINY_FROM_ZERO, HUGE_FROM_ZERO = 1e-6, 1e6  # from zero, rescale only where one slope would hide another from `tol`
TELLING = 0.1  # a function that varies over this distance shows a variable of ordinary size
CANCELLED = 1e-4  # what is left of a value below this share is the error of differences


def variable_units(problem: Problem, x: Vector, f: float, c: Vector, g: Vector, jacobian: Matrix) -> Vector | None:
    """A unit for each variable, or None if the user's will do.

    A start near zero proves nothing: a variable is tiny only if its bounds say so, or if every function of it changes
    by its whole value over a tiny distance. A start at zero is huge if none does over a huge one.
    """
    size, width = np.abs(x), problem.ub - problem.lb
    if size.min() > TINY and size.max() < HUGE:
        return None
    shortest, longest = _spans(problem, x, f, c, g, jacobian)
    tiny = (size <= TINY) & (longest < TELLING) & (shortest < np.where(size > 0, TINY, TINY_FROM_ZERO))
    if (tiny & (size > 0)).any() and _out_of_reach(problem, c, jacobian, np.where(tiny, TINY, HUGE * (1 + size))):
        tiny &= size == 0
    huge = (size == 0) & (shortest > HUGE_FROM_ZERO) & (shortest < np.inf) & (width > HUGE_FROM_ZERO)
    units = np.where(tiny | huge, np.maximum(size, shortest), np.where(size >= HUGE, size, 1.0))
    units = np.where((width > 0) & ((width < TINY) | tiny | huge), np.minimum(units, width), units)
    return None if (units == 1).all() else units


def _out_of_reach(problem: Problem, c: Vector, jacobian: Matrix, moves: Vector) -> bool:
    """Whether some violated row is all but deaf to moves of this size."""
    gains = Matrix(jacobian.pattern, np.abs(jacobian.values)).dot(moves)
    return bool((np.abs(np.clip(c, problem.lower, problem.upper) - c) > gains).any())


def _spans(problem: Problem, x: Vector, f: float, c: Vector, g: Vector, jacobian: Matrix) -> tuple[Vector, Vector]:
    """For each variable, the shortest and the longest distance over which it changes a function by that one's size.

    Linear terms of variables near zero do not count towards the size: ``x >= 0`` says nothing of the unit of x.
    """
    faint = np.where(np.abs(x) > TINY, 0.0, x)
    rest, terms = c - jacobian.dot(faint), Matrix(jacobian.pattern, np.abs(jacobian.values))
    lower, upper = np.abs(problem.lower), np.abs(problem.upper)
    bound = np.fmax(np.where(lower < np.inf, lower, 0), np.where(upper < np.inf, upper, 0))
    sizes = (np.abs(rest) + bound) * (np.abs(rest) + bound > CANCELLED * np.abs(c)) + terms.dot(np.abs(x - faint))
    level = abs(f - g.dot(faint))
    level = level * (level > CANCELLED * abs(f)) + np.abs(g).dot(np.abs(x - faint))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        spans = np.concatenate((level / np.abs(g), sizes[jacobian.pattern.row_indices()] / terms.values))
    telling = (spans > 0) & (spans < np.inf)
    columns, spans = np.append(np.arange(x.size), jacobian.pattern.indices)[telling].astype(int), spans[telling]
    shortest, longest = np.full(x.size, np.inf), np.zeros(x.size)
    np.minimum.at(shortest, columns, spans)
    np.maximum.at(longest, columns, spans)
    return shortest, longest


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
