import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from optimality import qp_error

import sequad

INF = np.inf


def random_program(seed, n, m, rank):
    """Feasible and bounded, with ranges, equalities, a repeated row, and free and fixed variables."""
    random = np.random.default_rng(seed)
    root, A, x = random.normal(size=(rank, n)), random.normal(size=(m, n)), random.normal(size=n)
    A[-1] = A[0]
    values = np.r_[x, A @ x]
    low = values - random.choice([0, 0, 1, INF], n + m)
    high = values + random.choice([0, 1, INF], n + m)
    force = random.uniform(0, 1, n + m) * (1.0 * (low == values) - 1.0 * (high == values))
    P = root.T @ root
    return P, force[:n] + A.T @ force[n:] - P @ x, A, low[n:], high[n:], low[:n], high[:n]


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 12), st.integers(0, 12))
def test_convex_programs_meet_their_conditions(seed, n, m, rank):
    program = random_program(seed, n, m, rank)
    result = sequad.solve_qp(*program)
    assert result.success
    assert qp_error(result, *program) < 1e-5


def test_sparse_program_with_huge_multipliers():
    """Fitting a convex curve: second differences make the rows nearly dependent."""
    n = 10_000
    t = np.linspace(0, 1, n)
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    program = (
        sp.eye_array(n),
        -np.sin(4 * np.pi * t) - 0.1 * np.sin(np.arange(n)),
        A,
        np.zeros(n - 2),
        np.full(n - 2, INF),
        *np.full((2, n), [[-INF], [INF]]),
    )
    result = sequad.solve_qp(*program)
    assert result.success
    assert qp_error(result, *program) < 1e-5


def test_an_indefinite_program_leaves_its_saddle():
    result = sequad.solve_qp(np.diag([1.0, -1.0]), [0, 0], lb=-2, ub=2)
    assert result.success
    assert result.fun == pytest.approx(-2)


def test_infeasible_is_told_from_unbounded():
    assert sequad.solve_qp(None, [-1, 0], [[0, 1], [0, 1]], [1, -INF], [INF, 0]).outcome == "infeasible"
    assert sequad.solve_qp(None, [-1, 0], [[0, 1], [0, 1]], [0, -INF], [INF, 1]).outcome == "unbounded"
    assert sequad.solve_qp([[1, -1], [-1, 1]], [-1, 0], lb=0).outcome == "unbounded"


def test_limits():
    assert sequad.solve_qp(*random_program(0, 10, 10, 5), maxiter=1).outcome == "iteration_limit"
    assert sequad.solve_qp(sp.eye_array(500), np.ones(500), lb=0, time_limit=0).outcome == "time_limit"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([[1, 1], [0, 1]], [0, 0]), "symmetric"),
        ((np.eye(3), [0, 0]), "P must"),
        ((np.eye(2), [0, np.nan]), r"q\[1\]"),
        ((np.eye(2), [0, 0], [[1, np.nan]]), "A holds NaN"),
        ((np.eye(2), [0, 0], [[1, 1]], [2], [1]), "above"),
    ],
)
def test_bad_input_is_named(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        sequad.solve_qp(*arguments)


@pytest.mark.parametrize("bounds", [{"lower": 1.0}, {"upper": [-1.0]}])
def test_bounds_on_constraints_need_the_constraints(bounds):
    with pytest.raises(ValueError, match="there is no A"):
        sequad.solve_qp(np.eye(2), [0, 0], **bounds)


@pytest.mark.parametrize("qp_solver", ["auto", "active-set"])
def test_a_stopped_solve_returns_its_iterate(qp_solver, monkeypatch):
    ticks, n = itertools.count(), 250
    monkeypatch.setattr("sequad.evaluation.budget.clock", lambda: next(ticks))
    P, q = sp.diags_array([-1.0, 2.01, -1.0], offsets=[-1, 0, 1], shape=(n, n)), np.sin(np.arange(n) / 10)
    stopped = sequad.solve_qp(P, q, lb=-20, ub=20, time_limit=9, qp_solver=qp_solver)
    assert stopped.outcome == "time_limit" and stopped.nit > 0 and stopped.fun < 0
    same = sequad.solve_qp(P, q, lb=-20, ub=20, maxiter=stopped.nit, qp_solver=qp_solver)
    assert stopped.fun == pytest.approx(same.fun)


def test_long_rows_with_large_sides_do_not_loosen_the_test():
    # Each of many variables meets only a small share of a side, so the solution is nearer than any one entry suggests.
    grid = np.linspace(0, 1, 5000)
    A, sides = np.array([grid**2, grid**4]) / grid.size, np.array([1835.2, 909.8])
    P, q = 2 * sp.eye_array(grid.size), np.zeros(grid.size)
    result = sequad.solve_qp(P, q, A, sides, sides, lb=0.0)
    assert result.outcome == "optimal"
    assert np.abs(2 * result.x - A.T @ result.y - result.z).max() <= 1e-7 * np.abs(2 * result.x).max()


def test_a_convex_fit_whose_small_eigenvalues_lie_beneath_the_regularisation():
    n = 10_000
    data = np.cos(2 * np.pi * np.linspace(0, 1, n)) + 0.1 * np.sin(np.arange(1, n + 1))
    second_differences = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    result = sequad.solve_qp(sp.eye_array(n), -data, second_differences, lower=0.0)
    assert result.outcome == "optimal"
    assert (second_differences @ result.x).min() >= -1e-12
    assert np.abs(result.x - data - second_differences.T @ result.y).max() <= 1e-6
