"""Time the reading and the evaluation of .nl files against the AMPL Solver Library, in CPU time.

python benchmarks/nl_speed.py ../shared/judge ../shared/models/large
"""

import ctypes
import tempfile
from time import process_time

import numpy as np
from nl_agreement import command_line, in_fresh_processes, unpacked

from sequad import read_nl

PARTS = ("reading", "functions", "first derivatives", "Hessian", "all evaluation")
REPEATS = 5


def seconds(call, *arguments):
    started = process_time()
    call(*arguments)
    return process_time() - started


def least_times(stages, points):
    """A solver's order of calls, at a new point each time so that nothing is remembered."""
    return np.min([[seconds(stage, x) for stage in stages] for x in points], axis=0)


def library_stages(model, y):
    """The C entry points themselves, without the copies that the judge's wrapper makes."""
    from model import SHIM, pointer

    n, m, one, multipliers = model.n, model.m, ctypes.c_double(1), pointer(y)
    out = np.zeros(max(n, m, model.jac_nnz, model.hess_nnz))
    to = pointer(out)

    def functions(x, keep=out):
        SHIM.objective(n, x, 1, to, None)
        SHIM.constraints(n, x, 1, m, to, None)

    def derivatives(x):
        SHIM.gradient(n, x, 1, to, None)
        SHIM.jacobian(n, x, 1, m, 0, None, None, to, None)

    return (
        functions,
        derivatives,
        lambda x: SHIM.hessian(n, x, 1, one, m, multipliers, 1, 0, None, None, to, None),
        functions,
    )


def tape_stages(problem, y):
    return (
        lambda x: (problem.objective(x), problem.m and problem.constraints(x)),
        lambda x: (problem.gradient(x), problem.m and problem.jacobian(x)),
        lambda x: problem.hessian(x, 1.0, y),
    )


def measure(path):
    from model import Model, pointer

    with tempfile.TemporaryDirectory() as folder:
        file = unpacked(path, folder)
        started = process_time()
        model = Model(file)
        between = process_time()
        problem = read_nl(file)
        reading = process_time() - between, between - started
    random = np.random.default_rng(0)
    y = random.normal(size=model.m)
    points = np.clip(model.x0 + 0.01 * random.random((REPEATS, model.n)), model.xl, model.xu)
    ours = least_times(tape_stages(problem, y), points)
    *theirs, again = least_times(library_stages(model, y), map(pointer, points))
    theirs[2] = max(theirs[2] - again, 1e-6)  # the judge's Hessian evaluates the functions again first
    return np.array([[reading[0], *ours, sum(ours)], [reading[1], *theirs, sum(theirs)]])


def main():
    paths = command_line(__doc__)
    import model  # noqa: F401  (compiled and loaded once, before the forks)

    times = np.array([found for _, found in in_fresh_processes(measure, paths)])
    print(f"Time against the library's on {len(paths)} models: geometric mean, in total, worst")
    for part, (ours, theirs) in zip(PARTS, times.T, strict=True):
        ratios = ours / theirs
        worst = f"{ratios.max():5.1f} ({paths[ratios.argmax()].name}, {1e3 * ours[ratios.argmax()]:.2f} ms)"
        print(f"{part:18} {np.exp(np.log(ratios).mean()):5.2f} {ours.sum() / theirs.sum():5.2f} {worst}")


if __name__ == "__main__":
    main()
