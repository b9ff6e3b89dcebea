"""A problem's derivatives as dense arrays, and differences to hold them against."""

import numpy as np
import scipy.sparse


def dense(values, pattern):
    matrix = scipy.sparse.csr_array(
        (values, pattern.indices, pattern.indptr), (pattern.rows, pattern.columns)
    ).toarray()
    return matrix + np.tril(matrix, -1).T if pattern.symmetric else matrix


def values(problem, x):
    """The objective, then the constraints."""
    rows = problem.constraints(x, **problem.parameters) if problem.m else []
    return np.append(problem.objective(x, **problem.parameters), rows)


def slopes(problem, x):
    """The gradient on top of the Jacobian."""
    rows = [dense(problem.jacobian(x, **problem.parameters), problem.jacobian_sparsity)] if problem.m else []
    return np.vstack([problem.gradient(x, **problem.parameters), *rows])


def curvature(problem, x, weights):
    return dense(problem.hessian(x, weights[0], weights[1:], **problem.parameters), problem.hessian_sparsity)


def differences(function, x, step=1e-4):
    """Central, of fourth order."""

    def slope(move):
        return (8 * (function(x + move) - function(x - move)) - function(x + 2 * move) + function(x - 2 * move)) / 12

    return np.array([slope(move) / step for move in step * np.eye(len(x))]).T


def assert_close(found, expected, tolerance):
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * max(1, np.abs(expected).max()))


def assert_derivatives(problem, function, x):
    """``function`` gives the objective and the constraints without the tape."""
    weights = np.cos(np.arange(problem.m + 1) + 0.5)
    assert_close(values(problem, x), function(x), 1e-12)
    assert_close(slopes(problem, x), differences(function, x), 1e-8)
    assert_close(curvature(problem, x, weights), differences(lambda z: weights @ slopes(problem, z), x), 1e-8)
