"""The two real-time examples, cycle by cycle, against IPOPT with a warm start (through CasADi).

    python benchmarks/real_time.py

Both solvers get the same parameters, start from their own last answer, and run in turn on each cycle. A cycle's time
is the least CPU time over the repeats.
"""

import sys
from pathlib import Path
from time import process_time

import casadi
import numpy as np
import scipy.optimize

import sequad

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
import mpc
import williams_otto

REPEATS = 3
PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
# Without the small pushes and barrier, IPOPT moves a warm start away from the solution.
IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-7, "warm_start_init_point": "yes", "mu_init": 1e-8} | {
    f"warm_start_{name}": 1e-9 for name in PUSHES
}


class Ipopt:
    """The problem's own functions on CasADi's symbols."""

    def __init__(self, problem):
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
        options = {"ipopt": IPOPT, "print_time": False, "calc_lam_p": False}
        self.solver = casadi.nlpsol("peer", "ipopt", model, options)
        bounds = {"lbx": problem.lb, "ubx": problem.ub, "lbg": problem.lower, "ubg": problem.upper}
        self.bounds = {name: casadi.DM(value) for name, value in bounds.items()}


def shifted_for_ipopt(answer):
    x, y, z = (np.ravel(answer[name]) for name in ("x", "lam_g", "lam_x"))
    plan, bounds = (mpc.shifted(scipy.optimize.OptimizeResult(x=values, y=y)) for values in (x, z))
    return {"x0": casadi.DM(plan["x"]), "lam_g0": casadi.DM(plan["y"]), "lam_x0": casadi.DM(bounds["x"])}


def race(problem, cycles, shift):
    """For each cycle: our time, iterations and objective, then IPOPT's."""
    solver, peer, rows = sequad.Solver(problem, derivatives="trace"), Ipopt(problem), []
    ours, theirs = {}, {"x0": problem.x0}
    for parameters in cycles:
        p = casadi.DM(np.concatenate([parameters[name] for name in problem.parameters], axis=None))
        started = process_time()
        result = solver.solve(parameters=parameters, **ours)
        between = process_time()
        answer = peer.solver(p=p, **peer.bounds, **theirs)
        ended, stats = process_time(), peer.solver.stats()
        assert result.success and stats["success"]
        objective = peer.sense * float(answer["f"])
        rows.append((between - started, result.nit, result.fun, ended - between, stats["iter_count"], objective))
        theirs = {"x0": answer["x"], "lam_g0": answer["lam_g"], "lam_x0": answer["lam_x"]}
        if shift:
            ours, theirs = {"warm_start": mpc.shifted(result)}, shifted_for_ipopt(answer)
    return rows[1:]  # the first cycle is cold


def report(title, problem, cycles, shift=False):
    time, nit, fun, peer_time, peer_nit, peer_fun = np.min([race(problem, cycles, shift) for _ in range(REPEATS)], 0).T
    solver = sequad.Solver(problem, derivatives="trace")
    cold = [solver.solve(parameters=parameters, warm_start=None) for parameters in cycles[1:]]
    print(f"{title}: {problem.n} variables, {len(time)} warm cycles")
    for name, seconds, iterations in (("sequad", time, nit), ("IPOPT", peer_time, peer_nit)):
        print(
            f"  {name:7}{1e3 * seconds.mean():7.2f} ms a cycle, worst {1e3 * seconds.max():6.2f};"
            f" {iterations.mean():5.2f} iterations, worst {iterations.max():.0f}"
        )
    print(f"  ratio  {time.mean() / peer_time.mean():7.2f}, of the worst cycles {time.max() / peer_time.max():.2f}")
    for name, other in (("a cold solve", [result.fun for result in cold]), ("IPOPT", peer_fun)):
        print(f"  objective against {name}: within {np.max(np.abs(fun - other) / np.maximum(1, np.abs(fun))):.0e}")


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
    warm, cold, gap = np.transpose(rows[1:])
    print(f"Williams-Otto without derivatives: {warm.mean():.1f} evaluations warm (worst {warm.max():.0f}),")
    print(f"  {cold.mean():.1f} cold, ratio {warm.mean() / cold.mean():.2f}; objectives within {gap.max():.0e}")


if __name__ == "__main__":
    report("Williams-Otto", williams_otto.reactor(), list(williams_otto.drift()))
    loop = mpc.closed_loop(sequad.Solver(mpc.controller(), derivatives="trace").solve)
    report("MPC", mpc.controller(), [parameters for parameters, _ in loop], shift=True)
    without_derivatives()
