"""The clock here is a count of evaluations, so no test depends on the machine's speed."""

import itertools

import numpy as np
import pytest
from parametric import ALGORITHMS, example, stored
from scipy.optimize import rosen, rosen_der

import sequad
from sequad import problems
from sequad.engine import run as driver
from sequad.evaluation import budget


@pytest.fixture
def clock(monkeypatch):
    """The points at which the objective has been called, each of which took a second."""
    points = []
    monkeypatch.setattr(budget, "clock", lambda: float(len(points)))
    return points


def slow(problem, clock):
    def objective(x, **parameters):
        clock.append(x.copy())
        return problem.objective(x, **parameters)

    return problem.replace(objective=objective)


def height(x):
    return x[-1] - x[:-1] @ x[:-1]


def winding(derivatives=True):
    """A curved valley on a curved surface: SQP's iterates are infeasible until the end."""
    return sequad.Problem(
        lambda x: rosen(x[:-1]),
        [*np.full(7, -1.2), 0.0],
        gradient=(lambda x: np.append(rosen_der(x[:-1]), 0)) if derivatives else None,
        constraints=lambda x: [height(x)],
        jacobian=(lambda x: [np.append(-2 * x[:-1], 1)]) if derivatives else None,
        lower=[0.0],
        upper=[0.0],
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("limit", [0, 3, 11, 22, 30])
def test_the_limit_is_kept_to_one_evaluation_inside_differences(limit, algorithm, clock):
    result = sequad.solve(slow(stored(), clock), time_limit=limit, algorithm=algorithm)
    assert result.outcome == "time_limit" and result.nfev == len(clock) == limit + 1
    x = result.x
    assert result.feasible == (abs(x @ x - 40) < 4e-7 and x.prod() > 25 - 4e-7)


def test_the_limit_is_kept_to_one_factorisation_inside_the_qp(monkeypatch):
    problem = problems.get("obstacle", 400)
    run = driver.Run(problem, sequad.Options(), problem.x0)
    monkeypatch.setattr(budget, "clock", lambda: sum(space.kkt.factorizations for space in run.qp._spaces))
    for limit in (2, 8):
        run = driver.Run(problem, sequad.Options(time_limit=limit), problem.x0)
        run.budget.restart(limit)
        assert run.solve().outcome == "time_limit"
        assert budget.clock() == limit + 1


@pytest.mark.parametrize("algorithm", ["auto", "merit", "filter"])
@pytest.mark.parametrize(("derivatives", "limit"), [(True, 20), (False, 150)])
def test_the_last_of_the_time_goes_to_a_feasible_point(derivatives, limit, algorithm, clock):
    problem = slow(winding(derivatives), clock)
    assert not sequad.solve(problem, max_evaluations=limit + 1, algorithm=algorithm).feasible
    result = sequad.solve(problem, time_limit=limit, algorithm=algorithm)
    assert result.outcome == "time_limit" and result.feasible
    assert height(result.x) == pytest.approx(0, abs=1e-7)


def test_a_feasible_point_is_found_while_the_first_qp_is_still_running(monkeypatch):
    problem, ticks = example("mpc").controller().replace(parameters={"target": 0.5}), itertools.count()
    monkeypatch.setattr(budget, "clock", lambda: next(ticks))
    solver = sequad.Solver(problem, derivatives="trace", algorithm="sqp")
    first_iteration = solver.solve(maxiter=1, time_limit=1e6)
    result = solver.solve(warm_start=None, time_limit=0.6 * first_iteration.seconds)
    assert not first_iteration.feasible and result.nit == 0 and result.feasible


def test_the_answer_is_the_best_feasible_point_seen(clock):
    problem = problems.get("rosenbrock", 8).replace(hessian=None)
    result = sequad.solve(slow(problem, clock), time_limit=15)
    assert result.feasible and result.fun == min(map(problem.objective, clock))


def test_a_solve_that_has_time_is_not_disturbed(clock):
    free, timed = (sequad.solve(slow(winding(), clock), **limit) for limit in ({}, {"time_limit": 1000}))
    assert (timed.x.tobytes(), timed.nfev) == (free.x.tobytes(), free.nfev)


def test_cycles_that_run_out_of_time_add_up_to_a_solution(clock):
    solver = sequad.Solver(slow(winding(), clock), time_limit=14)
    results = [solver.solve() for _ in range(25)]
    assert not results[0].success and results[-1].success
    assert results[-1].fun == pytest.approx(sequad.solve(winding()).fun, abs=1e-8)


@pytest.mark.parametrize("derivatives", ["auto", "trace"])
def test_max_evaluations_holds_in_a_warm_cycle(derivatives, clock):
    solver = sequad.Solver(slow(stored(), clock), derivatives=derivatives)
    solver.solve()
    for limit in range(1, 40, 3):
        clock.clear()
        result = solver.solve(parameters={"least": 25.0 + limit % 2}, max_evaluations=limit)
        assert len(clock) <= result.nfev <= limit
