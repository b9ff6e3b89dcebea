import math
from functools import cache

import numpy as np
import pytest
from optimality import kkt_error
from scipy.optimize import linprog, lsq_linear

import sequad
from sequad import problems
from sequad.constants import AdaptiveConstants, MeritConstants
from sequad.engine.published.parts.augmented_lagrangian import AugmentedLagrangian
from sequad.engine.published.parts.convex_hessians import GuardedBFGS
from sequad.engine.published.parts.interior import path_following, predictor_corrector
from sequad.engine.published.parts.interpolation import quadratic_search
from sequad.engine.published.parts.modified_cholesky import cholesky_addition
from sequad.engine.published.parts.relaxation import least_largest_violation, least_squared_violation
from sequad.engine.run import Run
from sequad.linalg.matrix import as_matrix
from sequad.qp.program import QPStatus, QuadraticProgram


def started(name):
    problem = problems.get(name)
    run = Run(problem, sequad.Options(algorithm="merit"), problem.x0)
    run.step()
    return run


@pytest.mark.parametrize("confined", [True, False])
@pytest.mark.parametrize("lowest", [0.003, 0.1, 0.37, 0.6])
def test_the_quadratic_search_finds_a_parabolas_vertex(lowest, confined):
    merit = cache(lambda length: 1e3 + (length - lowest) ** 2)
    assert quadratic_search(merit, AdaptiveConstants(), confined) == pytest.approx(lowest)


def test_the_quadratic_search_keeps_to_lengths_that_can_be_evaluated():
    assert quadratic_search(lambda length: -length if length < 0.3 else math.inf, AdaptiveConstants(), True) == 0.25


@pytest.mark.parametrize(("lowest", "confined"), [(5.0, 1.0), (-0.5, 0.0625)])
def test_only_the_papers_quadratic_search_leaves_the_step(lowest, confined):
    found = [quadratic_search(lambda length: (length - lowest) ** 2, AdaptiveConstants(), way) for way in (False, True)]
    assert found == pytest.approx([lowest, confined])


@pytest.mark.parametrize("seed", range(10))
def test_modified_cholesky_mends_only_what_is_not_definite(seed):
    root = np.random.default_rng(seed).normal(size=(7, 7))
    assert not cholesky_addition(root @ root.T + 1e-3 * np.eye(7), 0.1).any()
    for matrix in (root + root.T, root[:, :3] @ root[:, :3].T, np.zeros((7, 7))):
        addition = cholesky_addition(matrix, 0.1)
        assert np.linalg.eigvalsh(matrix + np.diag(addition)).min() > 1e-6
        assert 0 <= addition.min() <= addition.max() <= 0.1 + 49 * np.abs(matrix).max()


def test_modified_cholesky_agrees_with_gill_murray_and_wrights_example():
    matrix = np.array([[1, 1, 2], [1, 1 + 1e-20, 3], [2, 3, 1.0]])
    assert cholesky_addition(matrix, 1e-16) == pytest.approx([2.771, 5.016, 2.243], abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_least_violations_agree_with_other_solvers(seed):
    rng = np.random.default_rng(seed)
    rows, target, weight, reach = rng.normal(size=(6, 3)), rng.normal(size=6), rng.uniform(0.5, 2, 6), np.full(3, 0.3)
    arguments = as_matrix(rows), np.r_[[-np.inf] * 3, target], np.r_[[np.inf] * 3, target], weight, reach, None
    rows, target = rows * weight[:, None], target * weight
    sides = np.c_[np.r_[rows, -rows], -np.ones(12)]
    largest = linprog([0, 0, 0, 1], sides, np.r_[target, -target], bounds=[(-0.3, 0.3)] * 3 + [(0, None)]).fun
    assert least_largest_violation(*arguments).left == pytest.approx(largest / np.abs(target).max())
    residual = lsq_linear(rows, target, (-0.3, 0.3), method="bvls").fun
    assert least_squared_violation(*arguments).left == pytest.approx(np.linalg.norm(residual) / np.linalg.norm(target))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("solver", "constants"), [(path_following, AdaptiveConstants), (predictor_corrector, MeritConstants)]
)
def test_the_papers_interior_point_methods_solve_a_qp(solver, constants, seed):
    rng = np.random.default_rng(seed)
    root, gradient, rows = rng.normal(size=(4, 4)), 5 * rng.normal(size=4), rng.normal(size=(4, 4))
    hessian, inside = root @ root.T + np.eye(4), rng.normal(size=4)
    centre = np.r_[inside, rows @ inside]
    lower = centre - [0.5, np.inf, 0.5, np.inf, 0, 0.5, np.inf, 0.5]
    upper = centre + np.array([0.5, 0.5, np.inf, np.inf, 0, np.inf, 0.5, 0.5])
    program = QuadraticProgram(as_matrix(hessian, symmetric=True), gradient, as_matrix(rows), lower, upper)
    solution = solver(program, constants(), None)
    step, y, z = solution.step, solution.y, solution.z
    assert solution.status is QPStatus.solved
    assert kkt_error(hessian @ step + gradient, rows, np.r_[step, rows @ step], lower, upper, y, z) < 1e-6


def test_the_augmented_lagrangians_slope_is_its_derivative():
    run = started("hs71")
    start, step, length = run.method.state.point, np.array([0.3, -0.2, -0.5, 0.4]), 1e-7
    limits = run.scales.limits
    merit = AugmentedLagrangian(limits, limits.weight, start, np.array([-0.3, 0.6]), step, np.array([0.2, 0.1]), 3.0)
    rise = merit.value(run.evaluator.values(start.x + length * step), length, 3.0) - merit.value(start, 0.0, 3.0)
    assert merit.slope(3.0) == pytest.approx(rise / length, rel=1e-5)


def test_the_guarded_bfgs_matrix_skips_negative_curvature_and_resets():
    model, step = GuardedBFGS(2, 1.0, 0.2, sized=True), np.array([1.0, 2.0])
    model.learn(step, np.array([3.0, 1.0]))
    model.learn(step, -step)
    assert model.times(step) == pytest.approx([3, 1])
    model.matrix = np.diag([1.0, -1e-3])
    model.learn(step, -step)
    assert model.matrix == pytest.approx(np.eye(2))
