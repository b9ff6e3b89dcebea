"""Constrained Rastrigin, Ackley and Schwefel problems: python benchmarks/global_search.py

A run succeeds when it holds a feasible point within 1e-3 of the known minimum, and stops there. Each seed has its own
start and, for Rastrigin and Ackley, its own position of the minimum, so that the centre of the box is no clue.
"""

import argparse
import statistics
import time
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution

import sequad

GAP, FEASIBLE = 1e-3, 1e-6
BUDGETS = {5: 1500, 20: 4000}
SCHWEFEL_BEST = 420.968746359982


# Functions of the distance z from the minimum. Values take a point or one in each column.
def rastrigin(z):
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z), axis=0)


def rastrigin_gradient(z):
    return 2 * z + 20 * np.pi * np.sin(2 * np.pi * z)


def ackley(z):
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2, axis=0))) - np.exp(np.cos(2 * np.pi * z).mean(axis=0))


def ackley_gradient(z):
    radius = max(np.sqrt(np.mean(z**2)), 1e-300)
    waves = 2 * np.pi * np.exp(np.cos(2 * np.pi * z).mean()) * np.sin(2 * np.pi * z)
    return (4 * np.exp(-0.2 * radius) * z / radius + waves) / z.size


def schwefel(z):
    x = z + SCHWEFEL_BEST
    return np.sum(SCHWEFEL_BEST * np.sin(np.sqrt(SCHWEFEL_BEST)) - x * np.sin(np.sqrt(np.abs(x))), axis=0)


def schwefel_gradient(z):
    root = np.sqrt(np.abs(z + SCHWEFEL_BEST))
    return -np.sin(root) - 0.5 * root * np.cos(root)


FAMILIES = {
    "rastrigin": (rastrigin, rastrigin_gradient, 5.12),
    "ackley": (ackley, ackley_gradient, 32.768),
    "schwefel": (schwefel, schwefel_gradient, 500.0),
}


class Case:
    """The minimum lies inside a ball, and on a plane that cuts off half of the space, or is an equality."""

    def __init__(self, family, n, seed, equality):
        self.value, self.slope, self.edge = FAMILIES[family]
        random = np.random.default_rng((n, seed))
        self.best = np.full(n, SCHWEFEL_BEST) if family == "schwefel" else random.uniform(-0.5, 0.5, n) * self.edge
        self.normal = random.normal(size=n) / self.edge
        self.x0 = random.uniform(-self.edge, self.edge, n)
        level = self.normal @ self.best
        self.lower = np.array([-np.inf, level if equality else -np.inf])
        self.upper = np.array([0.75 if family == "schwefel" else 0.25, level])

    def objective(self, x):
        return self.value((x.T - self.best).T)

    def constraints(self, x):
        return np.array([np.mean(x**2, axis=0) / self.edge**2, self.normal @ x])

    def solved(self, x):
        c = self.constraints(x)
        return self.objective(x) <= GAP and np.all((c >= self.lower - FEASIBLE) & (c <= self.upper + FEASIBLE))

    def problem(self):
        return sequad.Problem(
            self.objective,
            self.x0,
            gradient=lambda x: self.slope(x - self.best),
            constraints=self.constraints,
            jacobian=lambda x: np.array([2 * x / (x.size * self.edge**2), self.normal]),
            lower=self.lower,
            upper=self.upper,
            lb=-self.edge,
            ub=self.edge,
        )


class Run(NamedTuple):
    success: bool
    evaluations: int


def searched(case, budget, seed, strategy="auto"):
    def stop(record):
        if case.solved(record.x):
            raise StopIteration

    result = sequad.solve_global(
        case.problem(), max_evaluations=budget, seed=seed, strategy=strategy, callback=stop, verbose=0
    )
    return Run(result.stopped_by == "interrupted" or case.solved(result.x), result.nfev)


def plain_multistart(case, budget, seed):
    """`sequad.solve` from uniform random starts."""
    random, problem, x, spent = np.random.default_rng(seed), case.problem(), case.x0, 0
    while spent < budget:
        result = sequad.solve(problem, x, max_evaluations=min(budget - spent, budget // 4))
        spent += result.nfev
        if case.solved(result.x):
            return Run(True, spent)
        x = random.uniform(problem.lb, problem.ub)
    return Run(False, spent)


def evolution(case, budget, seed):
    """SciPy's defaults, vectorised and without the polish. It uses no gradients, so it gets n + 1 times the budget."""
    n = case.x0.size
    population = 15 * n
    result = differential_evolution(
        case.objective,
        [(-case.edge, case.edge)] * n,
        constraints=NonlinearConstraint(case.constraints, case.lower - FEASIBLE, case.upper + FEASIBLE),
        maxiter=(n + 1) * budget // population - 1,
        callback=lambda intermediate_result: bool(case.solved(intermediate_result.x)),
        tol=0,
        rng=seed,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return Run(bool(case.solved(result.x)), (result.nit + 1) * population)


METHODS = {
    "auto": searched,
    "genetic": lambda *arguments: searched(*arguments, "genetic"),
    "multistart": lambda *arguments: searched(*arguments, "multistart"),
    "plain": plain_multistart,
    "evolution": evolution,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["auto", "plain", "evolution"])
    parser.add_argument("--sizes", nargs="+", type=int, choices=BUDGETS, default=list(BUDGETS))
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--equality", action="store_true", help="make the plane an equality")
    arguments = parser.parse_args()
    print("problem     n  method      successes  median evaluations of a success  CPU seconds")
    for method in arguments.methods:
        for n in arguments.sizes:
            for family in arguments.families:
                started = time.process_time()
                cases = [Case(family, n, seed, arguments.equality) for seed in range(arguments.seeds)]
                runs = [METHODS[method](case, BUDGETS[n], seed) for seed, case in enumerate(cases)]
                costs = [run.evaluations for run in runs if run.success]
                median = f"{statistics.median(costs):.0f}" if costs else "-"
                seconds = time.process_time() - started
                print(
                    f"{family:10}{n:3}  {method:11}{len(costs):5}/{len(runs):<4}{median:>33}{seconds:13.1f}", flush=True
                )


if __name__ == "__main__":
    main()
