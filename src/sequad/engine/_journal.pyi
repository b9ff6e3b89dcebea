from dataclasses import dataclass

from sequad.outcome import Record
from sequad.problem import Vector

# For compiled modules only.
@dataclass
class Note:
    iterations: int
    shift: float
    interior: bool
    unconfined: bool
    inexact: bool
    corrected: bool

@dataclass
class Row:
    iteration: int
    nfev: int
    fun: float
    violation: float
    stationarity: float
    step: float
    step_length: float
    note: Note

def words(note: Note) -> str: ...

class Journal:
    length: int
    violation: float
    earlier_violation: float
    def __init__(self, n: int, records: list[Record]) -> None: ...
    def is_full(self) -> bool: ...
    def enter(self, row: Row, x: Vector, unit: Vector) -> None: ...
    def close(self, phase: str, note: str) -> Record: ...
    def history(self) -> list[Record]: ...
