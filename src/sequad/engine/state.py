"""What every method knows of its progress."""

import cython

from sequad.convergence._measures import move_size
from sequad.convergence.point import Point
from sequad.linalg._arrays import copy_of
from sequad.problem import Vector
from sequad.qp.program import ActiveSet
from sequad.storage.part import Part

if not cython.compiled:
    from sequad.convergence._stock import keep, place
    from sequad.engine._journal import Note, words
    from sequad.linalg._arrays import is_private, move_towards, overwrite


class State(Part):
    """``warm`` says that the method began from an earlier result."""

    saved = ("point", "y", "active", "iteration", "warm", "phase", "note", "step", "step_length")
    brief: "Note"  # stands for the phase and the note while ``is_brief``

    def __init__(self, point: Point, y: Vector, active: ActiveSet, note: str = "", warm: bool = False) -> None:
        self.point, self.y, self.active, self.iteration, self.warm = point, y, active, 0, warm
        # The rest describes the last iteration, for its record.
        self._phase, self._note, self.is_brief, self.step, self.step_length = "start", note, False, 0.0, 0.0

    @property
    def phase(self) -> str:
        self._spell()
        return self._phase

    @phase.setter
    def phase(self, phase: str) -> None:
        self._spell()
        self._phase = phase

    @property
    def note(self) -> str:
        self._spell()
        return self._note

    @note.setter
    def note(self, note: str) -> None:
        self._spell()
        self._note = note

    def _spell(self) -> None:
        if self.is_brief:
            self._phase, self._note, self.is_brief = "optimality", words(self.brief), False

    def move(self, point: Point, y: Vector, length: float, note: str, phase: str = "optimality") -> None:
        """Make a differentiated point the iterate."""
        self.step = move_size(self.point.x, point.x)
        self.point, self.y, self.step_length = point, y, length
        self._phase, self._note, self.is_brief = phase, note, False

    def follow(self, point: Point, length: float, note: "Note") -> None:
        """The same without the GIL, after a QP's step. `adopt` takes the multipliers."""
        self.step, self.step_length, self.brief, self.is_brief = move_size(self.point.x, point.x), length, note, True
        keep(place(self.point), point)

    def adopt(self, y: Vector, share: float, active: ActiveSet) -> None:
        """Take this active set, and go this share of the way to these multipliers."""
        self.equip()
        move_towards(self.y, y, share)
        overwrite(self.active, active)

    def equip(self) -> None:
        """See that the multipliers and the active set may be overwritten."""
        if not (is_private(self.y) and is_private(self.active)):
            with cython.gil:
                self.y, self.active = copy_of(self.y), self.active.copy()
