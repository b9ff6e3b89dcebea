"""The clock of a solve, and its answer to Ctrl-C."""

import _signal as signal  # the module `signal` tries each handler as an enum, which takes 4% of a small solve
import math
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

import cython

from sequad.errors import Stop
from sequad.linalg.timing import seconds_left
from sequad.outcome import Outcome

if not cython.compiled:
    from time import perf_counter

    def PyErr_CheckSignals() -> None: ...


BLINK = 5e-3  # seconds: a Ctrl-C this early might as well have come before the solve
LOOK = 5e-2  # between the looks for one, each of which needs the GIL
clock: Callable[[], float] | None = None  # for tests: what the budgets made from now on read in place of the time


class Budget:
    """Says when a solve must stop. Inside ``with budget:`` one Ctrl-C asks for a stop and a second one raises.

    There, too, a factorisation that would pass the deadline is not begun. A solve that is likely to be ``brief``
    listens for Ctrl-C only after a moment, since changing the handler would show in its time.
    """

    def __init__(self, time_limit: float | None = None) -> None:
        self.brief = self._listening = False
        self._next_look, self._clock = math.inf, clock
        self._enclosing: Any = None
        self.restart(time_limit)

    def restart(self, time_limit: float | None) -> None:
        self.interrupts = 0
        self.started = self._now()
        self.deadline = math.inf if time_limit is None else self.started + time_limit

    def _now(self) -> float:
        if self._clock is None:
            return perf_counter()
        with cython.gil:
            return self._clock()

    def pause(self) -> None:
        """Stop the clock while another solve has the thread."""
        self._paused = self._now()

    def resume(self) -> None:
        gap = self._now() - self._paused
        self.started, self.deadline = self.started + gap, self.deadline + gap

    def elapsed(self) -> float:
        return self._now() - self.started

    def left(self) -> float:
        return self.deadline if self.deadline == math.inf else self.deadline - self._now()

    def check(self) -> None:
        """Raise `Stop` if the time is up or the user has interrupted."""
        now = self._now()
        if now > self._next_look:
            with cython.gil:
                self._look(now)
        if self.interrupts:
            raise Stop(Outcome.interrupted, "Ctrl-C was pressed.")
        if now > self.deadline:
            raise Stop(Outcome.time_limit)

    def __enter__(self) -> "Budget":
        self._enclosing = seconds_left.set(self.left)
        if self.brief:
            self._next_look = self._now() + BLINK
        else:
            self._look(self.started)
        return self

    def _look(self, now: float) -> None:
        """Listen for Ctrl-C from now on, and let the handlers of signals run, as compiled code never would."""
        if threading.current_thread() is not threading.main_thread():
            self._next_look = math.inf
            return
        self._next_look = now + LOOK
        # A handler of the user's, or of an enclosing solve, stays in place.
        if not self._listening and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._listening = True
            signal.signal(signal.SIGINT, self._on_interrupt)
        PyErr_CheckSignals()

    def __exit__(self, *_: object) -> None:
        seconds_left.reset(self._enclosing)
        self._enclosing = None  # it cannot be copied or pickled
        if self._listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self._next_look, self._listening = math.inf, False

    def _on_interrupt(self, number: int, frame: FrameType | None) -> None:
        self.interrupts += 1
        if self.interrupts > 1:
            raise KeyboardInterrupt
