"""A method's private state from its tree of plain values. Only the code that wrote a state can read it."""

import hashlib
import importlib
import json
import math
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from _sequad_command import __version__
from sequad.engine._serialiser import is_part, is_record
from sequad.linalg.matrix import Matrix, Pattern

PACKAGE = Path(__file__).parents[1]
ROOMS = ("engine", "convergence", "qp", "kkt", "evaluation", "linalg")  # whose code steers the iterations
ARRAY = "$array"
SEQUENCES = {"list": list, "tuple": tuple}


def code_files() -> list[Path]:
    """The Python sources of those rooms, and the binary of each of their kernels."""
    files = []
    for room in ROOMS:
        files += sorted((PACKAGE / room).rglob("*.py"))
        for stub in sorted((PACKAGE / room).rglob("*.pyi")):
            kernel = importlib.import_module(".".join(stub.relative_to(PACKAGE.parent).with_suffix("").parts))
            files.append(Path(str(kernel.__file__)))
    return files


@cache
def release() -> str:
    """The version, and a digest that tells apart two builds of one version."""
    digest = hashlib.sha256()
    for path in code_files():
        digest.update(path.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:16]}"


def flattened(tree: Any) -> dict[str, Any]:
    """A tree as one text and one array of bytes, since each array in a file costs as much as an iteration."""
    numbers = bytearray()

    def place(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        order, offset = "F" if value.flags.fnc else "C", len(numbers)
        numbers.extend(value.tobytes(order))
        return {ARRAY: (value.dtype.str, value.shape, order, offset)}

    return {"tree": json.dumps(tree, default=place, check_circular=False), "numbers": np.frombuffer(numbers, np.uint8)}


def unflattened(flat: Mapping[str, Any]) -> Any:
    """A new copy of that tree, with lists for its tuples."""

    def array(mapping: dict[str, Any]) -> Any:
        if ARRAY not in mapping:
            return mapping
        kind, shape, order, offset = mapping[ARRAY]
        values = np.frombuffer(flat["numbers"], kind, math.prod(shape), offset)
        return values.reshape(shape, order=order).copy(order)

    return json.loads(flat["tree"], object_hook=array)


class Deserialiser:
    """Reads what a `Serialiser` wrote, in the same order. It imports nothing, and builds only parts and records."""

    def __init__(self, fixtures: Mapping[str, object]) -> None:
        self.known: dict[Any, Any] = dict(fixtures)

    def read(self, tree: Any) -> Any:
        if not isinstance(tree, list | tuple):
            return tree
        label, name, values = tree
        if label == "float64":
            return np.float64(values)
        if label == "same":
            return self.known[name]
        value = self.known[name] = self._build(label, values, name)
        return value

    def _build(self, label: str, values: Any, name: int) -> Any:
        if label == "array":
            return values
        if label in SEQUENCES:
            return SEQUENCES[label](map(self.read, values))
        if label == "pattern":
            return Pattern(*values)
        if label == "matrix":
            return Matrix(self.read(values[0]), values[1])
        module, _, title = label.partition(":")
        kind: Any = vars(sys.modules[module]).get(title) if module.startswith("sequad.") else None
        if is_record(kind):
            return kind(*map(self.read, values.values()))
        if not is_part(kind):
            raise ValueError(f"{label} is no part of a method")
        part = self.known[name] = kind.__new__(kind)
        part.restore({key: self.read(tree) for key, tree in values.items()})
        return part
