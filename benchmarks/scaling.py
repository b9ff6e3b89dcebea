"""Growth of time and memory with size: python benchmarks/scaling.py [VARIABLES ...] [--limit SECONDS]

A Van der Pol oscillator is steered to rest, with bounds on the control and the speed, on ever finer grids. NumPy
callbacks give the exact sparse derivatives. Each size runs in a process of its own, on one thread.
"""

import argparse
import multiprocessing
import os
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from time import process_time

import numpy as np
import scipy.sparse

import sequad

HORIZON = 10.0
CONTROLS, LEAST_SPEED = (-0.3, 1.0), -0.25  # each is reached on an arc of the solution
FEASIBLE, STATIONARY = 1e-6, 1e-4  # as in docs/benchmarks.md
PEAK_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes in ru_maxrss


class Oscillator:
    """Euler's steps of p' = v, v' = (1 - p^2) v - p + u. The variables are all p, then all v, then all u."""

    def __init__(self, variables):
        self.nodes = nodes = variables // 3
        self.n, self.h = 3 * nodes, HORIZON / (nodes - 1)
        p = np.arange(nodes - 1)
        v, u, second, every = p + nodes, p + 2 * nodes, p + nodes - 1, np.arange(self.n)
        self.jacobian_sparsity = np.r_[p, p, p, second, second, second, second], np.r_[p + 1, p, v, v + 1, p, v, u]
        self.hessian_sparsity = np.r_[every, v], np.r_[every, p]
        self.lb, self.ub = np.repeat([[-np.inf, LEAST_SPEED, CONTROLS[0]], [np.inf, np.inf, CONTROLS[1]]], nodes, 1)
        self.lb[[0, nodes]] = self.ub[[0, nodes]] = 1.0, 0.0

    def objective(self, x):
        return self.h * (x @ x)

    def gradient(self, x):
        return 2 * self.h * x

    def constraints(self, x):
        states = x.reshape(3, -1)
        p, v, u = states[:, :-1]
        return (np.diff(states[:2]) - self.h * np.array([v, (1 - p * p) * v - p + u])).ravel()

    def jacobian(self, x):
        (p, v, _), h, one = x.reshape(3, -1)[:, :-1], self.h, np.ones(self.nodes - 1)
        return np.r_[one, -one, -h * one, one, h * (2 * p * v + 1), -1 - h * (1 - p * p), -h * one]

    def hessian(self, x, weight, y):
        (p, v, _), force = x.reshape(3, -1)[:, :-1], 2 * self.h * y[self.nodes - 1 :]
        diagonal = np.full(self.n, 2 * self.h * weight)
        diagonal[: self.nodes - 1] += force * v
        return np.r_[diagonal, force * p]

    def problem(self):
        names = "gradient", "constraints", "jacobian", "hessian", "jacobian_sparsity", "hessian_sparsity", "lb", "ub"
        given, zeros = {name: getattr(self, name) for name in names}, np.zeros(2 * self.nodes - 2)
        return sequad.Problem(self.objective, np.zeros(self.n), lower=zeros, upper=zeros, **given)

    def residuals(self, x, y):
        """Violation and projected gradient, both over the step h: a finer grid must not make them look small."""
        jacobian = scipy.sparse.coo_array((self.jacobian(x), self.jacobian_sparsity), shape=(y.size, self.n))
        force = (self.gradient(x) - jacobian.T @ y) / (2 * self.h)
        violation = max(np.abs(self.constraints(x)).max() / self.h, (self.lb - x).max(), (x - self.ub).max())
        return violation, np.abs(x - np.clip(x - force, self.lb, self.ub)).max()


def measure(variables, limit):
    model, started = Oscillator(variables), process_time()
    result = sequad.solve(model.problem(), time_limit=limit)
    seconds, peak = process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * PEAK_UNIT / 2**20
    violation, stationarity = model.residuals(result.x, result.y)
    verified = result.success and violation <= FEASIBLE and stationarity <= STATIONARY
    text = f"{model.n:9} {result.outcome:>11} {result.fun:10.6f} {violation:9.1e} {stationarity:9.1e} {result.nit:5}"
    return f"{text} {'yes' if verified else 'NO':>8}", np.array([seconds, peak]), verified


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("variables", nargs="*", type=int, default=[10**4, 10**5, 10**6])
    parser.add_argument("--limit", type=float, default=1800.0, help="wall-clock seconds a size")
    arguments = parser.parse_args()
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1"))
    print("variables     outcome  objective violation  station.   nit verified    CPU s peak MiB  growth of each")
    last, verdicts = None, []
    for variables in arguments.variables:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            text, costs, verified = pool.submit(measure, variables, arguments.limit).result()
        growth = "" if last is None else "{:7.1f} {:7.1f}".format(*costs / last)
        print(f"{text} {costs[0]:8.2f} {costs[1]:8.0f} {growth}", flush=True)
        last = costs
        verdicts.append(verified)
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
