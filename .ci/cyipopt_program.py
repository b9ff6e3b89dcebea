"""A program for cyipopt that prints what it is told, as JSON. Its argument names the module to run it on."""

import importlib
import json
import sys

import numpy as np

cyipopt = importlib.import_module(sys.argv[1])
START, AIM = np.array([0.5, 0.5, 0.5, 0.5]), np.array([3.0, -2.0, 2.0, 1.0])
LOWER, UPPER = np.array([-5.0, 0, -5, -5]), np.array([1.0, 5, 5, 5])


class Nearest:
    """The point nearest to an aim, with an upper bound, a lower bound, a ball and a plane all active."""

    def __init__(self, last_iteration=None):
        self.last_iteration, self.problem, self.seen = last_iteration, None, {}

    def objective(self, x):
        return np.sum((x - AIM) ** 2)

    def gradient(self, x):
        return 2 * (x - AIM)

    def constraints(self, x):
        return np.array([x @ x, x[2] - 3 * x[3]])

    def jacobianstructure(self):
        return [0, 0, 0, 0, 1, 1], [0, 1, 2, 3, 2, 3]

    def jacobian(self, x):
        return np.append(2 * x, [1, -3])

    def hessianstructure(self):
        return np.arange(4), np.arange(4)

    def hessian(self, x, lagrange, obj_factor):
        return np.full(4, 2 * obj_factor + 2 * lagrange[0])

    def intermediate(self, *line):
        self.seen = {"arguments": len(line), "objective": line[2], **self.problem.get_current_iterate()}
        return line[1] != self.last_iteration


def solved(source, scaling=None, guesses=(), **options):
    source.problem = problem = cyipopt.Problem(4, 2, source, LOWER, UPPER, [-2e19, 0], [3.5, 0])
    if scaling:
        problem.set_problem_scaling(*scaling)
    for name, value in ({"tol": 1e-9, "print_level": 0, "sb": "yes"} | options).items():
        problem.add_option(name, value)
    return problem.solve(START, *guesses)[1]


def ending(info):
    return {"status": info["status"], "status_msg": info["status_msg"]}


def through_scipy():
    source = Nearest()
    constraints = [
        {"type": "ineq", "fun": lambda x: 3.5 - x @ x, "jac": lambda x: -2 * x},
        {"type": "eq", "fun": lambda x: x[2] - 3 * x[3]},
    ]
    bounds = list(zip(LOWER, UPPER, strict=True))
    result = cyipopt.minimize_ipopt(
        source.objective, START, jac=source.gradient, bounds=bounds, constraints=constraints
    )
    return {name: result[name] for name in ("x", "fun", "success", "status", "message", "info")}


def plain(value):
    return "a message" if isinstance(value, bytes) else value.tolist()  # each solver has its own words


cold = solved(watched := Nearest())
guesses = cold["mult_g"], cold["mult_x_L"], cold["mult_x_U"]
found = {
    "cold": cold,
    "last iterate": watched.seen,
    "warm": solved(Nearest(), guesses=guesses, warm_start_init_point="yes"),
    "scaled": solved(Nearest(), (10.0, np.full(4, 4.0), np.array([0.5, 2])), nlp_scaling_method="user-scaling"),
    "limited memory": solved(Nearest(), hessian_approximation="limited-memory"),
    "stopped": ending(solved(Nearest(last_iteration=1))),
    "out of iterations": ending(solved(Nearest(), max_iter=1)),
    "minimize_ipopt": through_scipy(),
}
print(json.dumps(found, default=plain))
