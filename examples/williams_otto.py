"""Real-time optimisation of the Williams-Otto reactor while its feed and its prices drift.

A + B -> C, B + C -> P + E and C + P -> G run in a stirred tank. The optimiser sets the feed of B and the temperature.

    python williams_otto.py [picture.png]
"""

import sys

import numpy as np

import sequad

HOLDUP = 2105.2  # kg
FACTORS = np.array([1.6599e6, 7.2117e8, 2.6745e12])  # 1/s
ACTIVATION = np.array([6666.7, 8333.3, 11111.0])  # K
NAMES = ["xA", "xB", "xC", "xE", "xP", "xG", "FB", "T"]  # mass fractions, kg/s, Celsius
START = [0.1, 0.4, 0.02, 0.3, 0.1, 0.1, 4.0, 80.0]
LOWEST, HIGHEST = [0.0] * 6 + [3.0, 70.0], [1.0] * 6 + [6.0, 100.0]
NOMINAL = {"feed": 1.8275, "prices": np.array([1143.38, 25.92, 76.23, 114.34])}  # of A in kg/s; of P, E, A and B


def profit(x, feed, prices):
    return (prices[0] * x[4] + prices[1] * x[3]) * (feed + x[6]) - prices[2] * feed - prices[3] * x[6]


def balances(x, feed, prices):
    """The rate at which each of the six species accumulates, in kg/s."""
    a, b, c, e, p, g, feed_b, celsius = (x[i] for i in range(8))
    k = HOLDUP * FACTORS * np.exp(-ACTIVATION / (celsius + 273.15))
    r1, r2, r3, flow = k[0] * a * b, k[1] * b * c, k[2] * c * p, feed + feed_b
    return [
        feed - flow * a - r1,
        feed_b - flow * b - r1 - r2,
        -flow * c + 2 * r1 - 2 * r2 - r3,
        -flow * e + 2 * r2,
        -flow * p + r2 - r3 / 2,
        -flow * g + 1.5 * r3,
    ]


def reactor():
    return sequad.Problem(
        profit,
        START,
        maximize=True,
        constraints=balances,
        lower=np.zeros(6),
        upper=np.zeros(6),
        lb=LOWEST,
        ub=HIGHEST,
        parameters=NOMINAL,
        variable_names=NAMES,
    )


def drift(cycles=200):
    """The parameters of each cycle: slow waves, a noisy feed, and one jump in the price of P."""
    random = np.random.default_rng(0)
    for cycle in range(cycles):
        feed = NOMINAL["feed"] * (1 + 0.3 * np.sin(cycle / 20) + 0.005 * random.standard_normal())
        prices = NOMINAL["prices"] * (1 + 0.08 * np.sin(cycle / np.array([31, 17, 23, 41])))
        prices[0] *= 1.1 if cycle % 200 >= 120 else 1.0
        yield {"feed": feed, "prices": prices}


def draw(cycles, results, path):
    from matplotlib.figure import Figure

    series = {
        "feed of A, kg/s": [parameters["feed"] for parameters in cycles],
        "feed of B, kg/s": [result.x[6] for result in results],
        "temperature, °C": [result.x[7] for result in results],
        "profit": [result.fun for result in results],
        "iterations": [result.nit for result in results],
    }
    figure = Figure(figsize=(7, 7), layout="constrained")
    for axes, (label, values) in zip(figure.subplots(len(series), sharex=True), series.items(), strict=True):
        axes.plot(values, drawstyle="steps-post")
        axes.set_ylabel(label)
    axes.set(xlabel="cycle", yticks=range(6))
    figure.savefig(path, dpi=90)


def main():
    solver = sequad.Solver(reactor(), derivatives="trace")
    nominal, sensitivity = solver.solve(), solver.sensitivity("feed")
    print(f"FB = {nominal.x[6]:.4f} kg/s, T = {nominal.x[7]:.3f} C, profit {nominal.fun:.3f}")
    print(f"Each further kg/s of A takes {sensitivity.dx['feed'][6]:.3f} of B and earns {sensitivity.dfun['feed']:.2f}")

    cycles = list(drift())
    results = [solver.solve(parameters=parameters, time_limit=1.0) for parameters in cycles]
    iterations = [result.nit for result in results]
    solved = sum(result.success for result in results)
    print(
        f"{solved} of {len(cycles)} cycles solved: {np.mean(iterations):.2f} iterations each, {max(iterations)} at most"
    )
    if len(sys.argv) > 1:
        draw(cycles, results, sys.argv[1])


if __name__ == "__main__":
    main()
