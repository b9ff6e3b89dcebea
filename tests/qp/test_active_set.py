import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog

from sequad.linalg.matrix import as_matrix
from sequad.qp.active_set.dense import MAX_VARIABLES, check_size, solve_active_set
from sequad.qp.program import LowRank, QPStatus, QuadraticProgram

INF = np.inf


def program(hessian, gradient, jacobian, lower, upper):
    gradient = np.array(gradient, float)
    jacobian = np.array(jacobian, float).reshape(-1, gradient.size)
    bounds = np.array(lower, float), np.array(upper, float)
    return QuadraticProgram(as_matrix(np.array(hessian, float), True), gradient, as_matrix(jacobian), *bounds)


def random_program(seed, kind):
    """Feasible and bounded, with equalities, repeated rows and more constraints through one point than variables."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 15), rng.integers(0, 25)
    root = rng.normal(size=(n, {"definite": n + 2, "singular": n // 2, "linear": 0, "indefinite": n}[kind]))
    hessian = root + root.T if kind == "indefinite" else root @ root.T
    jacobian = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.6)
    jacobian[m // 2 :: 3] = jacobian[:1]
    jacobian *= 10.0 ** rng.integers(-3, 4, (m, 1))
    inside = np.vstack([np.eye(n), jacobian]) @ rng.normal(size=n)
    lower = inside - np.r_[rng.choice([0, 1, 3], n), rng.choice([0, 1, 1, INF], m)]
    upper = inside + np.r_[rng.choice([0, 1, 3, 3], n), rng.choice([0, 1, INF, INF], m)]
    return program(hessian, rng.normal(size=n) * 5, jacobian, lower, upper)


def assert_local_solution(qp, solution):
    assert solution.status == QPStatus.solved
    normals = np.vstack([np.eye(qp.gradient.size), qp.jacobian.dense()])
    values, multipliers = normals @ solution.step, np.r_[solution.z, solution.y]
    slack = 1e-8 * np.maximum(1, np.abs(normals).max(axis=1))
    assert (values >= qp.lower - slack).all() and (values <= qp.upper + slack).all()
    assert qp.gradient + qp.times_hessian(solution.step) == pytest.approx(multipliers @ normals, abs=1e-7)
    assert (values <= qp.lower + slack)[multipliers > 0].all()
    assert (values >= qp.upper - slack)[multipliers < 0].all()
    free = null_space(normals[solution.active != 0]) if solution.active.any() else np.eye(qp.gradient.size)
    assert np.linalg.eigvalsh(free.T @ qp.hessian.dense() @ free).min(initial=0) > -1e-8


@pytest.mark.parametrize("kind", ["definite", "singular", "linear", "indefinite"])
def test_degenerate_programs_are_solved_from_any_working_set(kind):
    for seed in range(60):
        qp = random_program(seed, kind)
        assert_local_solution(qp, solve_active_set(qp))
        guess = np.random.default_rng(seed).integers(-1, 2, qp.lower.size).astype(np.int8)
        assert_local_solution(qp, solve_active_set(qp, guess))


def test_the_right_working_set_needs_one_step():
    programs = [random_program(seed, "definite") for seed in range(20)]
    cold = [solve_active_set(qp) for qp in programs]
    assert max(solution.iterations for solution in cold) > 5
    assert max(solve_active_set(qp, old.active).iterations for qp, old in zip(programs, cold, strict=True)) <= 1


def test_infeasibility_agrees_with_a_linear_programming_solver():
    verdicts = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        jacobian, limit = rng.normal(size=(9, 4)), rng.normal(size=9) + 0.3
        qp = program(np.eye(4), np.ones(4), jacobian, [-1] * 4 + [limit[0]] + [-INF] * 8, np.r_[[1] * 4, limit])
        solution = solve_active_set(qp)
        feasible = linprog(np.zeros(4), jacobian, limit, jacobian[:1], limit[:1], (-1, 1)).success
        assert solution.status == (QPStatus.solved if feasible else QPStatus.infeasible)
        assert np.abs(solution.step).max() <= 1
        verdicts.add(feasible)
    assert verdicts == {True, False}


def test_conflicting_rows_still_give_a_useful_step():
    qp = program(np.eye(2), [0, -3], [[1, 0]], [-1, -INF, 5], [2, INF, INF])
    solution = solve_active_set(qp)
    assert solution.status == QPStatus.infeasible
    assert solution.step == pytest.approx([2, 3])


@pytest.mark.parametrize("curvature", [0.0, -1.0])
def test_a_ray_of_descent_is_unbounded(curvature):
    qp = program([[1, 0], [0, curvature]], [1, -1], [[1, -1]], [-INF, 0, -INF], [INF, INF, 1])
    assert solve_active_set(qp).status == QPStatus.unbounded


def test_a_saddle_point_is_left():
    solution = solve_active_set(program([[1, 0], [0, -1]], [0, 0], [], [-2, -2], [2, 2]))
    assert np.abs(solution.step) == pytest.approx([0, 2])


def test_beales_cycling_example_ends():
    rows = [[0.25, -8, -1, 9], [0.5, -12, -0.5, 3]]
    qp = program(np.zeros((4, 4)), [-0.75, 20, -0.5, 6], rows, [0] * 4 + [-INF] * 2, [INF, INF, 1, INF, 0, 0])
    assert solve_active_set(qp, np.array([-1] * 4 + [0] * 2, np.int8)).step == pytest.approx([1, 0, 1, 0])


def test_a_badly_scaled_hessian_is_not_taken_for_singular():
    qp = program(np.diag([1e12, 1e-6]), [1e12, 1], [], [-INF] * 2, [INF] * 2)
    assert solve_active_set(qp).step == pytest.approx([-1, -1e6])


def test_the_low_rank_term_counts():
    qp = program(np.eye(2), [-2, -2], [], [-INF] * 2, [INF] * 2).replace(low_rank=LowRank(np.eye(1, 2), np.ones(1)))
    assert solve_active_set(qp).step == pytest.approx([1, 2])


def test_check_can_end_the_solve():
    def check():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        solve_active_set(random_program(0, "definite"), check=check)


def test_a_large_program_is_refused():
    with pytest.raises(ValueError, match=r"dense.*auto"):
        check_size(MAX_VARIABLES + 1, 0)
