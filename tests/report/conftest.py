import numpy as np
import pytest

import sequad


@pytest.fixture
def tank():
    """At the solution the volume and the height are on their bounds."""
    return sequad.Problem(
        lambda x: 600 * np.pi * x[0] ** 2 + 400 * np.pi * x[0] * x[1],
        [1.0, 1.0],
        lb=0.5,
        ub=[4.0, 4.5],
        constraints=lambda x: [np.pi * x[0] ** 2 * x[1], x[1] / x[0]],
        lower=[50.0, 1.0],
        upper=[np.inf, 4.0],
        variable_names=["radius", "height"],
        constraint_names=["volume", "slenderness"],
        name="tank",
    )


@pytest.fixture
def impossible(tank):
    """The largest tank holds 72 pi."""
    return tank.replace(lower=[500.0, 1.0])


@pytest.fixture(scope="session")
def large():
    """The result for 100,000 variables, a third of them on a bound."""
    target = np.sin(np.linspace(0, 20, 100_000))
    every = np.arange(target.size)
    problem = sequad.Problem(
        lambda x: 0.5 * (x - target) @ (x - target),
        np.zeros(target.size),
        gradient=lambda x: x - target,
        hessian=lambda x, weight, y: np.full(x.size, weight),
        hessian_sparsity=(every, every),
        ub=0.5,
    )
    return sequad.solve(problem)
