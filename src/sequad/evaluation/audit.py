"""Supplied derivatives set against tuned central differences."""

from typing import NamedTuple

import numpy as np

from sequad.evaluation.differences.noise import scattered
from sequad.evaluation.differences.sizes import EPSILON
from sequad.evaluation.differences.steps import Differences
from sequad.evaluation.first_order import FirstOrder
from sequad.linalg.matrix import Matrix
from sequad.problem import Problem, Vector

MARGIN = 10.0  # times the difference's own estimated error
EVERY_ENTRY = 10**6  # up to this size a declared sparsity is not trusted, so that an entry it lacks is named
LINE_STEPS, LINE_TOLERANCE = (1e-7, 3e-7, 1e-6), 1e-4
NEGLIGIBLE = 1e-3  # entries this small beside their row's largest are judged as if they had that size


class Mismatch(NamedTuple):
    """One wrong entry, in the user's sense. ``row`` is None in the gradient."""

    derivative: str
    row: int | None
    column: int
    supplied: float
    estimate: float


def contradicted_along_a_line(
    first: FirstOrder, x: Vector, values: Vector, gradient: Vector, jacobian: Matrix
) -> bool | None:
    """A verdict on the supplied derivatives from at most three evaluations; None if those leave it open."""
    sources = [source for source in first.sources if source.derivative is not None]
    if not sources:
        return False
    rows = np.concatenate([np.arange(values.size)[source.rows] for source in sources])
    direction, ratios = scattered(np.where(x == 0, 1.0, np.abs(x))), []
    magnitudes = Matrix(jacobian.pattern, np.abs(jacobian.values))
    for length in LINE_STEPS:
        point = first.bounds.reach(x, length * direction)
        move = point - x
        expected = np.append(gradient.dot(move), jacobian.dot(move))[rows]
        terms = np.append(np.abs(gradient).dot(np.abs(move)), magnitudes.dot(np.abs(move)))[rows]
        gap = first.meter.sample(sources, [point])[0] - values[rows] - expected
        wrong = np.abs(gap) > LINE_TOLERANCE * terms + MARGIN * EPSILON * np.abs(values[rows])
        if not wrong.any():
            return False
        ratios.append(gap / length)
    # Curvature grows with the step and noise falls with it. Only a wrong slope stays the same.
    return True if (wrong & (np.ptp(ratios, axis=0) < np.abs(ratios[0]) / MARGIN)).any() else None


def wrong_entries(
    first: FirstOrder, x: Vector, values: Vector, gradient: Vector, jacobian: Matrix, tolerance: float
) -> list[Mismatch]:
    """The supplied first derivatives that differences contradict, the worst first."""
    sources = [source for source in first.sources if source.derivative is not None]
    if not sources:
        return []
    if x.size * values.size <= EVERY_ENTRY:
        sources = [source.without_sparsity() for source in sources]
    stencils = first.stencils_for(sources)
    differences = Differences(stencils, values.size, central=True)
    estimate = differences.slopes(x, values, None)
    row, column = stencils.row, stencils.column
    supplied = gradient[column]
    if (row > 0).any():
        supplied[row > 0] = jacobian.sparse()[row[row > 0] - 1, column[row > 0]]
    movable = (first.bounds.lower < first.bounds.upper)[column]
    allowed = MARGIN * differences.errors(x, values)
    excess = disagreement(supplied, estimate, allowed, row, differences.sizes(x)[column], tolerance) * movable
    found = []
    for k in np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 1)]:
        name, index, sign = ("jacobian", int(row[k]) - 1, 1.0) if row[k] else ("gradient", None, first.sources[0].sign)
        found.append(Mismatch(name, index, int(column[k]), float(sign * supplied[k]), float(sign * estimate[k])))
    return found


def disagreement(
    supplied: Vector, estimate: Vector, allowed: Vector, row: np.ndarray, sizes: Vector, tolerance: float
) -> Vector:
    """Each entry's error over what is allowed it. An entry with no estimate passes."""
    known = np.isfinite(estimate)
    estimate = np.where(known, estimate, 0)
    largest = np.zeros(row.max(initial=0) + 1)
    np.maximum.at(largest, row, np.abs(estimate) * sizes)
    allowed = allowed + tolerance * np.maximum(np.abs(estimate), NEGLIGIBLE * largest[row] / sizes)
    gap = np.abs(np.where(np.isfinite(supplied), supplied, np.inf) - estimate)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(known & (gap > 0), np.minimum(gap / allowed, np.finfo(float).max), 0)


def describe(entry: Mismatch, problem: Problem) -> str:
    def name(names: tuple[str, ...] | None, index: int) -> str:
        return repr(names[index]) if names else str(index)

    place = name(problem.variable_names, entry.column)
    if entry.row is not None:
        names = problem.constraint_names if entry.derivative == "jacobian" else problem.variable_names
        place = f"{name(names, entry.row)}, {place}"
    return f"{entry.derivative}[{place}] is {entry.supplied:.6g} but differences give {entry.estimate:.6g}"
