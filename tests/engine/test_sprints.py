"""Ordinary iterations on a tape, which run without the GIL and overwrite their arrays."""

import gc
import sys
import threading
import time
import weakref

import numpy as np
import pytest
from scipy.optimize import rosen

import sequad
from sequad import problems
from sequad.engine.default.auto import FIRST_REVIEW
from sequad.engine.run import Run


def slow_valley():
    """Few variables and a long tape, so that an iteration outlasts the system's turns between threads."""
    phases = np.linspace(0, 6, 40_000)
    return sequad.Problem(lambda x: rosen(x) + 1e-6 * np.sum(np.sin(x[0] * x[1] + phases)), [-1.2, 1.0])


def most_iterations_while_the_gil_is_held(run):
    """Solve on another thread. This one offers it the GIL a few times, and else keeps it until nothing moves."""
    run.step()
    state, most, interval = run.method.state, 0, sys.getswitchinterval()
    solver = threading.Thread(target=run.solve)
    sys.setswitchinterval(1000)
    try:
        solver.start()
        for _ in range(8):
            before, seen, moved = state.iteration, None, time.perf_counter()
            while solver.is_alive() and time.perf_counter() < moved + 0.1:
                if state.iteration != seen:
                    seen, moved = state.iteration, time.perf_counter()
            most = max(most, state.iteration - before)
            time.sleep(0.001)
    finally:
        sys.setswitchinterval(interval)
        solver.join()
    return most


@pytest.mark.parametrize(
    ("options", "free"),
    [({}, True), ({"hessian": "bfgs"}, True), ({"time_limit": 1e3}, True), ({"algorithm": "merit"}, False)],
)
def test_iterations_go_on_while_another_thread_holds_the_gil(options, free):
    problem, options = slow_valley(), sequad.Options(maxiter=FIRST_REVIEW, derivatives="trace", **options)
    runs = (Run(problem, options, problem.x0) for _ in range(20 if free else 1))  # a busy machine may spoil one
    assert any(most_iterations_while_the_gil_is_held(run) > 2 for run in runs) == free


def entries(result):
    return [(*record[:-1], None if record.x is None else record.x.tolist()) for record in result.history]


@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
@pytest.mark.parametrize(("name", "size"), [("hs71", None), ("hs38", None), ("hs100", None), ("rosenbrock", 60)])
def test_the_history_is_the_one_that_a_callback_sees(name, size, hessian):
    problem, seen = problems.get(name, size), []
    watched, alone = (sequad.solve(problem, hessian=hessian, callback=callback) for callback in (seen.append, None))
    assert alone.success and entries(alone) == entries(watched) and alone.y.tobytes() == watched.y.tobytes()
    assert [record.iteration for record in alone.history] == list(range(alone.nit + 1))
    assert [record.fun for record in alone.history] == [problem.objective(record.x) for record in seen]


def test_a_limit_inside_a_sprint_leaves_the_whole_history():
    problem = problems.get("rosenbrock", 32)
    whole, stopped = sequad.solve(problem), sequad.solve(problem, max_evaluations=6)
    assert stopped.outcome == "evaluation_limit" and stopped.nit > 1
    assert entries(stopped) == entries(whole)[: stopped.nit + 1]


@pytest.mark.parametrize("whole", [True, False])
def test_what_python_holds_is_never_overwritten(whole):
    problem, held = problems.get("hs100"), []
    run = Run(problem, sequad.Options(), problem.x0)

    def arrays(point, *vectors):
        return [point.x, point.c, point.gradient, point.jacobian.values[::2], *vectors]

    while run.step():
        state = run.method.state
        kept = (state.point, state.y, state.active)
        held.append((kept if whole else arrays(*kept), [array.tolist() for array in arrays(*kept)]))
    assert len(held) > 5
    for kept, then in held:
        assert [array.tolist() for array in (arrays(*kept) if whole else kept)] == then


def test_a_solvers_next_solve_changes_no_earlier_result():
    problem = problems.get("hs71")
    solver, names = sequad.Solver(problem), ("x", "jac", "constraints", "y", "z")
    first = solver.solve()
    then = [first[name].tolist() for name in names], entries(first), first.jacobian.values.tolist()
    for lb in (1.1, 1.2, 1.0):
        assert solver.solve(lb=lb).success and solver.solve(lb=lb, warm_start=None).success
    assert then == ([first[name].tolist() for name in names], entries(first), first.jacobian.values.tolist())


def test_every_point_is_freed_with_its_run():
    problem, points = problems.get("hs100"), []
    run = Run(problem, sequad.Options(), problem.x0)
    while run.step():
        points.append(weakref.ref(run.method.state.point.x))
    gc.disable()
    try:
        assert points[-1]() is not None
        del run
        assert [point() for point in points] == [None] * len(points)
    finally:
        gc.enable()


def test_threads_solve_one_short_tape_at_once():
    problem = problems.get("hs100")
    starts = problem.x0 + np.random.default_rng(0).uniform(-1, 1, (150, problem.n))
    found = [[], [], []]

    def solve_all(into):
        into.extend(sequad.solve(problem, start).x.tolist() for start in starts)

    threads = [threading.Thread(target=solve_all, args=(into,)) for into in found]
    for thread in threads:
        thread.start()
    solve_all(here := [])
    for thread in threads:
        thread.join()
    assert found == [here] * 3 and here == [sequad.solve(problem, start).x.tolist() for start in starts]
