"""Many quick solves on forks of this process, which need not be sent their problems."""

import copyreg
import gc
import io
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

import numpy as np

from sequad.linalg._arrays import reduced
from sequad.outcome import Record

CAN_FORK = sys.platform == "linux"  # macOS's own libraries do not survive a fork
SHARES = 256  # at most, since a byte names one
SHARES_EACH = 32  # for each process, so that all end at about the same time

Work = Callable[[int], list[Any]]


def on_forks(function: Callable[[Any], Any], items: Sequence[Any], count: int) -> list[Any]:
    """``function`` of each item, shared among this process and ``count - 1`` forks.

    It must take no lock, since another thread may hold that at the fork. A share whose fork fails is done here.
    """
    shares = min(SHARES, SHARES_EACH * count, max(1, len(items)))
    count = min(count, shares)
    done: dict[int, list[Any]] = {}

    def work(share: int) -> list[Any]:
        return list(map(function, items[len(items) * share // shares : len(items) * (share + 1) // shares]))

    with ExitStack() as stack:
        stack.enter_context(_no_collection())
        left, sink = os.pipe()  # holds the shares that nobody has taken yet
        stack.callback(os.close, left)
        os.write(sink, bytes(range(count, shares)))
        os.close(sink)
        forks = [fork for first in range(1, count) if (fork := _fork(stack, work, _taken(first, left)))]
        for share in _taken(0, left):
            done[share] = work(share)
            _collect(forks, done, 0)
        while forks:
            _collect(forks, done, None)
    return [result for share in range(shares) for result in (done[share] if share in done else work(share))]


@contextmanager
def _no_collection() -> Iterator[None]:
    """A collection would copy every page that the processes share."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _taken(first: int, left: int) -> Iterator[int]:
    yield first
    yield from map(ord, iter(partial(os.read, left, 1), b""))


def _fork(stack: ExitStack, work: Work, shares: Iterator[int]) -> Connection | None:
    """Where a new fork's results arrive; None if the system refuses one."""
    try:
        ours, theirs = Pipe()
        stack.enter_context(ours)
        with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of the threads' locks
            if (process := os.fork()) == 0:
                try:
                    ours.close()
                    for share in shares:
                        theirs.send_bytes(_pickled((share, work(share))))
                    theirs.close()
                finally:
                    os._exit(0)
    except OSError:
        return None
    stack.callback(_end, process)
    return ours


def _collect(forks: list[Connection], done: dict[int, list[Any]], patience: float | None) -> None:
    """Take the results that have arrived, and drop the forks that have ended."""
    while ready := wait(forks, patience) if forks else []:
        for fork in [fork for fork in forks if fork in ready]:
            try:
                share, results = fork.recv()
                done[share] = results
            except (EOFError, OSError):
                forks.remove(fork)


def _pickled(value: Any) -> bytes:
    pickler = pickle.Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = copyreg.dispatch_table | {np.ndarray: reduced, Record: _reduced_record}
    pickler.dump(value)
    return file.getvalue()


def _reduced_record(record: Record) -> Any:
    """Without the Python code that a named tuple runs on both sides."""
    return tuple.__new__, (Record, tuple(record))


def _end(process: int) -> None:
    with suppress(OSError):  # a program that ignores its children has none to wait for
        if os.waitpid(process, os.WNOHANG)[0] == 0:
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)
