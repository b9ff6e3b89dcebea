"""A method's private state as a tree of plain values, and back. Only the code that froze a state can thaw it."""

import hashlib
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sequad.engine.state import State
from sequad.evaluation.point import Point
from sequad.linalg.matrix import Matrix, Pattern

ROOMS = ("engine", "evaluation", "qp")  # whose attributes a frozen state names
SEQUENCES = {"list": list, "tuple": tuple}


@cache
def release() -> str:
    """The version, and a digest that tells apart two checkouts of one version."""
    digest = hashlib.sha256()
    for room in ROOMS:
        for path in sorted((Path(__file__).parents[1] / room).rglob("*.py")):
            digest.update(path.read_bytes())
    return f"{sys.modules['sequad'].__version__}+{digest.hexdigest()[:16]}"


def _is_part(kind: Any) -> bool:
    return kind in (Point, State) or (hasattr(kind, "saved") and kind.__module__.startswith("sequad.engine."))


def _is_record(kind: Any) -> bool:
    return hasattr(kind, "_fields") and kind.__module__.startswith("sequad.")


class Freezer:
    """Writes each object once, so that what was shared is shared again. ``fixtures`` are written as their names.

    A part is written whole, its settings too, because it may be of another class than a new method's.
    """

    def __init__(self, fixtures: Mapping[str, object]) -> None:
        self._names: dict[int, str] = {id(fixture): name for name, fixture in fixtures.items()}
        self._alive: list[object] = []  # a freed object's id would be used again

    def freeze(self, value: Any) -> Any:
        if isinstance(value, np.float64):  # as a plain float it would raise where it now overflows
            return {"float64": value}
        if value is None or isinstance(value, int | float | str | np.generic):
            return value
        if id(value) in self._names:
            return {"same": self._names[id(value)]}
        name = self._names[id(value)] = str(len(self._alive))
        self._alive.append(value)
        return {"name": name, **self._describe(value)}

    def each(self, owner: object, names: Any) -> dict[str, Any]:
        return {name: self.freeze(getattr(owner, name)) for name in names if hasattr(owner, name)}

    def _describe(self, value: Any) -> dict[str, Any]:
        kind = type(value)
        if kind is np.ndarray:
            return {"kind": "array", "values": value}
        if kind in SEQUENCES.values():
            return {"kind": kind.__name__, "values": [self.freeze(item) for item in value]}
        if kind is Pattern:
            return {"kind": "pattern", "values": [value.indptr, value.indices, value.columns, value.symmetric]}
        if kind is Matrix:
            return {"kind": "matrix", "values": [self.freeze(value.pattern), value.values]}
        if not (_is_part(kind) or _is_record(kind)):
            raise TypeError(f"a checkpoint cannot hold a {kind.__name__}")
        names = getattr(kind, "_fields", None) or getattr(kind, "__slots__", None) or vars(value)
        return {"kind": f"{kind.__module__}:{kind.__name__}", "values": self.each(value, names)}


class Thawer:
    """Reads what a `Freezer` wrote, in the same order. It imports nothing, and builds only the engine's own parts."""

    def __init__(self, fixtures: Mapping[str, object]) -> None:
        self.known: dict[str, Any] = dict(fixtures)

    def thaw(self, tree: Any) -> Any:
        if not isinstance(tree, dict):
            return tree
        if "float64" in tree:
            return np.float64(tree["float64"])
        if "same" in tree:
            return self.known[tree["same"]]
        value = self.known[tree["name"]] = self._build(tree["kind"], tree["values"], tree["name"])
        return value

    def fill(self, owner: object, attributes: Mapping[str, Any]) -> None:
        for name, tree in attributes.items():
            setattr(owner, name, self.thaw(tree))

    def _build(self, label: str, values: Any, name: str) -> Any:
        if label == "array":
            return values
        if label in SEQUENCES:
            return SEQUENCES[label](map(self.thaw, values))
        if label == "pattern":
            return Pattern(*values)
        if label == "matrix":
            return Matrix(self.thaw(values[0]), values[1])
        module, _, title = label.partition(":")
        kind: Any = vars(sys.modules[module]).get(title) if module.startswith("sequad.") else None
        if _is_record(kind):
            return kind(*map(self.thaw, values.values()))
        if not _is_part(kind):
            raise ValueError(f"{label} is no part of a method")
        part = self.known[name] = object.__new__(kind)
        self.fill(part, values)
        return part
