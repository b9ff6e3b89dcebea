import contextlib
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from search.landscapes import CAMEL_VALUES, camel, rastrigin, story

import sequad


def backwards(function, items):
    return [function(item) for item in items[::-1]][::-1]


def test_the_answer_is_the_same_on_any_workers():
    def search(workers):
        problem = sequad.from_scipy(
            rastrigin(3).objective,
            [3, 2, -2],
            bounds=[(-5, 5)] * 3,
            constraints={"type": "eq", "fun": lambda x: x.sum() - 3},
        )
        return story(sequad.solve_global(problem, max_evaluations=1200, workers=workers))

    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        assert search(1) == search(2) == search(backwards) == search(threads) == search(process)


def test_threads_share_a_tape():
    def search(workers):
        return story(
            sequad.solve_global(sequad.problems.get("hs71"), derivatives="trace", max_evaluations=400, workers=workers)
        )

    with ThreadPoolExecutor(4) as threads:
        assert search(1) == search(threads)


def test_a_start_that_kills_its_process_costs_only_itself():
    result = sequad.solve_global(camel(lambda x: x[0] == 1.6 and os._exit(1)), max_evaluations=200, workers=2)
    assert result.fun == pytest.approx(CAMEL_VALUES[0])
    assert result.failed_starts == 1 and "its process died" in result.message


def test_workers_have_one_blas_thread():
    problem = sequad.Problem(lambda x: x[0] ** 2 + int(os.environ["OPENBLAS_NUM_THREADS"]), [0.0])
    assert [result.fun for result in sequad.solve_batch([problem] * 2, workers=2)] == pytest.approx([1, 1])


@pytest.mark.parametrize("workers", [1, 2])
def test_a_batch_keeps_its_order_and_outlives_a_failure(workers):
    problem = sequad.Problem(lambda x, aim: (x[0] - 1 / aim) ** 2, [0.0], parameters={"aim": 1.0})
    problems = [problem.replace(parameters={"aim": aim}) for aim in (1, 0, 4)]
    first, failed, last = sequad.solve_batch(iter(problems), workers=workers)
    assert np.array_equal(first.x, sequad.solve(problems[0]).x) and last.x == pytest.approx([0.25])
    assert failed.outcome == "evaluation_error" and "ZeroDivisionError" in failed.message
    assert sequad.solve_batch([], workers=workers) == []


def test_what_a_batch_refuses(tmp_path):
    with pytest.raises(ValueError, match="no checkpoint"):
        sequad.solve_batch([camel()], checkpoint=tmp_path / "file")
    with pytest.raises(TypeError, match="not one Problem"):
        sequad.solve_batch(camel())


@contextlib.contextmanager
def dask_process(folder, *arguments):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", str(folder / "scheduler.json")]
    with open(folder / "log", "ab") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_gives_the_same_answer_though_a_worker_dies(tmp_path):
    distributed = pytest.importorskip("distributed")
    poison = tmp_path / "poison"

    def mortal(x):
        with contextlib.suppress(FileNotFoundError):
            poison.unlink()  # succeeds for one worker only, in the middle of a solve
            os._exit(9)

    def plant(record):
        if record.iteration == 9:
            poison.touch()

    alone = sequad.solve_global(rastrigin(4), max_evaluations=800)
    worker = ("worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path))
    with (
        dask_process(tmp_path, "scheduler", "--port", "0"),
        dask_process(tmp_path, *worker) as one,
        dask_process(tmp_path, *worker) as other,
        distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=120) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        together = sequad.solve_global(rastrigin(4, mortal), max_evaluations=800, workers=client, callback=plant)
        assert {one.poll(), other.poll()} == {None, 9}
    assert story(together) == story(alone)
