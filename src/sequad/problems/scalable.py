"""Problems of any size whose optimum has a closed form, or follows from one equation in one unknown."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sequad.problem import Problem
from sequad.problems.entry import Entry

GROUP = 4  # variables to a constraint in Bashir and Liang's scalable problem; every size is a multiple of it


def _sphere(n: int) -> Entry:
    """De Jong's first function in its usual box."""
    return Entry(Problem(lambda x: np.sum(x**2), np.linspace(-5, 5, n), lb=-5.12, ub=5.12), 0.0)


def _rosenbrock(n: int) -> Entry:
    """Rosenbrock's valley in each pair of variables, cut off by a bound in every other pair."""

    def objective(x: Any) -> Any:
        return np.sum(100 * (x[1::2] - x[::2] ** 2) ** 2 + (1 - x[::2]) ** 2)

    ub = np.tile([0.5, 2.048, 2.048, 2.048], n // GROUP)
    return Entry(Problem(objective, np.tile([-1.2, 1.0], n // 2), lb=-2.048, ub=ub), 0.25 * (n // GROUP))


def _obstacle(n: int) -> Entry:
    """The shortest string over a wavy obstacle, which is the obstacle's upper convex hull."""
    place = np.linspace(0, 1, n)
    height = np.sin(np.pi * place) * (0.3 + 0.1 * np.cos(6 * np.pi * place))
    hull = [0]
    while hull[-1] < n - 1:
        last = hull[-1]
        hull.append(last + 1 + int(np.argmax((height[last + 1 :] - height[last]) / (place[last + 1 :] - place[last]))))
    ceiling = np.r_[height[0], np.ones(n - 2), height[-1]]
    problem = Problem(lambda x: np.sum(np.sqrt(place[1] ** 2 + (x[1:] - x[:-1]) ** 2)), height, lb=height, ub=ceiling)
    return Entry(problem, float(np.hypot(np.diff(place[hull]), np.diff(height[hull])).sum()))


def _balls(n: int) -> Entry:
    """The weighted projection of a point on the nonnegative parts of n / 4 unit balls."""
    target = 1.5 * np.sin(np.arange(1.0, n + 1))
    weight = np.repeat(np.linspace(1, 10, n // GROUP), GROUP)
    nearest = np.maximum(target, 0).reshape(-1, GROUP)
    nearest /= np.maximum(1, np.linalg.norm(nearest, axis=1, keepdims=True))

    def objective(x: Any) -> Any:
        return np.sum(weight * (x - target) ** 2)

    def radii(x: Any) -> Any:
        return sum(x[first::GROUP] ** 2 for first in range(GROUP))

    problem = Problem(objective, np.full(n, 2.0), constraints=radii, upper=np.ones(n // GROUP), lb=0, ub=3)
    return Entry(problem, float(objective(nearest.ravel())))


def _chain(n: int) -> Entry:
    """n / 2 equal weights on strings of length 1, hung between two hooks so as to lie lowest."""
    from scipy.optimize import brentq

    joints = n // 2
    span = 0.8 * (joints + 1)

    def squared_lengths(x: Any) -> Any:
        across, up = np.concatenate([[0.0], x[:joints], [span]]), np.concatenate([[0.0], x[joints:], [0.0]])
        return (across[1:] - across[:-1]) ** 2 + (up[1:] - up[:-1]) ** 2

    # Every string has the same horizontal tension, and a vertical one that grows by one weight a joint.
    vertical = np.arange(joints + 1) - joints / 2
    tension = brentq(lambda pull: np.sum(pull / np.hypot(pull, vertical)) - span, 1e-9, 10.0 * n)
    heights = np.cumsum(vertical / np.hypot(tension, vertical))[:-1]
    along = np.arange(1, joints + 1) / (joints + 1)
    start = np.r_[span * along, span * along * (along - 1)]
    problem = Problem(lambda x: np.sum(x[joints:]), start, constraints=squared_lengths, upper=np.ones(joints + 1))
    return Entry(problem, float(heights.sum()))


SCALABLE: dict[str, Callable[[int], Entry]] = {
    "sphere": _sphere,
    "rosenbrock": _rosenbrock,
    "obstacle": _obstacle,
    "balls": _balls,
    "chain": _chain,
}
