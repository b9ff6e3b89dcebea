"""What a solver that runs for months must keep: flat memory, its deadlines, and its state when it is killed.

    python benchmarks/real_time_endurance.py [memory] [deadlines] [kills] [sensitivity]

Unix only.
"""

import itertools
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import sequad

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
import mpc
import williams_otto

CYCLES, KILLS = 100_000, 20
CONTROL = mpc.controller().replace(parameters={"target": 0.5})


def memory():
    solver, drift = sequad.Solver(williams_otto.reactor(), derivatives="trace"), list(williams_otto.drift())
    for cycle, parameters in zip(range(1, CYCLES + 1), itertools.cycle(drift)):
        assert solver.solve(parameters=parameters).success
        if cycle in (1000, 10_000, CYCLES):
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            print(f"cycle {cycle:6}: peak memory {peak} kB, {sys.getallocatedblocks()} Python objects")


def deadlines():
    """Cold solves of the controller's problem, cut short. Other work on the machine adds to the overrun."""
    solver = sequad.Solver(CONTROL, derivatives="trace")
    solver.solve()
    whole = solver.solve(warm_start=None).seconds
    print(f"a whole solve takes {1e3 * whole:.0f} ms")
    for share in (0.03, 0.1, 0.3, 0.6):
        overruns, feasible = [], 0
        for _ in range(9):
            started = time.perf_counter()
            feasible += solver.solve(warm_start=None, time_limit=share * whole).feasible
            overruns.append(time.perf_counter() - started - share * whole)
        print(f"  limit {1e3 * share * whole:4.0f} ms: least overrun {1e3 * min(overruns):.1f} ms,", end=" ")
        print(f"{feasible} of 9 feasible")


def _solve(path):
    return sequad.solve(CONTROL, derivatives="trace", hessian="lbfgs", maxiter=60, checkpoint=path)


def kills():
    with tempfile.TemporaryDirectory() as folder:
        whole, path, moments = _solve(Path(folder, "whole")), Path(folder, "killed"), random.Random(0)
        killed = 0
        for _ in range(KILLS):
            child = multiprocessing.get_context("fork").Process(target=_solve, args=(path,))
            child.start()
            time.sleep(moments.uniform(0, 2 * whole.seconds / KILLS))
            child.kill()
            child.join()
            killed += child.exitcode < 0
        resumed = _solve(path)
    same = all(np.array_equal(whole[name], resumed[name]) for name in ("x", "y", "z", "fun", "nit", "nfev"))
    print(f"{killed} kills in {whole.nit} iterations: {'the same bits' if same else 'OTHER BITS'}")


def sensitivity():
    """The largest error of dx/dp against central differences of solves, relative to the largest entry."""
    moving = CONTROL.replace(parameters={"state": [0.6, 345.0, 301.0]})
    plant = williams_otto.reactor()
    for title, problem, derivatives in (
        ("Williams-Otto", plant, "trace"),
        ("Williams-Otto", plant, "auto"),
        ("MPC", moving, "trace"),
    ):
        solver = sequad.Solver(problem, derivatives=derivatives)
        solver.solve()
        found, errors = solver.sensitivity(), []
        exact = sequad.Solver(problem, derivatives="trace", tol=1e-12, feasibility_tol=1e-12)
        for name, value in problem.parameters.items():
            steps = 1e-5 * value * np.eye(np.size(value)).reshape(-1, *np.shape(value))
            ahead, behind = (
                np.array([exact.solve(parameters=problem.parameters | {name: value + step}).x for step in side])
                for side in (steps, -steps)
            )
            change, predicted = (ahead - behind) / 2, [np.dot(found.dx[name], step) for step in steps]
            errors.append(np.abs(predicted - change).max() / np.abs(change).max())
        print(f"{title}, derivatives={derivatives}: error {np.max(errors):.0e}, valid {found.valid}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (memory, deadlines, kills, sensitivity)}
    for name in sys.argv[1:] or parts:
        parts[name]()
