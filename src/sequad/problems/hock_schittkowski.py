"""Problems of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), with their starts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import exp, inf, log, pi, sin, sqrt

from sequad.problem import Problem
from sequad.problems.entry import Entry, entry


def _rosenbrock(x1: Any, x2: Any) -> Any:
    return 100 * (x2 - x1**2) ** 2 + (1 - x1) ** 2


def _wood(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    coupling = 10.1 * ((x2 - 1) ** 2 + (x4 - 1) ** 2) + 19.8 * (x2 - 1) * (x4 - 1)
    return _rosenbrock(x1, x2) + 90 * (x4 - x3**2) ** 2 + (1 - x3) ** 2 + coupling


def _hs83() -> Entry:
    return entry(
        lambda x1, x2, x3, x4, x5: 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141,
        [78, 33, 27, 27, 27],
        -30665.53867,
        lambda x1, x2, x3, x4, x5: [
            85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5,
            80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2,
            9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4,
        ],
        lower=[0, 90, 20],
        upper=[92, 110, 25],
        lb=[78, 33, 27, 27, 27],
        ub=[102, 45, 45, 45, 45],
    )


def _hs86() -> Entry:
    linear, cubic = np.array([-15.0, -27, -36, -18, -12]), np.array([4.0, 8, 10, 6, 2])
    quadratic = np.array(
        [
            [30.0, -20, -10, 32, -10],
            [-20, 39, -6, -31, 32],
            [-10, -6, 10, -6, -10],
            [32, -31, -6, 39, -20],
            [-10, 32, -10, -20, 30],
        ]
    )
    rows = np.array(
        [
            [-16, 2, 0, 1, 0],
            [0, -2, 0, 4, 2],
            [-3.5, 0, 2, 0, 0],
            [0, -2, 0, -4, -1],
            [0, -9, -2, 1, -2.8],
            [2, 0, -4, 0, 0],
            [-1, -1, -1, -1, -1],
            [-1, -2, -3, -2, -1],
            [1, 2, 3, 4, 5],
            [1, 1, 1, 1, 1],
        ]
    )
    problem = Problem(
        lambda x: linear @ x + x @ (quadratic @ x) + cubic @ x**3,
        [0, 0, 0, 0, 1],
        constraints=lambda x: rows @ x,
        lower=[-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1],
        lb=0,
    )
    return Entry(problem, -32.34867897)


def _hs100() -> Entry:
    def objective(x1: Any, x2: Any, x3: Any, x4: Any, x5: Any, x6: Any, x7: Any) -> Any:
        first = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
        return first + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7

    return entry(
        objective,
        [1, 2, 0, 4, 0, 1, 1],
        680.6300574,
        lambda x1, x2, x3, x4, x5, x6, x7: [
            127 - 2 * x1**2 - 3 * x2**4 - x3 - 4 * x4**2 - 5 * x5,
            282 - 7 * x1 - 3 * x2 - 10 * x3**2 - x4 + x5,
            196 - 23 * x1 - x2**2 - 6 * x6**2 + 8 * x7,
            -4 * x1**2 - x2**2 + 3 * x1 * x2 - 2 * x3**2 - 5 * x6 + 11 * x7,
        ],
    )


def _hs104() -> Entry:
    def objective(x1: Any, x2: Any, x3: Any, x4: Any, x5: Any, x6: Any, x7: Any, x8: Any) -> Any:
        return 0.4 * (x1 / x7) ** 0.67 + 0.4 * (x2 / x8) ** 0.67 + 10 - x1 - x2

    return entry(
        objective,
        [6, 3, 0.4, 0.2, 6, 6, 1, 0.5],
        3.951163440,
        lambda x1, x2, x3, x4, x5, x6, x7, x8: [
            1 - 0.0588 * x5 * x7 - 0.1 * x1,
            1 - 0.0588 * x6 * x8 - 0.1 * x1 - 0.1 * x2,
            1 - 4 * x3 / x5 - 2 * x3**-0.71 / x5 - 0.0588 * x3**-1.3 * x7,
            1 - 4 * x4 / x6 - 2 * x4**-0.71 / x6 - 0.0588 * x4**-1.3 * x8,
            objective(x1, x2, x3, x4, x5, x6, x7, x8),
        ],
        lower=[0, 0, 0, 0, 1],
        upper=[inf, inf, inf, inf, 4.2],
        lb=0.1,
        ub=10,
    )


def _hs113() -> Entry:
    def objective(x1: Any, x2: Any, *rest: Any) -> Any:
        weights, targets = (1, 4, 1, 2, 5, 7, 2, 1), (10, 5, 3, 1, 0, 11, 10, 7)
        squares = sum(weight * (x - target) ** 2 for weight, x, target in zip(weights, rest, targets, strict=True))
        return x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + squares + 45

    return entry(
        objective,
        [2, 3, 5, 5, 1, 2, 7, 3, 6, 10],
        24.30620907,
        lambda x1, x2, x3, x4, x5, x6, x7, x8, x9, x10: [
            105 - 4 * x1 - 5 * x2 + 3 * x7 - 9 * x8,
            -10 * x1 + 8 * x2 + 17 * x7 - 2 * x8,
            8 * x1 - 2 * x2 - 5 * x9 + 2 * x10 + 12,
            -3 * (x1 - 2) ** 2 - 4 * (x2 - 3) ** 2 - 2 * x3**2 + 7 * x4 + 120,
            -5 * x1**2 - 8 * x2 - (x3 - 6) ** 2 + 2 * x4 + 40,
            -0.5 * (x1 - 8) ** 2 - 2 * (x2 - 4) ** 2 - 3 * x5**2 + x6 + 30,
            -(x1**2) - 2 * (x2 - 2) ** 2 + 2 * x1 * x2 - 14 * x5 + 6 * x6,
            3 * x1 - 6 * x2 - 12 * (x9 - 8) ** 2 + 7 * x10,
        ],
    )


HOCK_SCHITTKOWSKI: dict[str, Callable[[], Entry]] = {
    "hs1": lambda: entry(_rosenbrock, [-2, 1], 0, lb=[-inf, -1.5]),
    "hs2": lambda: entry(_rosenbrock, [-2, 1], 0.05042618789, lb=[-inf, 1.5]),
    "hs3": lambda: entry(lambda x1, x2: x2 + 1e-5 * (x2 - x1) ** 2, [10, 1], 0, lb=[-inf, 0]),
    "hs4": lambda: entry(lambda x1, x2: (x1 + 1) ** 3 / 3 + x2, [1.125, 0.125], 8 / 3, lb=[1, 0]),
    "hs5": lambda: entry(
        lambda x1, x2: sin(x1 + x2) + (x1 - x2) ** 2 - 1.5 * x1 + 2.5 * x2 + 1,
        [0, 0],
        -sqrt(3) / 2 - pi / 3,
        lb=[-1.5, -3],
        ub=[4, 3],
    ),
    "hs15": lambda: entry(_rosenbrock, [-2, 1], 306.5, lambda x1, x2: [x1 * x2 - 1, x1 + x2**2], ub=[0.5, inf]),
    "hs16": lambda: entry(
        _rosenbrock, [-2, 1], 0.25, lambda x1, x2: [x1 + x2**2, x1**2 + x2], lb=[-0.5, -inf], ub=[0.5, 1]
    ),
    "hs17": lambda: entry(
        _rosenbrock, [-2, 1], 1, lambda x1, x2: [x2**2 - x1, x1**2 - x2], lb=[-0.5, -inf], ub=[0.5, 1]
    ),
    "hs18": lambda: entry(
        lambda x1, x2: 0.01 * x1**2 + x2**2,
        [2, 2],
        5,
        lambda x1, x2: [x1 * x2 - 25, x1**2 + x2**2 - 25],
        lb=[2, 0],
        ub=50,
    ),
    "hs19": lambda: entry(
        lambda x1, x2: (x1 - 10) ** 3 + (x2 - 20) ** 3,
        [20.1, 5.84],
        -6961.813876,
        lambda x1, x2: [(x1 - 5) ** 2 + (x2 - 5) ** 2 - 100, 82.81 - (x2 - 5) ** 2 - (x1 - 6) ** 2],
        lb=[13, 0],
        ub=100,
    ),
    "hs20": lambda: entry(
        _rosenbrock,
        [-2, 1],
        81.5 - 25 * sqrt(3),
        lambda x1, x2: [x1 + x2**2, x1**2 + x2, x1**2 + x2**2 - 1],
        lb=[-0.5, -inf],
        ub=[0.5, inf],
    ),
    "hs21": lambda: entry(
        lambda x1, x2: 0.01 * x1**2 + x2**2 - 100,
        [-1, -1],
        -99.96,
        lambda x1, x2: [10 * x1 - x2 - 10],
        lb=[2, -50],
        ub=50,
    ),
    "hs22": lambda: entry(
        lambda x1, x2: (x1 - 2) ** 2 + (x2 - 1) ** 2, [2, 2], 1, lambda x1, x2: [2 - x1 - x2, x2 - x1**2]
    ),
    "hs23": lambda: entry(
        lambda x1, x2: x1**2 + x2**2,
        [3, 1],
        2,
        lambda x1, x2: [x1 + x2 - 1, x1**2 + x2**2 - 1, 9 * x1**2 + x2**2 - 9, x1**2 - x2, x2**2 - x1],
        lb=-50,
        ub=50,
    ),
    "hs24": lambda: entry(
        lambda x1, x2: ((x1 - 3) ** 2 - 9) * x2**3 / (27 * sqrt(3)),
        [1, 0.5],
        -1,
        lambda x1, x2: [x1 / sqrt(3) - x2, x1 + sqrt(3) * x2, 6 - x1 - sqrt(3) * x2],
        lb=0,
    ),
    "hs30": lambda: entry(
        lambda x1, x2, x3: x1**2 + x2**2 + x3**2,
        [1, 1, 1],
        1,
        lambda x1, x2, x3: [x1**2 + x2**2 - 1],
        lb=[1, -10, -10],
        ub=10,
    ),
    "hs31": lambda: entry(
        lambda x1, x2, x3: 9 * x1**2 + x2**2 + 9 * x3**2,
        [1, 1, 1],
        6,
        lambda x1, x2, x3: [x1 * x2 - 1],
        lb=[-10, 1, -10],
        ub=[10, 10, 1],
    ),
    "hs32": lambda: entry(
        lambda x1, x2, x3: (x1 + 3 * x2 + x3) ** 2 + 4 * (x1 - x2) ** 2,
        [0.1, 0.7, 0.2],
        1,
        lambda x1, x2, x3: [1 - x1 - x2 - x3, 6 * x2 + 4 * x3 - x1**3 - 3],
        equalities=1,
        lb=0,
    ),
    "hs33": lambda: entry(
        lambda x1, x2, x3: (x1 - 1) * (x1 - 2) * (x1 - 3) + x3,
        [0, 0, 3],
        sqrt(2) - 6,
        lambda x1, x2, x3: [x3**2 - x1**2 - x2**2, x1**2 + x2**2 + x3**2 - 4],
        lb=0,
        ub=[inf, inf, 5],
    ),
    "hs34": lambda: entry(
        lambda x1, x2, x3: -x1,
        [0, 1.05, 2.9],
        -log(log(10)),
        lambda x1, x2, x3: [x2 - exp(x1), x3 - exp(x2)],
        lb=0,
        ub=[100, 100, 10],
    ),
    "hs35": lambda: entry(
        lambda x1, x2, x3: 9 - 8 * x1 - 6 * x2 - 4 * x3 + 2 * x1**2 + 2 * x2**2 + x3**2 + 2 * x1 * (x2 + x3),
        [0.5] * 3,
        1 / 9,
        lambda x1, x2, x3: [3 - x1 - x2 - 2 * x3],
        lb=0,
    ),
    "hs36": lambda: entry(
        lambda x1, x2, x3: -x1 * x2 * x3,
        [10] * 3,
        -3300,
        lambda x1, x2, x3: [72 - x1 - 2 * x2 - 2 * x3],
        lb=0,
        ub=[20, 11, 42],
    ),
    "hs37": lambda: entry(
        lambda x1, x2, x3: -x1 * x2 * x3,
        [10] * 3,
        -3456,
        lambda x1, x2, x3: [72 - x1 - 2 * x2 - 2 * x3, x1 + 2 * x2 + 2 * x3],
        lb=0,
        ub=42,
    ),
    "hs38": lambda: entry(_wood, [-3, -1, -3, -1], 0, lb=-10, ub=10),
    "hs41": lambda: entry(
        lambda x1, x2, x3, x4: 2 - x1 * x2 * x3,
        [2] * 4,
        52 / 27,
        lambda x1, x2, x3, x4: [x1 + 2 * x2 + 2 * x3 - x4],
        equalities=1,
        lb=0,
        ub=[1, 1, 1, 2],
    ),
    "hs42": lambda: entry(
        lambda x1, x2, x3, x4: (x1 - 1) ** 2 + (x2 - 2) ** 2 + (x3 - 3) ** 2 + (x4 - 4) ** 2,
        [1] * 4,
        28 - 10 * sqrt(2),
        lambda x1, x2, x3, x4: [x1 - 2, x3**2 + x4**2 - 2],
        equalities=2,
    ),
    "hs43": lambda: entry(
        lambda x1, x2, x3, x4: x1**2 + x2**2 + 2 * x3**2 + x4**2 - 5 * x1 - 5 * x2 - 21 * x3 + 7 * x4,
        [0] * 4,
        -44,
        lambda x1, x2, x3, x4: [
            8 - x1**2 - x2**2 - x3**2 - x4**2 - x1 + x2 - x3 + x4,
            10 - x1**2 - 2 * x2**2 - x3**2 - 2 * x4**2 + x1 + x4,
            5 - 2 * x1**2 - x2**2 - x3**2 - 2 * x1 + x2 + x4,
        ],
    ),
    "hs44": lambda: entry(
        lambda x1, x2, x3, x4: x1 - x2 - x3 - x1 * x3 + x1 * x4 + x2 * x3 - x2 * x4,
        [0] * 4,
        -15,
        lambda x1, x2, x3, x4: [
            8 - x1 - 2 * x2,
            12 - 4 * x1 - x2,
            12 - 3 * x1 - 4 * x2,
            8 - 2 * x3 - x4,
            8 - x3 - 2 * x4,
            5 - x3 - x4,
        ],
        lb=0,
    ),
    "hs45": lambda: entry(
        lambda x1, x2, x3, x4, x5: 2 - x1 * x2 * x3 * x4 * x5 / 120, [2] * 5, 1, lb=0, ub=[1, 2, 3, 4, 5]
    ),
    "hs53": lambda: entry(
        lambda x1, x2, x3, x4, x5: (x1 - x2) ** 2 + (x2 + x3 - 2) ** 2 + (x4 - 1) ** 2 + (x5 - 1) ** 2,
        [2] * 5,
        176 / 43,
        lambda x1, x2, x3, x4, x5: [x1 + 3 * x2, x3 + x4 - 2 * x5, x2 - x5],
        equalities=3,
        lb=-10,
        ub=10,
    ),
    "hs55": lambda: entry(
        lambda x1, x2, x3, x4, x5, x6: x1 + 2 * x2 + 4 * x5 + exp(x1 * x4),
        [1, 2, 0, 0, 0, 2],
        19 / 3,
        lambda x1, x2, x3, x4, x5, x6: [
            x1 + 2 * x2 + 5 * x5 - 6,
            x1 + x2 + x3 - 3,
            x4 + x5 + x6 - 2,
            x1 + x4 - 1,
            x2 + x5 - 2,
            x3 + x6 - 2,
        ],
        equalities=6,
        lb=0,
        ub=[1, inf, inf, 1, inf, inf],
    ),
    "hs60": lambda: entry(
        lambda x1, x2, x3: (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x2 - x3) ** 4,
        [2] * 3,
        0.03256820026,
        lambda x1, x2, x3: [x1 * (1 + x2**2) + x3**4 - 4 - 3 * sqrt(2)],
        equalities=1,
        lb=-10,
        ub=10,
    ),
    "hs63": lambda: entry(
        lambda x1, x2, x3: 1000 - x1**2 - 2 * x2**2 - x3**2 - x1 * x2 - x1 * x3,
        [2] * 3,
        961.7151721,
        lambda x1, x2, x3: [8 * x1 + 14 * x2 + 7 * x3 - 56, x1**2 + x2**2 + x3**2 - 25],
        equalities=2,
        lb=0,
    ),
    "hs64": lambda: entry(
        lambda x1, x2, x3: 5 * x1 + 50000 / x1 + 20 * x2 + 72000 / x2 + 10 * x3 + 144000 / x3,
        [1] * 3,
        6299.842428,
        lambda x1, x2, x3: [1 - 4 / x1 - 32 / x2 - 120 / x3],
        lb=1e-5,
    ),
    "hs65": lambda: entry(
        lambda x1, x2, x3: (x1 - x2) ** 2 + (x1 + x2 - 10) ** 2 / 9 + (x3 - 5) ** 2,
        [-5, 5, 0],
        0.9535288567,
        lambda x1, x2, x3: [48 - x1**2 - x2**2 - x3**2],
        lb=[-4.5, -4.5, -5],
        ub=[4.5, 4.5, 5],
    ),
    "hs71": lambda: entry(
        lambda x1, x2, x3, x4: x1 * x4 * (x1 + x2 + x3) + x3,
        [1, 5, 5, 1],
        17.01401729,
        lambda x1, x2, x3, x4: [x1**2 + x2**2 + x3**2 + x4**2 - 40, x1 * x2 * x3 * x4 - 25],
        equalities=1,
        lb=1,
        ub=5,
    ),
    "hs73": lambda: entry(
        lambda x1, x2, x3, x4: 24.55 * x1 + 26.75 * x2 + 39 * x3 + 40.5 * x4,
        [1] * 4,
        29.89437816,
        lambda x1, x2, x3, x4: [
            x1 + x2 + x3 + x4 - 1,
            2.3 * x1 + 5.6 * x2 + 11.1 * x3 + 1.3 * x4 - 5,
            12 * x1
            + 11.9 * x2
            + 41.8 * x3
            + 52.1 * x4
            - 21
            - 1.645 * sqrt(0.28 * x1**2 + 0.19 * x2**2 + 20.5 * x3**2 + 0.62 * x4**2),
        ],
        equalities=1,
        lb=0,
    ),
    "hs76": lambda: entry(
        lambda x1, x2, x3, x4: x1**2 + x2**2 / 2 + x3**2 + x4**2 / 2 - x1 * x3 + x3 * x4 - x1 - 3 * x2 + x3 - x4,
        [0.5] * 4,
        -103 / 22,
        lambda x1, x2, x3, x4: [5 - x1 - 2 * x2 - x3 - x4, 4 - 3 * x1 - x2 - 2 * x3 + x4, x2 + 4 * x3 - 1.5],
        lb=0,
    ),
    "hs83": _hs83,
    "hs86": _hs86,
    "hs100": _hs100,
    "hs104": _hs104,
    "hs113": _hs113,
}
