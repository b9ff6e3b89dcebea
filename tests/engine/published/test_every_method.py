import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import sequad
from sequad import problems
from sequad.engine.run import Run
from sequad.outcome import SUCCESSES
from sequad.problems.tables import TABLES

METHODS = ["adaptive", "merit", "filter", "robust", "reduced"]
TABULATED = sorted({row.problem for table in TABLES.values() for row in table.rows if row.problem.startswith("hs")})
each_method = pytest.mark.parametrize("method", METHODS)


def assert_stationary(problem, result):
    """The first-order conditions, from central differences of the problem's own functions."""
    assert result.success, (problem.name, result.message)
    x, multipliers = result.x, np.r_[result.z, result.y]

    def values(x):
        return np.r_[problem.objective(x), x, problem.constraints(x) if problem.m else []]

    steps = np.diag(1e-6 * np.maximum(1, np.abs(x)))
    slopes = np.array([(values(x + step) - values(x - step)) / (2 * step.sum()) for step in steps])
    lower, upper, rows = np.r_[problem.lb, problem.lower], np.r_[problem.ub, problem.upper], values(x)[1:]
    size, row_sizes = max(1, np.abs(slopes[:, 0]).max()), np.maximum(1, np.abs(slopes[:, 1:]).max(axis=0))
    assert (np.abs(rows - np.clip(rows, lower, upper)) <= 1e-6 * row_sizes).all(), problem.name
    assert slopes[:, 0] == pytest.approx(slopes[:, 1:] @ multipliers, abs=1e-4 * size), problem.name
    gaps = np.minimum(1, np.where(multipliers > 0, rows - lower, upper - rows))
    assert np.abs(multipliers * gaps).max() <= 1e-4 * size, problem.name


@each_method
def test_the_43_tabulated_problems_are_solved(method):
    assert len(TABULATED) == 43
    for name in TABULATED:
        problem = problems.get(name)
        assert_stationary(problem, sequad.solve(problem, algorithm=method))


@each_method
@pytest.mark.parametrize("name", ["floudas311", "sahba", "balls", "obstacle"])
def test_the_known_optimum_is_reached(method, name):
    result = sequad.solve(problems.get(name), algorithm=method)
    assert result.success and result.fun == pytest.approx(problems.optimum(name), rel=1e-6)


@each_method
@pytest.mark.parametrize("hessian", ["exact", "differences", "bfgs", "lbfgs"])
def test_each_hessian_serves(method, hessian):
    problem = problems.get("hs71")
    assert_stationary(problem, sequad.solve(problem, algorithm=method, hessian=hessian))


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("name", ["hs71", "hs113", "hs83"])
def test_the_active_set_solver_stands_in_for_the_interior_point_method(method, name):
    problem = problems.get(name)
    run = Run(problem, sequad.Options(algorithm=method, qp_solver="active-set"), problem.x0)
    answer = run.solve()
    assert answer.outcome in SUCCESSES and answer.fun == pytest.approx(problems.optimum(name), rel=1e-7)
    assert not run.qp._interior and not run.restoration_qp._interior


@each_method
def test_scipy_call_with_an_equality_a_range_and_bounds_and_no_derivatives(method):
    seen = []

    def objective(x):
        seen.append(x.copy())
        return (x[0] - 3) ** 2 + (x[1] - 3) ** 2 + (x[2] + 1) ** 2

    rows = [NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 1, 2), LinearConstraint([1, -1, 0], 0, 0)]
    options = {"algorithm": method}
    result = minimize(objective, [0.1, 4, 2], method=sequad.sqp, bounds=Bounds(0, 5), constraints=rows, options=options)
    assert result.success and result.x == pytest.approx([1, 1, 0], abs=1e-6)
    assert np.min(seen) >= 0 and np.max(seen) <= 5


@each_method
def test_a_trial_that_cannot_be_evaluated_is_shortened(method):
    failures = []

    def objective(x):
        if x[0] <= 0:
            failures.append(x[0])
            return np.nan
        return 10 * x[0] - np.log(x[0])

    result = sequad.solve(sequad.Problem(objective, [1.0], gradient=lambda x: 10 - 1 / x), algorithm=method)
    assert failures and result.success and result.x == pytest.approx([0.1])


