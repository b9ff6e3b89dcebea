"""Batches of small taped problems, which take turns on each thread."""

import itertools
import os
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sequad
from sequad import problems
from sequad.engine.convoy import Batch
from sequad.evaluation import budget
from sequad.search.threads import on_threads


def mixed(count=30):
    """Runs of one tape with other starts and bounds, some of which leave no feasible point."""
    random, batch = np.random.default_rng(0), []
    for model in map(problems.get, ("hs71", "hs38", "hs100", "hs83", "hs5")):
        batch += [model.replace(x0=model.x0 + random.uniform(-1, 1, model.n)) for _ in range(count)]
        batch += [model.replace(lb=model.x0 + 0.1, ub=model.x0 + 0.2), model.replace(maximize=True), model]
    return batch


def facts(result):
    records = [(*record[:-1], record.x.tolist()) for record in result.history]
    return repr([result[name] for name in ("outcome", "nit", "nfev", "njev", "nhev")] + records), result.y.tobytes()


@pytest.mark.parametrize(
    "options", [{}, {"hessian": "bfgs"}, {"maxiter": 3}, {"max_evaluations": 4}, {"derivatives": "trace"}]
)
def test_each_result_is_the_one_that_the_problem_has_alone(options):
    batch, options = mixed(), {"maxiter": 60} | options
    alone = [facts(sequad.solve(problem, **options)) for problem in batch]
    with ThreadPoolExecutor(3) as pool:
        for workers in (1, 2, pool):
            assert list(map(facts, sequad.solve_batch(batch, workers=workers, **options))) == alone


def test_each_starts_from_the_warm_start():
    model = problems.get("hs71")
    batch, earlier = [model.replace(lb=lb) for lb in np.linspace(1, 1.3, 40)], sequad.solve(model)
    alone = [facts(sequad.solve(problem, warm_start=earlier)) for problem in batch]
    assert list(map(facts, sequad.solve_batch(batch, warm_start=earlier))) == alone


def test_a_solves_clock_runs_only_in_its_own_turns(monkeypatch):
    ticks, problem = itertools.count(), problems.get("hs71")
    monkeypatch.setattr(budget, "clock", lambda: next(ticks))
    limit = 2 * sequad.solve(problem, time_limit=1e6).seconds
    assert {result.outcome for result in sequad.solve_batch([problem] * 100, time_limit=limit)} == {"optimal"}
    assert {result.outcome for result in sequad.solve_batch([problem] * 100, time_limit=limit / 5)} == {"time_limit"}


def test_an_error_ends_only_its_own_solve():
    good = problems.get("hs71")
    results = sequad.solve_batch([good, good.replace(hessian=None), good] * 30, hessian="exact", workers=2)
    assert [result.outcome for result in results] == ["optimal", "evaluation_error", "optimal"] * 30
    assert "needs the problem's Hessian" in results[1].message


@pytest.mark.parametrize("workers", [1, 2])
def test_a_bad_option_is_refused(workers):
    batch = [problems.get("hs71")] * 100 + [problems.get("hs5")]
    with pytest.raises(ValueError, match="x_scale"):
        sequad.solve_batch(batch, x_scale=np.ones(4), workers=workers)


def test_ctrl_c_stops_every_thread():
    threads, main = threading.active_count(), threading.current_thread()

    def finish(problem, answer):
        if threading.current_thread() is main:
            raise KeyboardInterrupt
        return answer

    batch = Batch([problems.get("hs71")] * 200_000, sequad.Options(), finish)
    with pytest.raises(KeyboardInterrupt):
        on_threads(batch, range(200_000), 2)
    assert batch.results[-1] is None and threading.active_count() <= threads


def test_a_pool_of_threads_does_the_work_and_nothing_forks(monkeypatch):
    monkeypatch.setattr(os, "fork", None, raising=False)
    batch = Batch(mixed(), sequad.Options(maxiter=5), lambda *_: threading.current_thread().name)
    with ThreadPoolExecutor(2, "mine") as pool:
        on_threads(batch, range(len(batch.results)), pool)
        assert len(sequad.solve_batch(mixed(), workers=pool, maxiter=5)) == len(batch.results)
    assert all(name.startswith("mine") for name in batch.results)


@pytest.mark.parametrize(("algorithm", "free"), [("auto", True), ("merit", False)])
def test_the_time_without_the_gil_is_reported(algorithm, free):
    batch = Batch([problems.get("hs71")] * 3, sequad.Options(algorithm=algorithm), lambda _, answer: answer.outcome)
    assert (batch.work(deque(range(3)), 2) > 0) == free and batch.results == ["optimal"] * 3
