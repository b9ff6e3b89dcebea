"""Differences of a 20 ms model in 20 variables, on one worker and on two: python benchmarks/parallel_differences.py"""

import time

import numpy as np

import sequad

COST, VARIABLES, ITERATIONS, REPEATS = 0.02, 20, 5, 3


def valley(x):
    return np.sum((x[1:] - x[:-1] ** 2) ** 2) + np.sum((x - 1) ** 2)


def computing(x):
    """Keeps a core busy, so two workers need two idle cores."""
    end = time.thread_time() + COST
    while time.thread_time() < end:
        pass
    return valley(x)


def waiting(x):
    """Waits, as for a program that runs elsewhere."""
    time.sleep(COST)
    return valley(x)


def timed(model, workers):
    started = time.perf_counter()
    result = sequad.minimize(model, np.zeros(VARIABLES), workers=workers, maxiter=ITERATIONS)
    return time.perf_counter() - started, result


def main():
    print(f"first solve on 2 workers, which starts them: {timed(waiting, 2)[0]:.2f} s")
    for model in (waiting, computing):
        runs = [(timed(model, 1), timed(model, 2)) for _ in range(REPEATS)]
        assert all(np.array_equal(one[1].x, two[1].x) for one, two in runs)
        one, two = (min(run[side][0] for run in runs) for side in (0, 1))
        print(f"{model.__name__}: {one:.2f} s on 1 worker, {two:.2f} s on 2, {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
