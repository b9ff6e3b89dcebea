"""Closed-loop nonlinear model-predictive control of a stirred reactor with the exothermic reaction A -> B.

The coolant's temperature steers the concentration to set points, two of which are unstable without control. The
coolant has a range and a largest rate of change, and the reactor a highest temperature.

    python mpc.py [picture.png]
"""

import sys

import numpy as np
from scipy.integrate import solve_ivp

import sequad

HORIZON, INTERVAL = 170, 0.04  # intervals and their length in minutes: 510 variables
COOLANT = (285.0, 315.0)  # K
COOLANT_RATE = 5.0  # K in one interval
HOTTEST = 355.0  # K
RESTING = np.array([0.877, 324.5, 300.0])  # concentration in mol/L, temperature, coolant
SET_POINTS = [0.877] * 5 + [0.5] * 75 + [0.38] * 60 + [0.7] * 60  # one for each cycle


def rates(concentration, temperature, coolant, feed=1.0):
    reaction = 7.2e10 * np.exp(-8750 / temperature) * concentration
    return feed - concentration - reaction, 350 - temperature + 209.2 * reaction + 2.092 * (coolant - temperature)


def trajectories(x, state):
    """Concentration, temperature and coolant from now to the horizon's end. A coolant holds up to its instant."""
    return [np.concatenate([state[k : k + 1], x[k::3]]) for k in range(3)]


def cost(x, state, target):
    concentration, _, coolant = trajectories(x, state)
    return 100 * np.sum((concentration[1:] - target) ** 2) + 0.01 * np.sum((coolant[1:] - coolant[:-1]) ** 2)


def dynamics(x, state, target):
    """For each interval, the two defects of the implicit midpoint rule and the coolant's change."""
    concentration, temperature, coolant = trajectories(x, state)
    slopes = rates((concentration[1:] + concentration[:-1]) / 2, (temperature[1:] + temperature[:-1]) / 2, coolant[1:])
    return [
        concentration[1:] - concentration[:-1] - INTERVAL * slopes[0],
        temperature[1:] - temperature[:-1] - INTERVAL * slopes[1],
        coolant[1:] - coolant[:-1],
    ]


def controller():
    return sequad.Problem(
        cost,
        np.tile(RESTING, HORIZON),
        constraints=dynamics,
        lower=np.repeat([0.0, 0.0, -COOLANT_RATE], HORIZON),
        upper=np.repeat([0.0, 0.0, COOLANT_RATE], HORIZON),
        lb=np.tile([0.0, 280.0, COOLANT[0]], HORIZON),
        ub=np.tile([1.0, HOTTEST, COOLANT[1]], HORIZON),
        parameters={"state": RESTING, "target": RESTING[0]},
    )


def plant(state, coolant, random):
    """The state one interval later. The plant is integrated accurately, and its feed is not quite the model's."""
    feed = 1 + 0.002 * random.standard_normal()
    path = solve_ivp(lambda _, now: rates(*now, coolant, feed), (0, INTERVAL), state[:2], rtol=1e-8)
    return np.append(path.y[:, -1], coolant)


def shifted(result):
    """The last plan and its multipliers, moved on by one interval."""
    later = np.minimum(np.arange(HORIZON) + 1, HORIZON - 1)
    return {"x": result.x.reshape(HORIZON, 3)[later].ravel(), "y": result.y.reshape(3, HORIZON)[:, later].ravel()}


def closed_loop(solve):
    """The parameters and the result of each cycle. ``solve`` is a solver's ``solve`` or its ``step``."""
    state, start, random = RESTING, None, np.random.default_rng(0)
    for target in SET_POINTS:
        parameters = {"state": state, "target": target}
        result = solve(parameters=parameters, warm_start=start)
        yield parameters, result
        state, start = plant(state, result.x[2], random), shifted(result)


def draw(cycles, path):
    from matplotlib.figure import Figure

    states, minutes = np.array([parameters["state"] for parameters, _ in cycles]), INTERVAL * np.arange(len(cycles))
    series = {
        "A, mol/L": (states[:, 0], [SET_POINTS]),
        "reactor, K": (states[:, 1], [HOTTEST]),
        "coolant, K": (states[:, 2], COOLANT),
        "iterations": ([result.nit for _, result in cycles], []),
    }
    figure = Figure(figsize=(7, 6), layout="constrained")
    for axes, (label, (values, marks)) in zip(figure.subplots(len(series), sharex=True), series.items(), strict=True):
        axes.plot(minutes, values, drawstyle="steps-post")
        for mark in marks:
            axes.plot(minutes, np.broadcast_to(mark, minutes.shape), "k:", drawstyle="steps-post")
        axes.set_ylabel(label)
    axes.set_xlabel("minutes")
    figure.savefig(path, dpi=90)


def main():
    cycles = list(closed_loop(sequad.Solver(controller(), derivatives="trace").solve))
    iterations = [result.nit for _, result in cycles]
    solved = sum(result.success for _, result in cycles)
    print(
        f"{solved} of {len(cycles)} cycles solved: {np.mean(iterations):.2f} iterations each, {max(iterations)} at most"
    )

    stepped = list(closed_loop(sequad.Solver(controller(), derivatives="trace").step))
    gap = max(abs(one[0]["state"][0] - other[0]["state"][0]) for one, other in zip(cycles, stepped, strict=True))
    print(f"With one iteration a cycle the concentration differs by {gap:.1e} mol/L at most")
    if len(sys.argv) > 1:
        draw(cycles, sys.argv[1])


if __name__ == "__main__":
    main()
