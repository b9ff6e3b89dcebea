"""A verdict is right in any units. Every answer here is known in closed form."""

import numpy as np
import pytest
import scipy.optimize
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sequad
from sequad.convergence.balance import balanced_units
from sequad.engine.run import Run
from sequad.engine.steps.bundle import rough_at
from sequad.linalg.matrix import Matrix, Pattern


def minimize(fun, x0, **arguments):
    with np.errstate(all="ignore"):
        return scipy.optimize.minimize(fun, x0, method=sequad.sqp, **arguments)


def disguised(seed, disguises):
    """A convex problem with one equality, one ball and some bounds; its answer; and the way back from its variables."""
    random = np.random.default_rng(seed)
    n = random.integers(2, 6)
    answer, normal, start = random.uniform(1, 2, n), random.uniform(0.5, 1.5, n), random.uniform(1, 3, n)
    centre, held = answer + random.uniform(0.5, 1.5, n), (random.random(n) < 0.3) & (np.arange(n) > 0)
    slope = random.uniform(-1, 1) * normal - 2 * random.choice([0.0, 1.0]) * (answer - centre) + held
    unit, rows, level = (10 ** (random.uniform(-9, 9, size) * ("units" in disguises)) for size in (n, 2, None))
    offset = 10 ** random.uniform(2, 7, n) * ("offset" in disguises)
    constant = 10 ** random.uniform(2, 9) * ("constant" in disguises)
    price = 10 ** random.uniform(2, 9) * ("price" in disguises)

    def plain(x):
        return x / unit - offset

    def objective(x):
        away = plain(x) - answer
        return level * (constant + (slope + price * normal) @ away + np.cosh(away).sum())

    problem = sequad.Problem(
        objective,
        unit * (offset + start),
        gradient=lambda x: level * (slope + price * normal + np.sinh(plain(x) - answer)) / unit,
        constraints=lambda x: rows * [normal @ (plain(x) - answer), np.sum((plain(x) - centre) ** 2)],
        jacobian=lambda x: rows[:, None] * [normal, 2 * (plain(x) - centre)] / unit,
        hessian=lambda x, w, v: np.diag((w * level * np.cosh(plain(x) - answer) + 2 * v[1] * rows[1]) / unit**2),
        lower=[0, -np.inf],
        upper=rows * [0, np.sum((answer - centre) ** 2)],
        lb=np.where(held, unit * (offset + answer), -np.inf),
    )
    return problem, answer, plain


DISGUISES = ("units", "offset", "constant", "price")


@settings(max_examples=120)
@example(58, {"units", "price"}, "exact")
@example(187, {"units", "price"}, "bfgs")
@example(45, {"offset", "price"}, "bfgs")
@example(150, {"units", "constant", "price"}, "exact")
@example(74, {"units", "offset", "price"}, "bfgs")
@example(361, {"units", "offset", "constant"}, "bfgs")
@example(510, set(DISGUISES), "bfgs")
@example(392, {"offset", "constant", "price"}, "exact")
@given(st.integers(0, 10**6), st.sets(st.sampled_from(DISGUISES)), st.sampled_from(["exact", "bfgs"]))
def test_a_disguise_leaves_the_answer_right_or_the_outcome_a_failure(seed, disguises, hessian):
    problem, answer, plain = disguised(seed, disguises)
    with np.errstate(all="ignore"):
        result = sequad.solve(problem, hessian=hessian, maxiter=200)
    assert not result.success or plain(result.x) == pytest.approx(answer, abs=2e-2)


@pytest.mark.parametrize("disguise", DISGUISES)
def test_disguised_problems_are_solved(disguise):
    with np.errstate(all="ignore"):
        assert sum(sequad.solve(disguised(seed, {disguise})[0]).success for seed in range(20)) >= 19


def test_a_price_on_a_bound_hides_no_other_variable():
    result = minimize(lambda x: 2 + (x[0] + 4) ** 2 + 3e9 * x[1], [1, 2], bounds=[(None, None), (0, None)])
    assert result.success and result.x == pytest.approx([-4, 0], abs=1e-4)


def test_a_tiny_variable_beside_its_bound_is_not_on_it():
    result = minimize(lambda x: 3e-11 / x[0] + 2 * np.log(x[0]), [2.0], bounds=[(1e-16, None)])
    assert result.success and result.x == pytest.approx([1.5e-11], rel=1e-3, abs=0)


