"""Dolan and More's performance profiles of evaluations and time, from result files of the judge's run.py.

python benchmarks/profiles.py ../shared/judge profiles.svg sequad.csv ipopt.csv uno.csv

A curve shows the share of the models that a solver solves within a factor of the least cost of any. A file's name, up
to its first "-", labels it, unless two labels would be the same. Only the models that are in every file count. Compare
like with like: a solver on differences asks for no gradients.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

# The column, its title, and the least cost that counts, which are the floors of the judge's own ratios.
MEASURES = (("nf", "Objective evaluations", 1), ("ng", "Gradient evaluations", 1), ("seconds", "Time", 1e-5))
WIDEST = 2**10
STYLES = ("-", "--", "-.", ":")  # so that colour is not the only cue


def costs(results, best, field, floor):
    """By solver and model; infinite where the judge does not count the model as solved."""
    import score

    names = sorted(set.intersection(*map(set, results)))

    def cost(row):
        return max(floor, score.number(row, field)) if score.solved(row, best.get(row["problem"], {})) else math.inf

    return np.array([[cost(rows[name]) for name in names] for rows in results])


def draw(axes, table, labels):
    least, models = table.min(axis=0), table.shape[1]
    for index, (row, label) in enumerate(zip(table, labels, strict=True)):
        solved = np.isfinite(row)
        ratios = np.sort(row[solved] / least[solved])
        factors = np.unique(np.r_[1, ratios[ratios < WIDEST], WIDEST])
        shares = np.searchsorted(ratios, factors, side="right") / models
        if not solved.any():  # as when a solver's costs were not recorded
            shares[:] = np.nan
        axes.step(factors, shares, where="post", label=label, linestyle=STYLES[index % len(STYLES)])
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, WIDEST), ylim=(0, 1.01), xlabel="Factor of the least cost")
    axes.grid(alpha=0.3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("judge", help="the folder that holds score.py")
    parser.add_argument("picture", type=Path, help="the .svg or .png file to write")
    parser.add_argument("results", nargs="+", type=Path)
    arguments = parser.parse_args()
    if arguments.picture.suffix not in (".svg", ".png"):
        parser.error(f"the picture must be an .svg or .png file, not {arguments.picture}")
    sys.path.insert(0, arguments.judge)
    import score

    results, best = [score.read(path) for path in arguments.results], score.read(score.BEST)
    labels = [path.stem.split("-")[0] for path in arguments.results]
    if len(set(labels)) < len(labels):
        labels = [path.stem for path in arguments.results]
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = figure.subplots(1, len(MEASURES), sharey=True)
    for axes, (field, title, floor) in zip(panels, MEASURES, strict=True):
        table = costs(results, best, field, floor)
        if not table.size:
            parser.error("the files have no model in common")
        draw(axes, table, labels)
        axes.set_title(title)
    panels[0].set_ylabel(f"Share of {table.shape[1]} models solved")
    panels[-1].legend(loc="lower right")
    figure.savefig(arguments.picture, dpi=130)


if __name__ == "__main__":
    main()
