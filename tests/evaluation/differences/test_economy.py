"""Differences spend evaluations only where they change the answer."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import sequad
from sequad.evaluation.budget import Budget
from sequad.evaluation.gateway import Gateway


def first_gradient(objective, x0):
    gate = Gateway(sequad.Problem(objective, x0), sequad.Options(), Budget())
    return gate, gate.derivatives(gate.problem.x0, *gate.values(gate.problem.x0))[0]


def costs(result):
    return np.diff([record.nfev for record in result.history])


def test_the_first_gradient_costs_one_evaluation_more_than_a_forward_one():
    gate, gradient = first_gradient(lambda x: np.exp(x).sum(), np.ones(6))
    assert gate.nfev == 1 + 6 + 1
    assert gradient == pytest.approx(np.full(6, np.e), rel=1e-6)


def test_only_a_variable_in_doubt_gets_a_central_difference():
    gate, gradient = first_gradient(lambda x: np.exp(x[1:]).sum() + x[0] ** 2, [0.0, 1, 1, 1])
    assert gate.nfev == 1 + 4 + 1 + 2
    assert gradient[0] == 0


@pytest.mark.parametrize("blur", [np.float32, lambda f: round(f, 3)])
def test_noise_at_the_start_is_not_taken_for_a_slope(blur):
    gate, gradient = first_gradient(lambda x: blur(np.exp(x).sum()), [0.7, 1.3])
    assert not gate.differences.quiet
    assert gradient == pytest.approx(np.exp([0.7, 1.3]), rel=0.05)


def test_a_rounded_objective_beside_an_exact_constraint_is_not_taken_for_a_constant():
    line = {"constraints": lambda x: [x[0] + x[1]], "lower": [2.0], "upper": [2.0]}
    result = sequad.solve(sequad.Problem(lambda x: round(x @ x, 3), [3.1, -1.1], **line))
    assert result.x == pytest.approx([1, 1], abs=0.05)


def test_corrected_differences_are_as_good_as_central_ones_at_half_the_cost():
    gate, _ = first_gradient(rosen, np.full(4, 1.1))
    x, f = gate.problem.x0, rosen(gate.problem.x0)
    assert gate.differences.correct(x, np.array([f]), np.ones(4, bool))
    assert gate.nfev == 1 + 4 + 1 + 4
    gradient = gate.derivatives(x + 1e-5, *gate.values(x + 1e-5))[0]
    assert gate.nfev == 10 + 1 + 4
    assert gradient == pytest.approx(rosen_der(x + 1e-5), abs=2e-7)  # uncorrected, the error is 1e-4


def test_hs71_takes_few_evaluations():
    problem = sequad.Problem(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [1.0, 5, 5, 1],
        lb=1,
        ub=5,
        constraints=lambda x: [x.prod(), x @ x],
        lower=[25, 40],
        upper=[np.inf, 40],
    )
    result = sequad.solve(problem)
    assert result.outcome == "optimal" and result.fun == pytest.approx(17.0140173, abs=1e-7)
    assert result.nfev <= 36


def test_variables_pressed_against_a_bound_rest_and_end_with_their_true_multipliers():
    def objective(x):
        return rosen(x[:2]) + (20 + x[0]) * x[2:].sum()

    result = sequad.solve(sequad.Problem(objective, [-1.2, 1, *np.zeros(10)], lb=[-5, -5, *np.zeros(10)]))
    assert result.outcome == "optimal" and result.x == pytest.approx([1, 1, *np.zeros(10)], abs=1e-6)
    assert np.median(costs(result)) <= 5
    assert np.abs(result.z[2:]) == pytest.approx(21, rel=1e-6)


def test_a_variable_that_only_seemed_linear_is_measured_before_the_verdict():
    def objective(x):
        return np.cosh(x[0] - 1) - x[1] + 5 * max(0.0, x[1] - 9) ** 2

    result = sequad.solve(sequad.Problem(objective, [-3.0, 0.5]))
    assert result.success and result.x == pytest.approx([1, 9.1], abs=1e-5)


def test_a_vertex_needs_no_better_differences():
    circles = {"constraints": lambda x: [x @ x, (x - [2, 0]) @ (x - [2, 0])], "upper": [2.0, 2.0]}
    result = sequad.solve(sequad.Problem(lambda x: -x[1], [0.8, 0.7], **circles))
    assert result.outcome == "optimal" and result.x == pytest.approx([1, 1], abs=1e-8)
    assert result.nfev <= 1 + 3 * (result.nit + 1) + 2


@pytest.mark.parametrize("height", [0.0, 1.0, 1e3])
@pytest.mark.parametrize("n", [2, 5])
def test_an_optimal_point_meets_the_tolerance_by_its_true_gradient(n, height):
    result = sequad.solve(sequad.Problem(lambda x: height + rosen(x), np.full(n, 0.5)))
    assert result.success
    assert np.abs(rosen_der(result.x)).max() <= (1.5e-7 if result.outcome == "optimal" else 3e-5)


def test_noise_that_appears_only_near_the_solution_is_found():
    def objective(x):
        distance = (x - 1) @ (x - 1)
        return 1 + distance + distance**2 + 1e-8 * np.sin(1e11 * (x[0] + 2 * x[1])) * (distance < 0.5)

    result = sequad.solve(sequad.Problem(objective, [3.0, -2.0]))
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-3)
    assert result.outcome == "acceptable" or result.x == pytest.approx([1, 1], abs=1e-6)


def solve_beside(constraint, lower, upper):
    """Rosenbrock's function and one constraint: the result, and the constraint's Jacobian that it keeps."""
    problem = sequad.Problem(rosen, [-1.2, 1, -1, 0.5], constraints=constraint, lower=[lower], upper=[upper])
    result = sequad.solve(problem)
    assert result.success
    return result, vars(result)["jacobian"].dense()[0]


def test_a_constraint_found_to_be_linear_is_not_differenced_again():
    result, normal = solve_beside(lambda x: [x @ [1, 2, 3, 4]], 9, 9)
    assert result.ncev < 0.6 * result.nfev
    assert normal == pytest.approx([1, 2, 3, 4], abs=1e-7)
    assert rosen_der(result.x) == pytest.approx(result.y[0] * np.arange(1, 5), abs=1e-4)


def test_a_constraint_far_from_its_sides_rests_and_ends_with_its_true_slopes():
    result, normal = solve_beside(lambda x: [x @ x], -np.inf, 1e4)
    assert result.ncev < 0.8 * result.nfev
    assert normal == pytest.approx(2 * result.x, abs=1e-5)


def test_a_constraint_that_only_seemed_linear_wakes():
    result, normal = solve_beside(lambda x: [x.sum() + max(x[0] - 0.5, 0) ** 2], 3, 3)
    true = np.array([1 + 2 * (result.x[0] - 0.5), 1, 1, 1])
    assert result.x[0] > 0.6 and normal == pytest.approx(true, abs=1e-5)
    assert rosen_der(result.x) == pytest.approx(result.y[0] * true, abs=1e-4)
