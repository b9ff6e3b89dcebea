"""The keys of every stored kind, spelt out. They belong to the file format, and never follow a change of the code.

A key is never renamed or dropped. A new one needs a default, which older files get; a reader passes over those that it
does not know.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from operator import attrgetter
from types import NoneType
from typing import Any

import numpy as np
import scipy.sparse

from sequad.outcome import Record

REQUIRED = object()  # in place of a default: a file without this key is damaged
RESULT_KIND, CHECKPOINT_KIND, SEARCH_KIND = "result", "checkpoint", "search checkpoint"


class Schema:
    """The keys of one mapping in a file, each with its default."""

    def __init__(self, defaults: Mapping[str, Any]) -> None:
        self.defaults = defaults

    def write(self, **values: Any) -> dict[str, Any]:
        if values.keys() != self.defaults.keys():
            raise TypeError(f"the schema and its writer differ in {sorted(values.keys() ^ self.defaults.keys())}")
        return values

    def of(self, owner: object) -> dict[str, Any]:
        """The mapping for an object whose attributes have the keys' names. Its other attributes are not stored."""
        return {key: getattr(owner, key) for key in self.defaults}

    def read(self, tree: Mapping[str, Any]) -> dict[str, Any]:
        """Every key's value. Raises KeyError if a required one is missing."""
        return {
            key: tree[key] if default is REQUIRED else tree.get(key, copy(default))
            for key, default in self.defaults.items()
        }


def _required(*keys: str) -> dict[str, Any]:
    return dict.fromkeys(keys, REQUIRED)


RECORD = Schema(
    _required("iteration", "fun", "violation")
    | {
        "stationarity": math.nan,
        "step": 0.0,
        "step_length": 0.0,
        "phase": "optimality",
        "note": "",
        "nfev": 0,
        "x": None,
    }
)
SPARSE_MATRIX = Schema(_required("data", "indices", "indptr", "shape"))

RESULT = Schema(_required("fields") | {"problem": {}})
STATEMENT = Schema(
    {"name": ""}
    | dict.fromkeys(("x0", "lb", "ub", "lower", "upper", "linear", "variable_names", "constraint_names", "jacobian"))
)

FINGERPRINT = Schema(_required("n", "m", "maximize", "lb", "ub", "lower", "upper", "x0") | {"parameters": {}})
POINT = Schema(_required("x", "fun", "constraints"))
COUNTS = Schema({"nfev": 0, "njev": 0, "nhev": 0, "ncev": 0, "seconds": 0.0})
PRIVATE = Schema({"release": "", "options": {}, "state": None})
CHECKPOINT = Schema(
    _required("problem", "first", "iterate", "best", "y", "history")
    | {"memory": None, "noise": 0.0, "counts": {}, "private": {}}
)

SEARCH = Schema(
    _required("problem", "progress", "region", "optima", "known")
    | {"population": [], "solution": None, "leader": None, "pending": []}
)
PROGRESS = Schema(
    _required("counts", "starts")
    | {"failures": 0, "lost": 0, "first_failure": "", "costs": [], "longest": 0.0, "records": {}}
    | {"unfinished": False, "recovered": False}
)
REGION = Schema(_required("size", "drawn"))
OPTIMA = Schema(_required("x", "f", "count", "reach", "prices") | {"level": 0.0})
MEMBER = Schema(_required("violation", "f", "x"))
KNOWN = Schema(_required("numbers", "x", "f", "yardsticks"))
START = Schema(_required("kind", "x", "allowance") | {"moves": None, "prices": None, "tangent": False})
ANSWER = Schema(
    _required("outcome", "x", "fun", "constraints", "gradient", "y", "z", "violation", "feasible", "counts")
    | {"detail": "", "jacobian": None, "stationarity": math.nan, "history": {}}
)


def table_of(history: Sequence[Record]) -> dict[str, Any]:
    """A history as files hold it: a column for each key of a record."""
    table = {}
    for key in RECORD.defaults if history else ():
        column = list(map(attrgetter(key), history))
        numeric = not any(issubclass(kind, str | NoneType) for kind in set(map(type, column)))
        table[key] = np.array(column) if numeric else column
    return table


def history_of(table: Mapping[str, Any]) -> list[Record]:
    columns = {
        key: column.tolist() if getattr(column, "ndim", 0) == 1 else column
        for key, column in table.items()
        if key in RECORD.defaults
    }
    return [Record(**RECORD.read(dict(zip(columns, row, strict=True)))) for row in zip(*columns.values(), strict=True)]


def sparse_of(tree: Mapping[str, Any]) -> scipy.sparse.csr_array:
    parts = SPARSE_MATRIX.read(tree)
    matrix = scipy.sparse.csr_array((parts["data"], parts["indices"], parts["indptr"]), tuple(parts["shape"]))
    matrix.check_format()
    return matrix
