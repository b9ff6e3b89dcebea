"""The manual's formulas give the residuals that a result reports."""

import numpy as np
import pytest

import sequad
import sequad.problems

STEP = 1e-5


@pytest.mark.parametrize(("name", "iterations"), [("hs71", 0), ("hs71", 2), ("hs100", 3), ("hs43", 2)])
def test_residuals(name, iterations):
    problem = sequad.problems.get(name)
    result = sequad.solve(problem, maxiter=iterations)
    x, c, y, g = result.x, result.constraints, result.y, result.jac
    changes = [problem.constraints(x + step) - problem.constraints(x - step) for step in STEP * np.eye(x.size)]
    jacobian = np.transpose(changes) / (2 * STEP)

    missed = np.clip(c, problem.lower, problem.upper)
    size = np.clip(np.abs(jacobian).max(axis=1), 1, 1e4)
    assert result.violation == pytest.approx(np.max(np.abs(c - missed) / np.maximum(np.abs(missed), size)))

    def share(values, sign, lower, upper):
        return np.clip(np.where(sign > 0, values - lower, upper - values) / np.maximum(1, np.abs(values)), 0, 1)

    r = g - jacobian.T @ y
    dual = np.abs(r) * share(x, r, problem.lb, problem.ub)
    slack = np.abs(y) * share(c, y, problem.lower, problem.upper)
    assert result.stationarity == pytest.approx(max(*dual, *slack) / max(*np.abs(g), 1))