def test_a_constraint_is_judged_at_its_present_size():
    product = {"type": "eq", "fun": lambda x: x[0] * x[1] - 9e-16}
    result = minimize(np.sum, [0.3, 0.2], bounds=[(0, None)] * 2, constraints=product)
    assert result.success and result.x == pytest.approx([3e-8, 3e-8], rel=1e-2, abs=0)


def test_an_offset_is_no_scale():
    result = minimize(lambda x: 2 - 1 / (1 + (x[0] - 5.3e6 - 0.7) ** 2) + (x[1] - 1) ** 2, [5.3e6, 0.5])
    assert result.success and result.x == pytest.approx([5.3e6 + 0.7, 1], abs=1e-3)


def test_a_huge_start_does_not_fix_the_units():
    result = minimize(lambda x: np.sum((x - 2) ** 4 + (x - 2) ** 2) + (x[0] - x[1]) ** 4, [3e8, -1e9])
    assert result.success and result.x == pytest.approx([2, 2], abs=1e-4)


def test_a_symmetric_start_ends_on_no_maximum():
    share = {"type": "eq", "fun": lambda x: x.sum() - 9}
    result = minimize(lambda x: np.sqrt(1 + x).sum(), np.ones(3), bounds=[(0, None)] * 3, constraints=share)
    assert result.success and sorted(result.x) == pytest.approx([0, 0, 9], abs=1e-6)


