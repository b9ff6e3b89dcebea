"""A history as a table of columns, the form in which files hold it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sequad.result import Record


def table_of(history: Sequence[Record]) -> dict[str, Any]:
    table = {}
    for name, column in zip(Record._fields, zip(*history, strict=True), strict=False):
        numeric = not any(value is None or isinstance(value, str) for value in column)
        table[name] = np.array(column) if numeric else column
    return table


def history_of(table: Mapping[str, Any]) -> list[Record]:
    """The records. A column that this release does not know is passed over."""
    columns = {
        name: column.tolist() if getattr(column, "ndim", 0) == 1 else column
        for name, column in table.items()
        if name in Record._fields
    }
    return [Record(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
