"""A method's private state as plain values, and back. Only the code that wrote a state can read it."""

import hashlib
import importlib
import json
import math
import sys
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from _sequad_command import __version__
from sequad.engine._serialiser import UNSET, Serialiser, is_part, is_record
from sequad.linalg.matrix import Matrix, Pattern

PACKAGE = Path(__file__).parents[1]
ROOMS = ("engine", "convergence", "qp", "kkt", "evaluation", "linalg")  # whose code steers the iterations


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


def flattened(serialiser: Serialiser) -> dict[str, Any]:
    """What it wrote as one text and two arrays of bytes, since each array in a file costs as much as an iteration."""
    others = bytearray()

    def place(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        order, offset = "F" if value.flags.fnc else "C", len(others)
        others.extend(value.tobytes(order))
        return {"kind": value.dtype.str, "shape": value.shape, "order": order, "offset": offset}

    tokens = json.dumps(serialiser.tokens, default=place, check_circular=False)
    return {"tokens": tokens, "vectors": np.frombuffer(serialiser.numbers), "others": np.frombuffer(others, np.uint8)}


class Deserialiser:
    """Reads what a `Serialiser` wrote, in the same order. It imports nothing, and builds only parts and records."""

    def __init__(self, fixtures: Iterable[object], flat: Mapping[str, Any]) -> None:
        self.known: list[Any] = list(fixtures)
        self.vectors, self.others = flat["vectors"], flat["others"]
        self.tokens = iter(json.loads(flat["tokens"], object_hook=self._array))

    def _array(self, about: Mapping[str, Any]) -> Any:
        values = np.frombuffer(self.others, about["kind"], math.prod(about["shape"]), about["offset"])
        return values.reshape(about["shape"], order=about["order"]).copy(about["order"])

    def read(self) -> Any:
        if not isinstance(token := next(self.tokens), list):
            return token
        match label := token[0]:
            case "unset":
                return UNSET
            case "float64":
                return np.float64(next(self.tokens))
            case "same":
                return self.known[next(self.tokens)]
            case "dict":
                return {key: self.read() for key in next(self.tokens)}
            case "tuple":
                return tuple(self._items())
        module, _, title = label.partition(":")
        kind: Any = vars(sys.modules[module]).get(title) if module.startswith("sequad.") else None
        if is_record(kind):
            return kind(*self._items())
        place = len(self.known)
        self.known.append(kind.__new__(kind) if is_part(kind) else None)  # a part's own parts may name it
        if is_part(kind):
            state = {name: self.read() for name in kind.saved} if next(self.tokens) else self.read()
            self.known[place].restore({name: value for name, value in state.items() if value is not UNSET})
        else:
            self.known[place] = self._data(label)
        return self.known[place]

    def _items(self) -> list[Any]:
        return [self.read() for _ in range(next(self.tokens))]

    def _data(self, label: str) -> Any:
        match label:
            case "vector":
                vector, self.vectors = np.split(self.vectors, [next(self.tokens)])
                return vector.copy()
            case "array":
                return next(self.tokens)
            case "list":
                return self._items()
            case "pattern":
                return Pattern(*next(self.tokens))
            case "matrix":
                return Matrix(self.read(), self._data(next(self.tokens)[0]))
        raise ValueError(f"{label} is no part of a method")
