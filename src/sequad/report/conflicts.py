"""The constraints that a point violates, and the constraints and bounds that keep it from meeting them."""

import numpy as np
import scipy.sparse
from scipy.optimize import linprog

from sequad.problem import Vector
from sequad.report.findings import Finding
from sequad.report.sheet import Sheet, Table
from sequad.result import Outcome

PATIENCE = 2.0  # seconds for the linear program
NEGLIGIBLE = 1e-6  # of a dual, where a violated row's is up to one
FARTHEST = 1e9  # the program takes a much larger number for infinity
# The least infeasible point seen is seldom an exact minimum of the violation. So a bound may be in the way without
# being reached, and a row that has no part in the conflict may be slightly violated.
REACH = 0.1  # of a variable's or a row's size
SLIGHT = 1e-2  # of the worst violation


def conflicts(sheet: Sheet) -> tuple[Finding, ...]:
    rows, obstacles = sheet.rows, []
    violated = rows.violated
    if violated.any() and sheet.slopes is not None and sheet.result["outcome"] in (Outcome.infeasible, Outcome.stalled):
        y, z = _duals(sheet, sheet.slopes)
        obstacles = _obstacles(rows, y) + _obstacles(sheet.variables, z)
        if (culprits := violated & (np.abs(y) > NEGLIGIBLE)).any():
            relative = np.abs(rows.shortfall) / rows.sizes
            violated = culprits | (violated & (relative > SLIGHT * relative[culprits].max()))
    return (*(_violation(rows, i) for i in _largest_first(rows.shortfall * violated)), *obstacles)


def _largest_first(values: Vector) -> list[int]:
    return np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)].tolist()


def _violation(rows: Table, i: int) -> Finding:
    miss = float(rows.shortfall[i])
    text = f"is {rows.values[i]:.6g} but must be {_requirement(rows, i, miss)}: violated by {abs(miss):.3g}"
    return Finding("constraint", i, rows.name(i), abs(miss), text)


def _obstacles(table: Table, duals: Vector) -> list[Finding]:
    remark = f"this {'bound' if table.kind == 'variable' else 'constraint'} holds, and stands in the way"
    return [
        Finding(table.kind, i, table.name(i), 0.0, f"{_requirement(table, i, duals[i])}: {remark}")
        for i in _largest_first(np.where(table.violated | (np.abs(duals) <= NEGLIGIBLE), 0.0, duals.round(9)))
    ]


def _requirement(table: Table, i: int, side: float) -> str:
    relation, bound = (">=", table.lower[i]) if side > 0 else ("<=", table.upper[i])
    return f"{'=' if table.fixed[i] else relation} {bound + 0:.6g}"


def _duals(sheet: Sheet, slopes: Vector) -> tuple[Vector, Vector]:
    """The multipliers of rows and bounds when the linearised violation is minimised and what holds now must hold.

    Simplex duals are sparse, so a constraint that merely happens to be active gets none. If the program does not
    finish, the violation's gradient stands in for them.
    """
    rows, variables = sheet.rows, sheet.variables
    jacobian, scale = sheet.unit_jacobian(np.arange(rows.count)), np.where(slopes > 0, slopes, 1.0)
    slack = np.concatenate(((rows.values - rows.lower) / scale, (rows.upper - rows.values) / scale))
    near = np.flatnonzero((slack < REACH) | np.tile(rows.fixed, 2))
    sides, signs = near % rows.count, np.where(near < rows.count, 1.0, -1.0)
    soft = rows.violated[sides]
    elastic = scipy.sparse.eye_array(sides.size, format="csc")[:, np.flatnonzero(soft)]
    room = np.array([variables.values - variables.lower, variables.upper - variables.values]) / variables.sizes
    # No variable moves by more than its own size: the linearisation says nothing of what lies beyond.
    box = np.minimum(room, 1.0).T * [-1, 1]
    program = linprog(
        np.repeat([0.0, 1.0], (variables.count, elastic.shape[1])),
        A_ub=-scipy.sparse.hstack((scipy.sparse.diags_array(signs) @ jacobian[sides], elastic)),
        b_ub=np.clip(slack[near], np.where(soft, -FARTHEST, 0.0), FARTHEST),
        bounds=np.vstack((box, np.tile([0.0, np.inf], (elastic.shape[1], 1)))),
        options={"time_limit": PATIENCE},
    )
    if program.success:
        y = np.bincount(sides, -signs * program.ineqlin.marginals, rows.count)
    else:
        y = np.where(rows.violated, rows.shortfall / scale, 0.0)
        y /= np.abs(y).max()
    z = -(jacobian.T @ y)
    return y, np.where(np.where(z > 0, room[0], room[1]) < REACH, z, 0.0)
