"""Many quick solves on threads, which need not be sent their problems and send no answers back."""

import os
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

from sequad.engine.convoy import Batch

LANES = 16  # the solves that a thread has in hand: enough to repay a wait for the GIL, and few enough for the cache
ROUNDS = 4  # a thread takes fewer if it would not have so many sets of them, so that all end at about the same time
SAMPLE = 8  # solves from which to judge the rest
CROWDED = 1.7  # the threads that may want the GIL at a time, on average, before forks do better


def threads_that_pay(batch: Batch) -> tuple[float, range]:
    """Solve the first few problems, to see how many threads the GIL leaves room for. Also returns the rest."""
    places, started = range(len(batch.results)), perf_counter()
    free = batch.work(deque(places[:SAMPLE]), 1)
    return CROWDED / (1 - free / (perf_counter() - started)), places[SAMPLE:]


def on_threads(batch: Batch, places: range, workers: int | ThreadPoolExecutor) -> None:
    """Solve on a pool, or on this thread and ``workers - 1`` new ones."""
    own = isinstance(workers, int)
    count = workers if isinstance(workers, int) else getattr(workers, "_max_workers", os.cpu_count() or 1)
    pool = ThreadPoolExecutor(count) if isinstance(workers, int) else workers
    waiting, lanes = deque(places), min(LANES, 1 + len(places) // (ROUNDS * count))
    try:
        helpers = [pool.submit(batch.work, waiting, lanes) for _ in range(min(count, len(places)) - own)]
        if own:
            batch.work(waiting, lanes)
        for helper in helpers:
            helper.result()
    except BaseException:
        batch.abandoned = True
        raise
    finally:
        if own:
            pool.shutdown()
