"""Optimality conditions, computed from the problem's own functions and nothing of the solver's."""

import numpy as np


def kkt_error(gradient, jacobian, values, lower, upper, y, z):
    """The largest relative residual; ``values``, ``lower`` and ``upper`` run over [x; c(x)]."""
    multipliers = np.r_[z, y]
    scale = max(1.0, np.abs(gradient).max())
    sizes = np.maximum(1, np.abs(values))
    violation = np.max(np.maximum(lower - values, values - upper) / sizes)
    gap = np.clip(np.where(multipliers > 0, values - lower, upper - values) / sizes, 0, 1)
    dual = np.abs(gradient - jacobian.T @ y - z).max() / scale
    return max(violation, dual, np.abs(multipliers * gap).max() / scale)


def qp_error(result, P, q, A, lower, upper, lb, ub):
    x = result.x
    return kkt_error(P @ x + q, A, np.r_[x, A @ x], np.r_[lb, lower], np.r_[ub, upper], result.y, result.z)
