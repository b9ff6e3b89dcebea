import numpy as np
import pytest
import scipy.sparse

import sequad
from sequad.report import conflicts


def names(findings):
    return [finding.name for finding in findings]


def linear(matrix, lower, upper, x0=None, **more):
    matrix = matrix if scipy.sparse.issparse(matrix) else np.array(matrix, float)
    every = np.arange(matrix.shape[1])
    return sequad.Problem(
        lambda x: x @ x,
        np.zeros(every.size) if x0 is None else x0,
        gradient=lambda x: 2 * x,
        hessian=lambda x, weight, y: np.full(x.size, 2 * weight),
        hessian_sparsity=(every, every),
        constraints=lambda x: matrix @ x,
        jacobian=lambda x: matrix,
        lower=lower,
        upper=upper,
        linear=True,
        **more,
    )


def at_start(problem):
    return sequad.solve(problem, maxiter=0).diagnosis


def test_a_sound_problem_has_no_findings(tank):
    diagnosis = sequad.solve(tank).diagnosis
    assert not diagnosis
    assert str(diagnosis) == "Nothing to point out."


def test_conflict_names_the_row_its_size_and_the_bounds(impossible):
    result = sequad.solve(impossible)
    first, *rest = result.diagnosis.conflicts
    assert result.outcome == "infeasible"
    assert (first.kind, first.index, first.name) == ("constraint", 0, "volume")
    assert first.size == pytest.approx(500 - 72 * np.pi)
    assert {str(finding).split(":")[0] for finding in rest} == {"radius <= 4", "height <= 4.5"}


def test_bounds_are_named_without_time_for_the_linear_program(impossible, monkeypatch):
    monkeypatch.setattr(conflicts, "linprog", lambda *args, **keywords: scipy.optimize.OptimizeResult(success=False))
    assert set(names(sequad.solve(impossible).diagnosis.conflicts)) == {"volume", "radius", "height"}


def test_curved_conflict_leaves_out_the_innocent():
    problem = sequad.Problem(
        lambda x: x @ x,
        [0.3, 2.0, 1.0, 1.0],
        lb=[0, 0, 1, 0],
        constraints=lambda x: [x[0] ** 2 + x[1] ** 2, x[0] + x[1], x[2] + x[3]],
        lower=[-np.inf, 3, 2],
        upper=[1, np.inf, np.inf],
        constraint_names=["disc", "line", "innocent"],
    )
    assert set(names(sequad.solve(problem).diagnosis.conflicts)) == {"disc", "line"}


@pytest.mark.parametrize("seed", range(8))
def test_planted_conflict_is_found_exactly(seed):
    """Three rows and a bound add up to 0 >= 1. The other rows can be met whatever those do."""
    random = np.random.default_rng(seed)
    guilty = np.hstack((random.normal(size=(3, 4)), np.zeros((3, 4))))
    guilty[2] = -guilty[0] - guilty[1] - np.eye(8)[0]
    innocent = np.hstack((random.normal(size=(3, 4)), random.normal(size=(3, 4)) + 3 * np.eye(3, 4)))
    scales = 10 ** random.uniform(-1, 1, 6)
    lower = np.array([0.5, 0.25, 0.25, 1, 1, 1]) * scales
    problem = linear(np.vstack((guilty, innocent)) * scales[:, None], lower, np.inf, lb=[0] + [-np.inf] * 7)
    assert set(names(sequad.solve(problem).diagnosis.conflicts)) == {"c[0]", "c[1]", "c[2]", "x[0]"}


@pytest.mark.parametrize("known", [True, False])
def test_separate_conflicts_are_all_found(known):
    problem = linear([[1, 0, 0], [0, 1, 0]], [3, -np.inf], [np.inf, -3], lb=[0, 0, 1], ub=1).replace(linear=known)
    assert set(names(sequad.solve(problem).diagnosis.conflicts)) == {"c[0]", "c[1]", "x[0]", "x[1]"}