@each_method
def test_verdicts_of_failure(method):
    apart = sequad.Problem(
        lambda x: x[0] + x[1], [3.0, 2.0], constraints=lambda x: [x @ x, (x - 4) @ (x - 4)], upper=[1.0, 1.0]
    )
    assert sequad.solve(apart, algorithm=method, derivatives="trace").outcome == "infeasible"
    slope = sequad.Problem(lambda x: -x[0] - x[1], [1.0, 1.0], constraints=lambda x: [x[0] - x[1]], upper=[0.0])
    assert sequad.solve(slope, algorithm=method, derivatives="trace").outcome == "unbounded"
    assert sequad.solve(problems.get("hs38"), algorithm=method, maxiter=3).nit == 3


@each_method
def test_a_row_far_from_the_start_is_not_taken_for_infeasible(method):
    problem = sequad.Problem(lambda x: x @ x, [0.0, 1.0], constraints=lambda x: [x[0] + x[1]], lower=[2e7])
    result = sequad.solve(problem, algorithm=method, derivatives="trace")
    assert result.success and result.x == pytest.approx([1e7, 1e7])


@pytest.mark.parametrize("method", METHODS[:4])
def test_each_table_takes_at_most_a_quarter_more_evaluations_than_published(method):
    table = TABLES[method]
    options = {"algorithm": method, "tol": table.tolerance, "feasibility_tol": table.tolerance}
    rows = [row for row in table.rows if row.problem in TABULATED]
    results = [sequad.solve(problems.get(row.problem), **options) for row in rows]
    published = sum(row.evaluations for row in rows)
    assert published == {"adaptive": 638, "merit": 822, "filter": 550, "robust": 158}[method]
    assert all(result.success for result in results)
    assert sum(result.nfev for result in results) <= 1.25 * published


@pytest.mark.parametrize(
    ("size", "options"),
    [
        (504, {"algorithm": "reduced"}),
        (2004, {"algorithm": "merit", "hessian": "exact"}),
        (2004, {"qp_solver": "active-set"}),
    ],
)
def test_dense_parts_refuse_a_large_problem(size, options):
    with pytest.raises(ValueError, match=r"dense.*auto"):
        sequad.solve(problems.get("sphere", size), **options)


@pytest.mark.parametrize("method", METHODS[:4])
def test_a_large_problem_gets_a_limited_memory_hessian(method):
    result = sequad.solve(problems.get("balls", 600), algorithm=method)
    assert result.success and result.fun == pytest.approx(problems.optimum("balls", 600), rel=1e-7)


@each_method
@pytest.mark.parametrize("name", ["sahba", "hs104"])
def test_resuming_from_a_checkpoint_changes_no_iterate(method, name, tmp_path):
    problem, path = problems.get(name), tmp_path / "state"
    whole = sequad.solve(problem, algorithm=method)
    for limit in (1, 3, 6):
        assert sequad.solve(problem, algorithm=method, checkpoint=path, maxiter=limit).nit == limit
    resumed = sequad.solve(problem, algorithm=method, checkpoint=path)
    assert (resumed.nit, resumed.x.tolist()) == (whole.nit, whole.x.tolist())


@each_method
def test_stepping_takes_the_same_iterates(method):
    whole = sequad.solve(problems.get("hs100"), algorithm=method)
    solver = sequad.Solver(problems.get("hs100"), algorithm=method)
    for record in whole.history[1:]:
        assert solver.step().x.tolist() == record.x.tolist()


@each_method
def test_a_warm_start_saves_iterations(method):
    problem = problems.get("hs100")
    first = sequad.solve(problem, algorithm=method)
    moved = problem.replace(lower=problem.lower + 0.1)
    cold, warm = sequad.solve(moved, algorithm=method), sequad.solve(moved, algorithm=method, warm_start=first)
    assert warm.success and warm.fun == pytest.approx(cold.fun) and warm.nit <= cold.nit / 2


@each_method
@pytest.mark.parametrize("lowest", [-200, -0.5])
def test_a_feasible_hill_on_a_flat_plain_is_not_left_for_good(method, lowest):
    hill = sequad.Problem(
        lambda x: x[0], [1.5], constraints=lambda x: 3 * np.exp(-((x - 1) ** 2)), lower=[2], lb=lowest, ub=200
    )
    result = sequad.solve(hill, algorithm=method, derivatives="trace", maxiter=100)
    assert result.success and result.x == pytest.approx([1 - np.sqrt(np.log(1.5))])
