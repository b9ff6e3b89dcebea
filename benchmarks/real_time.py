"""The two real-time examples, cycle by cycle, against IPOPT with a warm start (through CasADi).

    python benchmarks/real_time.py

All get the same parameters and start from their own last answer. They take turns at the whole sequence, and a cycle's
time is its least CPU time over the repeats.
"""

import sys
import warnings
from functools import partial
from pathlib import Path
from time import process_time

import casadi
import numpy as np
import scipy.optimize

import sequad

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
import mpc
import williams_otto

warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")  # about np.exp of a symbol

REPEATS = 3
PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
WARM = {"print_level": 0, "sb": "yes", "tol": 1e-7, "warm_start_init_point": "yes"}
# IPOPT's default pushes and barrier move a warm start away from the solution. These settings keep it there.
TUNED = WARM | {"mu_init": 1e-8} | {f"warm_start_{name}": 1e-9 for name in PUSHES}
COLD_EVERY = 10


class Ipopt:
    """The problem's own functions on CasADi's symbols."""

    def __init__(self, problem, settings):
        def entries(symbol):
            return np.array(casadi.vertsplit(symbol), object)

        x = casadi.SX.sym("x", problem.n)
        symbols = {name: casadi.SX.sym(name, np.size(value)) for name, value in problem.parameters.items()}
        given = {name: entries(p) if p.numel() > 1 else entries(p).reshape(()) for name, p in symbols.items()}
        self.sense = -1 if problem.maximize else 1
        rows = [row for part in problem.constraints(entries(x), **given) for row in np.ravel(np.array([part], object))]
        model = {
            "x": x,
            "p": casadi.vertcat(*symbols.values()),
            "f": self.sense * problem.objective(entries(x), **given),
            "g": casadi.vertcat(*rows),
        }
        options = {"ipopt": settings, "print_time": False, "calc_lam_p": False}
        self.solver = casadi.nlpsol("peer", "ipopt", model, options)
        bounds = {"lbx": problem.lb, "ubx": problem.ub, "lbg": problem.lower, "ubg": problem.upper}
        self.bounds = {name: casadi.DM(value) for name, value in bounds.items()}


def shifted_for_ipopt(answer):
    x, y, z = (np.ravel(answer[name]) for name in ("x", "lam_g", "lam_x"))
    plan, bounds = (mpc.shifted(scipy.optimize.OptimizeResult(x=values, y=y)) for values in (x, z))
    return {"x0": casadi.DM(plan["x"]), "lam_g0": casadi.DM(plan["y"]), "lam_x0": casadi.DM(bounds["x"])}


def ours(problem, cycles, shift):
    """Time, iterations and objective of each cycle."""
    solver, start = sequad.Solver(problem, derivatives="trace"), {}
    for parameters in cycles:
        started = process_time()
        result = solver.solve(parameters=parameters, **start)
        yield process_time() - started, result.nit, result.fun
        assert result.success
        start = {"warm_start": mpc.shifted(result)} if shift else {}


def theirs(peer, problem, cycles, shift):
    start = {"x0": problem.x0}
    for parameters in cycles:
        p = casadi.DM(np.concatenate([parameters[name] for name in problem.parameters], axis=None))
        started = process_time()
        answer = peer.solver(p=p, **peer.bounds, **start)
        yield process_time() - started, peer.solver.stats()["iter_count"], peer.sense * float(answer["f"])
        assert peer.solver.stats()["success"]
        start = {"x0": answer["x"], "lam_g0": answer["lam_g"], "lam_x0": answer["lam_x"]}
        start = shifted_for_ipopt(answer) if shift else start


def report(title, problem, cycles, shift=False):
    runners = {"sequad": ours}
    runners |= {
        name: partial(theirs, Ipopt(problem, given)) for name, given in (("IPOPT", WARM), ("IPOPT tuned", TUNED))
    }
    runs = [[list(run(problem, cycles, shift))[1:] for run in runners.values()] for _ in range(REPEATS)]  # 0 is cold
    tables = np.min(runs, axis=0).transpose(0, 2, 1)
    time, _, fun = tables[0]
    print(f"{title}: {problem.n} variables, {len(time)} warm cycles")
    for name, (seconds, iterations, objective) in zip(runners, tables, strict=True):
        print(
            f"  {name:12}{1e3 * seconds.mean():6.2f} ms a cycle, worst {1e3 * seconds.max():6.1f};"
            f" {iterations.mean():5.2f} iterations, worst {iterations.max():2.0f};"
            f" sequad takes {time.mean() / seconds.mean():.2f}; objectives within {gap(fun, objective):.0e}"
        )
    solver = sequad.Solver(problem, derivatives="trace")
    cold = [solver.solve(parameters=parameters, warm_start=None).fun for parameters in cycles[1::COLD_EVERY]]
    print(f"  every {COLD_EVERY}th cycle solved cold: objectives within {gap(fun[::COLD_EVERY], cold):.0e}", flush=True)


def gap(fun, other):
    return np.max(np.abs(fun - other) / np.maximum(1, np.abs(fun)))


def without_derivatives():
    """Williams-Otto through SciPy's interface."""

    def solve(parameters, **options):
        return scipy.optimize.minimize(
            lambda x: -williams_otto.profit(x, **parameters),
            williams_otto.START,
            method=sequad.sqp,
            bounds=list(zip(williams_otto.LOWEST, williams_otto.HIGHEST, strict=True)),
            constraints={"type": "eq", "fun": lambda x: williams_otto.balances(x, **parameters)},
            options=options,
        )

    warm, rows = None, []
    for parameters in williams_otto.drift():
        cold, warm = solve(parameters), solve(parameters, warm_start=warm)
        assert cold.success and warm.success
        rows.append((warm.nfev, cold.nfev, abs(warm.fun / cold.fun - 1)))
    warm, cold, gaps = np.transpose(rows[1:])
    print(f"Williams-Otto without derivatives: {warm.mean():.1f} evaluations warm (worst {warm.max():.0f}),")
    print(f"  {cold.mean():.1f} cold, ratio {warm.mean() / cold.mean():.2f}; objectives within {gaps.max():.0e}")


if __name__ == "__main__":
    report("Williams-Otto", williams_otto.reactor(), list(williams_otto.drift()))
    loop = mpc.closed_loop(sequad.Solver(mpc.controller(), derivatives="trace").solve)
    report("MPC", mpc.controller(), [parameters for parameters, _ in loop], shift=True)
    without_derivatives()
