"""The cheapest closed tank that holds 50 cubic metres and fits under a roof."""

import numpy as np

import sequad


def cost(x):
    radius, height = x
    return 300 * 2 * np.pi * radius**2 + 200 * 2 * np.pi * radius * height


def rules(x):
    radius, height = x
    return [np.pi * radius**2 * height, height / radius]


tank = sequad.Problem(
    cost,
    [1.0, 1.0],
    lb=[0.5, 0.5],
    ub=[4.0, 4.5],
    constraints=rules,
    lower=[50.0, 1.0],
    upper=[np.inf, 4.0],
    variable_names=["radius", "height"],
    constraint_names=["volume", "slenderness"],
    name="tank",
)

if __name__ == "__main__":
    result = sequad.solve(tank, derivatives="trace", verbose=2)
    raise SystemExit(0 if result.success else 1)
