"""The barrier step, and its hand-over to the SQP step."""

import numpy as np
import pytest
from optimality import kkt_error

import sequad
import sequad.problems

STAGES = 150


def motion(x, drag=0.5):
    position, speed, force = x[:STAGES], x[STAGES : 2 * STAGES], x[2 * STAGES :]
    acceleration = force[:-1] - np.sin(position[:-1]) - drag * speed[:-1] ** 3
    defects = np.diff(position) - 0.04 * speed[:-1], np.diff(speed) - 0.04 * acceleration
    return np.concatenate([position[:1] - 2, speed[:1], *defects, speed**2 + force**2])


def pendulum():
    """It is brought to rest by a bounded force, with a limit on speed and force together."""
    zeros, limit = np.zeros(2 * STAGES), np.repeat([np.inf, np.inf, 0.6], STAGES)
    return sequad.Problem(
        lambda x: 0.04 * np.sum(x**2),
        np.zeros(3 * STAGES),
        lb=-limit,
        ub=limit,
        constraints=motion,
        lower=np.r_[zeros, np.full(STAGES, -np.inf)],
        upper=np.r_[zeros, np.ones(STAGES)],
    )


def error_of(result):
    problem, x = pendulum(), result.x
    jacobian = np.array([motion(x + 1e-30j * unit).imag * 1e30 for unit in np.eye(x.size)]).T
    sides = np.r_[problem.lb, problem.lower], np.r_[problem.ub, problem.upper]
    return kkt_error(0.08 * x, jacobian, np.r_[x, motion(x)], *sides, result.y, result.z)


def uses_barrier(result):
    return any(record.note.startswith("barrier") for record in result.history)


@pytest.fixture(scope="module")
def solved():
    return sequad.solve(pendulum(), derivatives="trace")


def test_a_large_model_takes_the_barrier_step_and_ends_exactly_on_its_bounds(solved):
    force, slack = solved.x[2 * STAGES :], 1 - solved.constraints[2 * STAGES :]
    assert solved.outcome == "optimal" and uses_barrier(solved) and error_of(solved) < 1e-6
    assert np.count_nonzero(np.abs(force) == 0.6) == np.count_nonzero(np.abs(force) > 0.6 - 1e-6) > 5
    assert (slack < 1e-8).any() and not solved.y[2 * STAGES :][slack > 1e-6].any()


def test_the_choice_can_be_forced(solved):
    by_qps = sequad.solve(pendulum(), derivatives="trace", algorithm="sqp")
    assert not uses_barrier(by_qps) and by_qps.fun == pytest.approx(solved.fun, rel=1e-7)
    small = sequad.problems.get("hs71")
    assert uses_barrier(sequad.solve(small, algorithm="barrier")) and not uses_barrier(sequad.solve(small))


def test_a_warm_start_goes_on_from_the_active_set(solved):
    problem = pendulum()
    warm = sequad.solve(
        problem.replace(lb=1.01 * problem.lb, ub=1.01 * problem.ub), derivatives="trace", warm_start=solved
    )
    assert warm.success and warm.nit <= 4 and not uses_barrier(warm)


@pytest.mark.parametrize("hessian", ["bfgs", "lbfgs"])
def test_it_takes_quasi_newton_matrices_and_stays_within_the_bounds(hessian):
    seen = []

    def entropy(x):
        seen.append(x.min())
        return x @ np.log(x)

    fixed_mean = {"constraints": lambda x: [x.sum(), x @ np.arange(6)], "lower": [1, 1], "upper": [1, 1]}
    result = sequad.solve(
        sequad.Problem(entropy, np.ones(6), lb=1e-12, **fixed_mean), algorithm="barrier", hessian=hessian
    )
    assert result.success and min(seen) >= 1e-12
    assert np.diff(np.log(result.x), 2) == pytest.approx(0, abs=1e-4)  # the answer is geometric


def test_a_checkpoint_resumes_to_the_same_answer(solved, tmp_path):
    options = {"derivatives": "trace", "checkpoint": tmp_path / "state"}
    assert sequad.solve(pendulum(), maxiter=6, **options).outcome == "iteration_limit"
    resumed = sequad.solve(pendulum(), **options)
    assert resumed.nit == solved.nit and resumed.x == pytest.approx(solved.x, abs=1e-10)


def test_a_saddle_is_no_answer():
    saddle = sequad.Problem(lambda x: x[0] ** 2 - x[1] ** 2, [0.5, 0.0], lb=-1, ub=1)
    result = sequad.solve(saddle, algorithm="barrier", derivatives="trace")
    assert result.success and result.fun == pytest.approx(-1)


def test_restoration_and_the_verdict_of_infeasibility():
    def discs(x):
        return [x @ x, (x[0] - 3) ** 2 + x[1] ** 2]

    apart = sequad.Problem(lambda x: x[1], [0.3, 2.0], constraints=discs, upper=[1, 1])
    result = sequad.solve(apart, algorithm="barrier", derivatives="trace")
    assert result.outcome == "infeasible" and result.x == pytest.approx([1.5, 0], abs=1e-2)
    assert any(record.phase == "restoration" and record.note.startswith("barrier") for record in result.history)


def test_a_warm_start_that_proves_far_goes_to_the_barrier_step(solved):
    mirrored = {"x": -solved.x, "y": solved.y}
    result = sequad.solve(pendulum(), derivatives="trace", warm_start=mirrored)
    assert result.outcome == "optimal" and uses_barrier(result) and error_of(result) < 1e-6


def test_the_barrier_step_is_tried_before_a_verdict_of_infeasibility(shared):
    (path,) = (shared / "models" / "cute").glob("discs.nl*")
    problem = sequad.read_nl(path)
    result = sequad.solve(problem)
    values = problem.constraints(result.x)
    assert result.success and np.all((problem.lower - 1e-6 <= values) & (values <= problem.upper + 1e-6))


@pytest.mark.parametrize("seed", range(3))
def test_factors_that_can_grow_at_each_others_cost_do_not_run_away(seed):
    """A product of nonnegative matrices is fitted to a table, through two copies that start far too small."""
    random, cells = np.random.default_rng(seed), 20 * 12
    table, ends = (random.random((20, 3)) @ random.random((3, 12))).ravel(), [60, 96, 96 + cells]

    def copies(x):
        left, right, product, copy = np.split(x, ends)
        return np.concatenate([product - (left.reshape(20, 3) @ right.reshape(3, 12)).ravel(), copy - product])

    problem = sequad.Problem(
        lambda x: np.sum(table * np.log(table / x[-cells:]) - table + x[-cells:]),
        np.r_[random.random(96), np.zeros(cells), np.full(cells, 1e-4)],
        lb=np.r_[np.zeros(96), np.full(cells, -np.inf), np.zeros(cells)],
        constraints=copies,
        lower=np.zeros(2 * cells),
        upper=0,
    )
    result = sequad.solve(problem, derivatives="trace", maxiter=600)
    left, right, _, _ = np.split(result.x, ends)
    assert result.success and (left.reshape(20, 3) @ right.reshape(3, 12)).ravel() == pytest.approx(table, abs=1e-4)
