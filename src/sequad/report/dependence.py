"""The active constraints whose gradients the others span."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from sequad.report.findings import Finding
from sequad.report.sheet import Indices, Sheet, Table, row_maxima

DEPENDENT = 1e-6  # forward differences leave about 1e-8 of a dependent row
DENSE_ENTRIES = 1_000_000  # in all the QR factorisations together; further rows are only compared in pairs
NAMED = 4  # partners in one sentence


def dependent_rows(sheet: Sheet) -> tuple[Finding, ...]:
    if sheet.slopes is None:
        return ()
    rows = sheet.rows
    binding = rows.active | rows.fixed
    found = [_finding(rows, i, np.empty(0, np.intp)) for i in np.flatnonzero(binding & (sheet.slopes == 0)).tolist()]
    chosen = np.flatnonzero(binding & (sheet.slopes > 0))
    if chosen.size > 1:
        jacobian = sheet.unit_jacobian(chosen)
        columns = row_maxima(jacobian.T)  # a variable in small units must not make rows look alike
        jacobian = scipy.sparse.csr_array(jacobian @ scipy.sparse.diags_array(1 / np.clip(columns, DEPENDENT, 1.0)))
        found += [_finding(rows, int(chosen[i]), chosen[partners]) for i, partners in _dependencies(jacobian)]
    return tuple(sorted(found, key=lambda finding: finding.index))


def _finding(rows: Table, i: int, partners: Indices) -> Finding:
    names = ", ".join(rows.name(k) for k in partners[:NAMED].tolist())
    more = f" and {partners.size - NAMED:,} more" if partners.size > NAMED else ""
    text = f"is parallel to {names}" if partners.size == 1 else f"is a combination of {names}{more}"
    return Finding("constraint", i, rows.name(i), 0.0, text if partners.size else "has a zero gradient")


def _dependencies(jacobian: scipy.sparse.csr_array) -> Iterator[tuple[int, Indices]]:
    """Each dependent row with the rows that make it up. Groups of rows that share no variable are taken apart."""
    graph = scipy.sparse.block_array([[None, jacobian], [jacobian.T, None]])
    labels, count = connected_components(graph, directed=False)[1], jacobian.shape[0]
    heights, widths = (np.bincount(part, minlength=labels.max() + 1) for part in (labels[:count], labels[count:]))
    groups = np.flatnonzero(heights > 1)
    costs = np.maximum(heights * widths, DENSE_ENTRIES // 1000)[groups]  # a tiny group still costs its calls
    order = np.argsort(costs, kind="stable")
    affordable = groups[order[np.cumsum(costs[order]) <= DENSE_ENTRIES]]
    for group in affordable:
        members = np.flatnonzero(labels[:count] == group)
        block = jacobian[members]
        for i, partners in _spanned(block[:, np.unique(block.indices)].toarray()):
            yield members[i], members[partners]
    rest = np.flatnonzero(~np.isin(labels[:count], affordable) & (heights[labels[:count]] > 1))
    for i, first in _parallel(jacobian[rest]):
        yield rest[i], rest[[first]]


def _spanned(block: np.ndarray) -> Iterator[tuple[int, Indices]]:
    # Of rows that are otherwise alike, the pivoting keeps the earlier.
    lengths = np.linalg.norm(block, axis=1) * np.linspace(1, 1.001, len(block))
    triangle, order = scipy.linalg.qr(block.T / lengths, mode="r", pivoting=True)
    rank = int(np.count_nonzero(np.abs(np.diag(triangle)) > DEPENDENT))
    weights = np.abs(scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:]))
    for i, column in zip(order[rank:].tolist(), weights.T, strict=True):
        yield i, np.sort(order[:rank][column > DEPENDENT * column.max()])


def _parallel(jacobian: scipy.sparse.csr_array) -> Iterator[tuple[int, int]]:
    """Parallel rows have the same direction under a random projection, and other rows almost never do."""
    images = jacobian @ np.random.default_rng(0).standard_normal((jacobian.shape[1], 5))
    images /= np.copysign(np.linalg.norm(images, axis=1), images[:, 0])[:, None]
    _, firsts, classes = np.unique(np.round(images / DEPENDENT).astype(int), True, True, axis=0)
    first = firsts[classes.ravel()]
    for i in np.flatnonzero(first != np.arange(first.size)).tolist():
        yield i, int(first[i])
