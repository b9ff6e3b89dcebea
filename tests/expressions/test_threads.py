"""A long tape releases the GIL, and each thread has sweeps of its own."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sequad
import sequad.problems


def everything(problem, x):
    y = np.linspace(1, 2, problem.m) * x[0]
    parts = problem.gradient(x), problem.constraints(x), problem.jacobian(x), problem.hessian(x, x[1], y)
    return np.concatenate([[problem.objective(x)], *parts])


@pytest.mark.parametrize(("size", "releases"), [(8, False), (8000, True)])
def test_another_thread_runs_during_the_sweeps_of_a_long_tape(size, releases):
    problem, gate, ran = sequad.problems.get("chain", size), threading.Lock(), []
    points, interval = [problem.x0, problem.x0 + 1], sys.getswitchinterval()
    other = threading.Thread(target=lambda: ran.append(gate.acquire()))
    sys.setswitchinterval(1000)  # no thread is made to give way
    try:
        with gate:
            other.start()
        for call in range(50_000):
            problem.jacobian(points[call % 2])
            if ran:
                break
        during = bool(ran)
    finally:
        sys.setswitchinterval(interval)
        other.join()
    assert during == releases


def test_threads_share_a_long_tape():
    problem = sequad.problems.get("chain", 8000)
    points = np.random.default_rng(0).random((60, problem.n))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda x: everything(problem, x), points))
    assert np.array_equal(found, [everything(problem, x) for x in points])


def test_a_batch_gives_the_same_bits_on_threads():
    problem = sequad.problems.get("balls", 4000)
    batch = [problem.replace(x0=problem.x0 * share) for share in (1.0, 0.8, 0.6, 0.4)]
    with ThreadPoolExecutor(2) as pool:
        results = sequad.solve_batch(batch, workers=pool)
    assert [result.fun for result in results] == pytest.approx([sequad.problems.optimum("balls", 4000)] * 4)
    assert np.array_equal([result.x for result in results], [result.x for result in sequad.solve_batch(batch)])
