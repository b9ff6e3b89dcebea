"""`solve_batch` on one core and on two: python benchmarks/batch.py

The batch is 1,000 starts of Hock and Schittkowski's problem 71, on a tape. Times are seconds on the clock, the least of
a few runs, so both cores must be free.
"""

from time import perf_counter

import numpy as np

import sequad
import sequad.problems

SIZE, REPEATS = 1000, 9


def seconds(problems: list[sequad.Problem], workers: int) -> float:
    started = perf_counter()
    results = sequad.solve_batch(problems, workers=workers)
    spent = perf_counter() - started
    assert all(result.success for result in results)
    return spent


if __name__ == "__main__":
    model, random = sequad.problems.get("hs71"), np.random.default_rng(0)
    batch = [model.replace(x0=model.x0 + random.uniform(-0.3, 0.3, model.n)) for _ in range(SIZE)]
    one, two = np.min([[seconds(batch, workers) for workers in (1, 2)] for _ in range(REPEATS)], axis=0)
    print(f"one core {one:.3f} s, two cores {two:.3f} s: {one / two:.2f} times as fast")