def test_a_far_solution_is_neither_infeasible_nor_unbounded():
    plane = minimize(lambda x: x @ x, [1.0, 1.0], constraints={"type": "eq", "fun": lambda x: x[0] + x[1] - 4e12})
    assert plane.success and plane.x == pytest.approx([2e12, 2e12], rel=1e-5)
    parabola = minimize(lambda x: x[0] * (x[0] / 6e13 - 2), [1.0])
    assert parabola.success and parabola.x == pytest.approx([6e13], rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("far", [4e9, 4e14])
def test_a_slope_that_rounding_hides_from_differences_proves_no_infeasibility(far, seed):
    plane = {"type": "eq", "fun": lambda x: x[0] + x[1] - far}
    result = sequad.minimize(lambda x: x @ x, [1.0, 1.0], constraints=plane, seed=seed)
    assert result.x == pytest.approx([far / 2] * 2, rel=1e-5) if result.success else result.outcome == "stalled"


def test_a_root_beyond_a_minimum_of_the_violation_is_found():
    problem = sequad.Problem(
        lambda x: 0.0, [0.5], constraints=lambda x: (x**2 + 1) * (1 - (x / 60) ** 2), lower=0, upper=0
    )
    result = sequad.solve(problem)
    assert result.success and abs(result.x[0]) == pytest.approx(60)


def test_slow_unboundedness_is_recognised():
    assert minimize(lambda x: -(x[0] ** 0.4), [1.0], bounds=[(0.5, None)]).outcome == "unbounded"


def test_a_kink_ends_soon_and_says_why():
    aim = np.array([1.0, -0.2, 3.0])
    result = minimize(lambda x: np.sum((x - aim) ** 2) + 2 * np.abs(x).sum(), [2.0, 2.0, 1.0])
    assert result.success and result.x == pytest.approx([0, 0, 2], abs=2e-3) and result.nfev < 800
    assert "kink" in result.message


def test_the_top_of_a_cliff_is_no_solution():
    result = minimize(lambda x: 1e8 if x[0] < -1 else (x[0] + 4) ** 2, [1.0])
    assert result.success and result.fun == pytest.approx(9, abs=1e-3)


def test_a_qp_is_solved_in_any_units():
    tiny = sequad.solve_qp(np.eye(2), np.zeros(2), lb=[3e-6, -1])
    assert tiny.success and tiny.x == pytest.approx([3e-6, 0], abs=1e-9)
    huge = sequad.solve_qp(None, [-2.0, -3.0], A=[[1.0, 1.0]], upper=5e13, lb=0)
    assert huge.success and huge.fun == pytest.approx(-1.5e14)
    priced = sequad.solve_qp(np.eye(2), 2e8 - np.array([0.7, 0.3]), A=[[1.0, 1.0]], lower=1, upper=1, lb=0)
    assert priced.success and priced.x == pytest.approx([0.7, 0.3], abs=1e-4)
    assert sequad.solve_qp([[1.0, -1.0], [-1.0, 1.0]], [1.0, 0.0]).outcome == "unbounded"


def test_the_rounding_of_a_zero_gives_no_variable_its_unit():
    residue = 0.1 + 0.2 - 0.3
    problem = sequad.Problem(
        lambda x: (x[0] + x[1] - 3) ** 2, [0.0, 0.0], constraints=lambda x: [x[0] - x[1] - residue], lower=0, upper=0
    )
    result = sequad.solve(problem, derivatives="trace")
    assert result.nit == 1 and result.x == pytest.approx([1.5, 1.5])


@pytest.mark.parametrize("x0", [[1.0, 0.5], [0.3, 2.0]])
def test_the_sides_of_a_steep_valley_do_not_hide_the_slope_along_it(x0):
    result = minimize(
        lambda x: 1e10 * abs(x[0] - x[1]) + (x.sum() - 10) ** 2,
        x0,
        jac=lambda x: 1e10 * np.sign(x[0] - x[1]) * np.array([1, -1]) + 2 * (x.sum() - 10),
    )
    assert not result.success or result.x == pytest.approx([5, 5], abs=1e-2)


def test_a_cliff_in_a_model_with_second_derivatives_is_no_solution():
    problem = sequad.Problem(
        lambda x: 1e8 if x[0] < -1 else (x[0] + 4) ** 2,
        [1.0],
        gradient=lambda x: 2 * (x + 4) * (x >= -1),
        hessian=lambda x, weight, y: [[2 * weight * (x[0] >= -1)]],
    )
    result = sequad.solve(problem)
    assert result.outcome == "stalled" and result.x == pytest.approx([-1], abs=1e-3)


@pytest.mark.parametrize(
    ("beyond", "success"),
    [
        (lambda x, f: 1e8, True),
        (lambda x, f: f + 1e3, True),
        (lambda x, f: np.nan, True),
        (lambda x, f: 1e8 * x**2, False),
    ],
)
def test_only_a_penalty_value_makes_a_cliff_the_edge_of_the_region(beyond, success):
    def cost(x):
        return beyond(x[0], (x[0] + 4) ** 2) if x[0] < -1 else (x[0] + 4) ** 2

    result = minimize(cost, [1.0], jac=lambda x: 2 * (x + 4))
    assert result.success == success and result.x == pytest.approx([-1], abs=1e-3)


def test_the_side_of_a_narrow_valley_is_neither_a_cliff_nor_a_kink():
    problem = sequad.Problem(
        lambda x: 1e7 * (x[1] - x[0] ** 2) ** 2 + 1e-3 * (x[0] + 2) ** 2,
        [3.0, 9.0],
        gradient=lambda x: 2e7 * (x[1] - x[0] ** 2) * np.array([-2 * x[0], 1]) + [2e-3 * (x[0] + 2), 0],
    )
    run = Run(problem, sequad.Options(x_scale=1.0), problem.x0)
    run.step()
    floor = run.evaluator.complete(np.array([1.0, 1.0]))
    assert not rough_at(run.context, floor, np.zeros(0))


def test_balancing_finds_the_units_that_a_kkt_matrix_was_put_in():
    random, n = np.random.default_rng(0), 8
    unit, rows = np.exp2(random.integers(-12, 13, n)), np.exp2(random.integers(-12, 13, (3, 1)))

    def balanced(unit):
        hessian = Matrix(Pattern.full(n, n, True), 1e5 / np.outer(unit, unit)[np.tril_indices(n)])
        return balanced_units(unit, hessian, Matrix(Pattern.full(3, n), (rows / unit).ravel()))

    assert np.log2(balanced(unit)) == pytest.approx(np.log2(unit), abs=0.5)
    assert balanced(np.ones(n)) is None


def without_derivatives(problem):
    return problem.replace(gradient=None, jacobian=None, hessian=None)


@pytest.mark.parametrize(
    ("seed", "disguises"),
    [
        (7, {"offset", "price"}),
        (58, {"offset", "price"}),
        (28, {"units", "offset", "price"}),
        (29, {"offset", "price"}),
        (9, {"units", "offset"}),
    ],
)
def test_differences_beside_a_huge_price_or_offset_give_the_answer_or_a_failure(seed, disguises):
    problem, answer, plain = disguised(seed, disguises)
    with np.errstate(all="ignore"):
        result = sequad.solve(without_derivatives(problem), maxiter=200, time_limit=60)
    assert result.outcome != "time_limit"
    assert not result.success or plain(result.x) == pytest.approx(answer, abs=2e-2)


@pytest.mark.parametrize("miss", [0, 1e-8, 1e-6, 1e-4])
def test_a_cold_start_beside_the_solution_succeeds_without_derivatives(miss):
    for seed in range(5):
        problem, answer, _ = disguised(seed, set())
        assert sequad.solve(without_derivatives(problem), answer + miss).success
