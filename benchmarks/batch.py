"""`solve_batch` on one core and on two: python benchmarks/batch.py

Each batch holds starts near the usual one of a built-in problem, which is on a tape. Times are seconds on the clock,
the least of several runs, so both cores must be free. Set OPENBLAS_NUM_THREADS=1, or one solve may use both.
"""

from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any

import numpy as np

import sequad
import sequad.problems

BATCHES = [("hs71", None, 1000), ("hs113", None, 1000), ("chain", 20, 1000), ("chain", 80, 100), ("balls", 20_000, 4)]
REPEATS = 9


def seconds(problems: list[sequad.Problem], workers: Any) -> float:
    started = perf_counter()
    results = sequad.solve_batch(problems, workers=workers)
    spent = perf_counter() - started
    assert all(result.success for result in results)
    return spent


if __name__ == "__main__":
    print("problem  variables  solves  ms each  speed with workers=2  on a pool of 2")
    for name, size, count in BATCHES:
        model, random = sequad.problems.get(name, size), np.random.default_rng(0)
        batch = [model.replace(x0=model.x0 + random.uniform(-0.3, 0.3, model.n)) for _ in range(count)]
        with ThreadPoolExecutor(2) as pool:
            one, two, threads = np.min([[seconds(batch, way) for way in (1, 2, pool)] for _ in range(REPEATS)], axis=0)
        print(f"{name:8} {model.n:9} {count:7} {1e3 * one / count:8.2f} {one / two:21.2f} {one / threads:15.2f}")
