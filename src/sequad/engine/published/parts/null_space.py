"""A dense QP solved in the null space of its equalities, which a rank-revealing QR factorisation sorts out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from sequad.engine.published.parts.relaxation import misses
from sequad.problem import Vector
from sequad.qp.active_set.dense import ROUNDING, solve_dense
from sequad.qp.program import ActiveSet, QPSolution, QPStatus

DEPENDENT = 1e-9  # a unit normal this close to the span of the others is dropped
UNMET = 1e-9  # distance by which a dropped constraint may be missed and still count as met


class Equalities:
    """The independent constraints among A d = b, and orthonormal bases with A[kept]' = Y R and A Z = 0."""

    def __init__(self, rows: Vector) -> None:
        self.lengths = np.linalg.norm(rows, axis=1)
        self.lengths[self.lengths == 0] = 1.0
        basis, triangle, order = qr(rows.T / self.lengths, pivoting=True, check_finite=False)
        rank = np.count_nonzero(np.abs(triangle.diagonal()) > DEPENDENT)
        self.kept, self.triangle = order[:rank], triangle[:rank, :rank]
        self.range_space, self.null_space = basis[:, :rank], basis[:, rank:]

    def shortest_step(self, target: Vector) -> Vector:
        scaled = (target / self.lengths)[self.kept]
        return self.range_space @ solve_triangular(self.triangle, scaled, trans="T", check_finite=False)

    def multipliers(self, gradient: Vector) -> Vector:
        """The least-squares solution of A'y = gradient that is zero on the dropped constraints."""
        y = np.zeros(self.lengths.size)
        y[self.kept] = solve_triangular(self.triangle, gradient @ self.range_space, check_finite=False)
        return y / self.lengths


class Rules(NamedTuple):
    """How `solve_in_null_space` treats a QP."""

    fallback: Vector  # the size of each inequality's multiplier if the QP is infeasible
    limit: int | None = None  # of the active-set steps, after which it counts as infeasible
    curved: bool = True  # whether the equalities' multipliers include the Hessian's term, which equation 4 omits


def solve_in_null_space(
    hessian: Vector,
    gradient: Vector,
    normals: Vector,
    lower: Vector,
    upper: Vector,
    start: ActiveSet,
    rules: Rules,
    check: Callable[[], None] | None,
) -> QPSolution:
    """Minimise subject to lower <= normals @ d <= upper, where ``normals`` begins with the identity.

    Equalities that depend on others are dropped, as are inequalities that the equalities fix. The status is
    ``infeasible`` if the step then misses an inequality, and otherwise ``stalled`` if it misses an equality.
    """
    n, equal = gradient.size, lower == upper
    equalities, lengths = Equalities(normals[equal]), np.linalg.norm(normals, axis=1)
    step, basis = equalities.shortest_step(lower[equal]), equalities.null_space
    reduced, offset = normals @ basis, normals @ step
    free = ~equal & (np.linalg.norm(reduced, axis=1) > DEPENDENT * lengths)
    multipliers, active = np.zeros(lower.size), -equal.astype(np.int8)
    status, iterations, size = QPStatus.solved, 0, basis.shape[1]
    if size:
        slope = gradient + hessian @ step
        solution = _solve_reduced(
            _cleaned(basis.T @ hessian @ basis, np.abs(basis.T) @ np.abs(hessian) @ np.abs(basis)),
            _cleaned(slope @ basis, np.abs(slope) @ np.abs(basis)),
            *(reduced[free], (lower - offset)[free], (upper - offset)[free], start[free], rules.limit, check),
        )
        status, iterations, step = solution.status, solution.iterations, step + basis @ solution.step
        multipliers[free], active[free] = solution.y, solution.active[size:]
    miss = misses(normals @ step, lower, upper)
    unmet = np.abs(miss) > UNMET * lengths * max(1.0, np.abs(step).max())
    if (unmet & ~equal).any() or (status is QPStatus.stalled and rules.limit is not None):
        # The multipliers of conflicting constraints mean nothing, so all that were activated get the given one.
        status, multipliers = QPStatus.infeasible, ~equal * rules.fallback * np.where(unmet, np.sign(miss), -active)
    else:
        status = QPStatus.stalled if unmet.any() else QPStatus.solved
    bend = hessian @ step if rules.curved and status is not QPStatus.infeasible else 0.0
    multipliers[equal] = equalities.multipliers(gradient + bend - multipliers @ normals)
    step = np.where(active[:n] < 0, lower[:n], np.where(active[:n] > 0, upper[:n], np.clip(step, lower[:n], upper[:n])))
    return QPSolution(status, step, multipliers[n:], multipliers[:n], active, iterations)


def _solve_reduced(
    hessian: Vector,
    gradient: Vector,
    rows: Vector,
    lower: Vector,
    upper: Vector,
    start: ActiveSet,
    limit: int | None,
    check: Callable[[], None] | None,
) -> QPSolution:
    """The QP in free variables. If it is unbounded, the shortest step to a stationary point on the last working set."""
    size, infinite = gradient.size, np.full(gradient.size, np.inf)
    start = np.append(np.zeros(size, np.int8), start)
    solution = solve_dense(
        hessian, gradient, rows, np.append(-infinite, lower), np.append(infinite, upper), start, check, limit
    )
    if solution.status is not QPStatus.unbounded:
        return solution
    side = solution.active[size:]
    working, y = rows[side != 0], np.zeros(side.size)
    matrix = np.block([[hessian, -working.T], [working, np.zeros((len(working),) * 2)]])
    solved = np.linalg.lstsq(matrix, np.append(-gradient, np.where(side < 0, lower, upper)[side != 0]), rcond=None)[0]
    y[side != 0] = solved[size:]
    return solution.replace(step=solved[:size], y=np.where(y * side > 0, 0.0, y))


def _cleaned(sums: Vector, terms: Vector) -> Vector:
    """Without the entries that cancellation has left: in a flat direction they would send the step to its bound."""
    return np.where(np.abs(sums) > ROUNDING * terms, sums, 0.0)