def test_a_limit_lists_violations_but_blames_no_bound():
    found = at_start(linear([[1, 1], [1, -1]], [1, 5], np.inf, lb=0))
    assert not found.conflicts
    assert [(finding.name, finding.size) for finding in found.violated] == [("c[1]", 5), ("c[0]", 1)]


def test_dependent_rows_name_their_partners():
    matrix = [[1, 1, 0, 0], [0, 1, 1, 0], [1, 2, 1, 0], [0, 0, 1, 1]]
    (finding,) = sequad.solve(linear(matrix, [1, 1, 2, 1], [1, 1, 2, 1])).diagnosis.dependent
    assert "combination" in str(finding)
    assert [f"c[{i}]" in str(finding) for i in range(4)] == [True, True, True, False]


def test_an_inactive_twin_and_small_units_are_no_dependence():
    assert not sequad.solve(linear([[1, 1], [2, 2]], [1, -5], np.inf)).diagnosis.dependent
    assert not at_start(linear([[1, 1e-7], [1, -1e-7]], [0, 0], [0, 0])).dependent


def test_parallel_rows_are_found_in_a_large_problem():
    chain = scipy.sparse.diags_array([1.0, -2.0], offsets=[0, 1], shape=(2999, 3000), format="csr")
    matrix = scipy.sparse.vstack((chain, -3 * chain[[17]]), format="csr")
    found = at_start(linear(matrix, np.zeros(3000), 0.0)).dependent
    assert list(map(str, found)) == ["c[2999] is parallel to c[17]"]


def test_a_flat_equality_is_pointed_out():
    assert list(map(str, at_start(linear([[0, 0]], [0], [0])).dependent)) == ["c[0] has a zero gradient"]


def test_bad_scaling():
    matrix = [[1e9, 0, 0, 0], [1e-9, 0, 0, 0], [1, 0, 0, 0]]
    found = at_start(linear(matrix, np.zeros(3), np.inf, x0=[1, 1e8, 1e-10, 0])).badly_scaled
    assert {finding.name: finding.size for finding in found} == {"c[0]": 1e9, "c[1]": 1e-9, "x[1]": 1e8, "x[2]": 1e-10}


@pytest.mark.parametrize(
    ("function", "word"),
    [
        (lambda x: abs(x[0] - 1) + x[1] ** 2, "kink"),
        (lambda x: max(x[0], x[1] / 2 + 1e-6), "kink"),
        (lambda x: float(x[0] > 1) + x[1], "jump"),
        (lambda x: x[0] + 1e-5 * np.sin(1e9 * x[0] * x[1]), "noisy"),
    ],
)
def test_rough_functions_are_named(function, word):
    problem = sequad.Problem(function, [1.0, 2.0], constraints=lambda x: [x @ x, function(x)], upper=[99, 99])
    found = at_start(problem).nonsmooth
    assert names(found) == ["the objective", "c[1]"]
    assert all(word in str(finding) for finding in found)


@pytest.mark.parametrize(
    "function", [lambda x: 1e9 + x[0], lambda x: np.exp(30 * x[0]), lambda x: (x[0] - 1) ** 4, np.sum]
)
def test_smooth_functions_are_not(function):
    assert not at_start(sequad.Problem(function, [1.0, 2.0])).nonsmooth


def test_only_the_diagnosis_calls_the_functions_and_only_once(impossible):
    points = []
    problem = impossible.replace(objective=lambda x: points.append(x) or x[0], ub=[4, np.inf], upper=[np.inf, 1.1])
    result = sequad.solve(problem)
    str(result), result._repr_html_()
    assert len(points) == result.nfev
    assert result.diagnosis is result.diagnosis
    assert result.nfev < len(points) <= result.nfev + 9
    assert all((problem.lb <= x).all() and (x <= problem.ub).all() for x in points)


def test_unbounded_names_the_runaway():
    problem = sequad.Problem(lambda x: x[1] - x[0], [1.0, 1.0], lb=0, variable_names=["sales", "waste"])
    assert names(sequad.solve(problem).diagnosis.diverging) == ["sales"]
