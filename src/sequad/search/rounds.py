"""Running a search: rounds of starts on the workers, until a limit."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from sequad.evaluation.objective import Objective
from sequad.outcome import Outcome
from sequad.search.checkpoint import SearchCheckpoint
from sequad.search.dispatch import DIED, each
from sequad.search.plan import Search
from sequad.search.start import End, Round, Start, run_start

Observer = Callable[[Start, End, str], object]  # gets each start, its end and a note; may raise StopIteration

HANG_SECONDS, HANG_FACTOR = 2.0, 20.0  # a call has hung once it takes this long, and this many times the longest start
LEAST_SHARE, LARGEST_SHARE = 0.02, 0.25  # what a time limit makes of those, as shares of it
SHORTEST = 0.2  # seconds; a busy machine can hold up any call for less
GRACE = 0.05  # share of the time limit by which a call in progress may pass it


def conduct(
    search: Search, workers: Any, seconds: float, checkpoint: SearchCheckpoint | None, observer: Observer
) -> Outcome:
    """Search for at most so many seconds, and return the reason for stopping."""
    deadline = time.time() + seconds
    late: list[
        tuple[Start, End]
    ] = []  # ends that the clock or Ctrl-C has had a hand in: a resumed search makes them again
    try:
        while not late:
            if not search.pending or sum(start.allowance for start in search.pending) > search.left:
                if (verdict := search.verdict()) is not None:
                    return verdict
                search.plan()
            grace, starts = max(SHORTEST, GRACE * seconds), list(search.pending)
            options = search.local_options()
            shared = Round(search.problem, options, search.known, deadline, grace, _patience(search, seconds))
            for start, end in zip(starts, each(partial(run_start, shared), starts, workers, _died), strict=True):
                if late or _is_late(end):
                    late.append((start, end))
                    if end.answer is not None and end.joined < 0 and end.answer.outcome is Outcome.interrupted:
                        return Outcome.interrupted
                    continue
                note = search.take(end)
                if checkpoint is not None:
                    checkpoint.save_if_due(search)
                observer(start, end, note)
            if isinstance(search.problem.objective, Objective):
                search.problem.objective.trial = None  # the first start has counted it, if only in another process
        return Outcome.time_limit
    except (KeyboardInterrupt, StopIteration):
        return Outcome.interrupted
    finally:
        if checkpoint is not None:
            checkpoint.save(search)
        for start, end in late:
            if end.answer is not None:
                search.pending = [start]
                search.take(end)


def _is_late(end: End) -> bool:
    if end.answer is None:
        return not end.failure
    return end.joined < 0 and end.answer.outcome in (Outcome.time_limit, Outcome.interrupted)


def _died(start: Start) -> End:
    return End(None, start.x, failure=DIED)


def _patience(search: Search, seconds: float) -> float:
    usual = max(min(HANG_SECONDS, LEAST_SHARE * seconds), HANG_FACTOR * search.longest) if search.longest else math.inf
    return max(SHORTEST, min(usual, LARGEST_SHARE * seconds))
