"""Units that bring the KKT matrix's entries to one size, by least squares on their logarithms (Curtis and Reid)."""

import numpy as np

from sequad.linalg.matrix import Matrix
from sequad.problem import Vector

SWEEPS, RELAXATION = 40, 0.6  # Jacobi's; a whole correction would swing, as each entry has two ends
ANCHOR = 0.1  # the weight, in entries, with which a variable keeps its unit
WORTHWHILE, FURTHEST = 2.0, 20.0  # octaves: the spread of the factors that is worth a change, and the largest factor
UNEVEN = 3.0  # octaves of spread in the estimated units that show the user's own to be no guide


def uneven(units: Vector | None) -> bool:
    return units is not None and bool(np.log2(units).std() >= UNEVEN)


def balanced_units(x: Vector, hessian: Matrix, jacobian: Matrix) -> Vector | None:
    """New units in terms of the present ones, in which the median variable is one; None if these will do."""
    n, order = x.size, x.size + jacobian.pattern.rows
    rows = np.append(hessian.pattern.row_indices(), jacobian.pattern.row_indices() + n)
    columns = np.append(hessian.pattern.indices, jacobian.pattern.indices)
    values = np.abs(np.append(hessian.values, jacobian.values))
    rows, columns, octaves = rows[values > 0], columns[values > 0], np.log2(values[values > 0])
    ends, curved = np.append(rows, columns), rows < n
    shift, counts = np.zeros(order), np.bincount(ends, minlength=order) + ANCHOR
    for _ in range(SWEEPS):
        miss = octaves + shift[rows] + shift[columns]
        miss[curved] -= miss[curved].mean() if curved.any() else 0  # the objective's scale is free
        pull = np.bincount(ends, np.tile(miss, 2), order) + ANCHOR * shift * (np.arange(order) < n)
        shift -= RELAXATION * pull / counts
    shift = shift[:n]
    if x.any():
        shift += np.median(np.log2(np.abs(x[x != 0])) - shift[x != 0])
    shift = shift.clip(-FURTHEST, FURTHEST)
    return np.exp2(shift) if shift.std() >= WORTHWHILE else None
