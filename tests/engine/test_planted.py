"""Generated problems whose answer is known by construction."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sequad

seeds = st.integers(0, 10**6)
hessians = st.sampled_from(["exact", "bfgs"])


def planted(seed, decades=6, infeasible=False):
    """A strictly convex problem with its solution, and the variables' units.

    The rows keep the point within balls; one is repeated. Some rows and bounds are active with no multiplier.
    """
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 7), random.integers(2, 6)
    unit, row, level = (10 ** random.uniform(-decades, decades, size) for size in (n, m, None))
    answer = random.uniform(1, 2, n)
    centres = answer + 1 + 0.5 * random.uniform(-1, 1, (m, n))
    slack = random.choice([0.0, 0.0, 1.0], m)
    centres[-1], slack[-1] = centres[0], slack[0]
    radii = ((answer - centres) ** 2).sum(1) + slack
    y = random.choice([0.0, 1.0], m) * (slack == 0)
    held = random.random(n) < 0.4
    slope = -2 * y @ (answer - centres) + held * random.choice([0.0, 1.0], n)
    if infeasible:
        centres[-1] = centres[0] + 2 * np.sqrt(radii[0]) + 1
    problem = sequad.Problem(
        lambda x: level * (slope @ (x / unit - answer) + np.cosh(x / unit - answer).sum()),
        unit * random.uniform(1, 3, n),
        gradient=lambda x: level * (slope + np.sinh(x / unit - answer)) / unit,
        constraints=lambda x: row * ((x / unit - centres) ** 2).sum(1),
        jacobian=lambda x: 2 * row[:, None] * (x / unit - centres) / unit,
        hessian=lambda x, w, v: np.diag((w * level * np.cosh(x / unit - answer) + 2 * v @ row) / unit**2),
        upper=row * radii,
        lb=np.where(held, answer * unit, -np.inf),
    )
    return problem, answer, unit


@pytest.fixture(autouse=True)
def quiet_overflow():
    with np.errstate(over="ignore"):
        yield


# With BFGS, seeds 2, 122 and 162 pass through a run of tiny but lengthening steps, which is no stall.
@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
@pytest.mark.parametrize("seed", [*range(60), 122, 162, 5698])
def test_the_planted_solution_is_found_at_any_scale(seed, hessian):
    problem, answer, unit = planted(seed)
    result = sequad.solve(problem, hessian=hessian)
    assert result.success
    np.testing.assert_allclose(result.x / unit, answer, atol=2e-3)


@settings(max_examples=30)
@given(seeds, hessians)
def test_planted_infeasibility_is_reported(seed, hessian):
    assert sequad.solve(planted(seed, infeasible=True)[0], hessian=hessian).outcome == "infeasible"


@settings(max_examples=40)
@given(seeds, hessians)
def test_failing_evaluations_do_not_stop_a_solve(seed, hessian):
    problem, answer, unit = planted(seed, decades=1)
    random = np.random.default_rng(seed)

    def failing(function):
        return lambda x: function(x) * (np.nan if random.random() < 0.1 else 1)

    names = ("objective", "constraints", "gradient")
    result = sequad.solve(problem.replace(**{name: failing(getattr(problem, name)) for name in names}), hessian=hessian)
    assert result.success
    np.testing.assert_allclose(result.x / unit, answer, atol=2e-3)


@settings(max_examples=10)
@given(seeds, st.booleans())
def test_the_same_input_gives_the_same_bits(seed, infeasible):
    first, second = (sequad.solve(planted(seed, infeasible=infeasible)[0]) for _ in range(2))
    assert (first.x.tobytes(), first.y.tobytes(), first.nfev) == (second.x.tobytes(), second.y.tobytes(), second.nfev)
