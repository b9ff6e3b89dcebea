"""Problems with several optima. Their functions are lambdas, which reach a worker without this module."""

import numpy as np

import sequad

# The six-hump camel function's minima, each of which has a mirror image.
CAMEL_VALUES = [-1.0316284535] * 2 + [-0.2154638244] * 2 + [2.1042503103] * 2


def camel(before=lambda x: None, **changes):
    """``before`` sees each point that the objective gets."""
    problem = sequad.Problem(
        lambda x: (
            before(x),
            (4 - 2.1 * x[0] ** 2 + x[0] ** 4 / 3) * x[0] ** 2 + x[0] * x[1] + 4 * (x[1] ** 2 - 1) * x[1] ** 2,
        )[1],
        [1.6, 0.6],
        gradient=lambda x: [8 * x[0] - 8.4 * x[0] ** 3 + 2 * x[0] ** 5 + x[1], x[0] - 8 * x[1] + 16 * x[1] ** 3],
        lb=[-2.5, -1.5],
        ub=[2.5, 1.5],
    )
    return problem.replace(**changes)


def rastrigin(n, before=lambda x: None):
    """On a plane through its minimum, which is 0 at x = 1."""
    return sequad.Problem(
        lambda x: (before(x), np.sum((x - 1) ** 2 + 10 - 10 * np.cos(2 * np.pi * x)))[1],
        np.linspace(-4, 4, n),
        gradient=lambda x: 2 * (x - 1) + 20 * np.pi * np.sin(2 * np.pi * x),
        constraints=lambda x: [x.sum()],
        jacobian=lambda x: np.ones((1, x.size)),
        lower=[n],
        upper=[n],
        lb=-5,
        ub=5,
    )


def story(result):
    """All that two runs of one search must share."""
    optima = [(optimum["x"].tolist(), optimum["fun"], optimum["count"]) for optimum in result.optima]
    return result.x.tolist(), result.y.tolist(), result.outcome, result.nfev, result.njev, result.starts, optima


def stop_after(starts):
    def callback(record):
        if record.iteration >= starts:
            raise StopIteration

    return callback
