"""The path of a solve in two variables, over the objective's contours and the constraints."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Rectangle

from sequad.problem import Vector
from sequad.report.charts import BINS, BLUE, GREY, ORANGE, RED
from sequad.report.sheet import Sampler, Sheet

FINEST, COARSEST = 61, 11  # grid points a side
PATIENCE = 3.0  # seconds of the user's functions for one picture
MARGIN = 0.3  # around the path, relative to its extent
LEVELS = 14
COLOURS = (RED, "#7b3294", "#1b7837", "#8c510a", "#c51b7d", "#01858e")  # also the most constraints with a line


def has_path(sheet: Sheet) -> bool:
    return sheet.variables.count == 2 and any(record.x is not None for record in sheet.history)


def draw_path(sheet: Sheet, sample: Sampler | None, figure: FigureBase) -> None:
    axes, variables = figure.subplots(), sheet.variables
    path = np.array([record.x for record in sheet.history if record.x is not None])
    points = np.vstack((path, variables.values))
    low, high = points.min(axis=0), points.max(axis=0)
    margin = MARGIN * np.maximum(high - low, 0.1 * np.maximum(np.abs(low), variables.sizes))
    low, high = np.maximum(low - margin, variables.lower), np.minimum(high + margin, variables.upper)
    side, title = _affordable_side(sheet), "Path"
    if sample is not None and side >= COARSEST and (low < high).all():
        first, second = np.linspace(low, high, side).T
        values = np.array([[sample(np.array([a, b])) for a in first] for b in second])
        _draw_functions(axes, sheet, (first, second), values)
        title = "Path over the objective's contours (shaded: an inequality is violated)"
    view = low - 0.1 * margin, high + 0.1 * margin
    if np.isfinite([variables.lower, variables.upper]).any():
        corner, far = np.maximum(variables.lower, low - margin), np.minimum(variables.upper, high + margin)
        width, height = far - corner
        axes.add_patch(Rectangle(tuple(corner), width, height, fill=False, linestyle="--", label="bounds"))
    axes.plot(*path.T, ".-" if len(path) <= BINS else "-", color=BLUE, linewidth=1.2, label="iterates")
    axes.plot(*path[0], "o", color=BLUE, markerfacecolor="white", label="start")
    axes.plot(*variables.values, "*", color=ORANGE, markeredgecolor="black", markersize=14, label="result")
    axes.set(xlim=(view[0][0], view[1][0]), ylim=(view[0][1], view[1][1]), title=title)
    axes.set(xlabel=variables.name(0), ylabel=variables.name(1))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _affordable_side(sheet: Sheet) -> int:
    each = sheet.result.get("function_seconds", 0.0) / max(1, sheet.result.get("nfev", 1) + sheet.result.get("njev", 0))
    return FINEST if each * FINEST**2 <= PATIENCE else int(np.sqrt(PATIENCE / each))


def _draw_functions(axes: Axes, sheet: Sheet, grid: tuple[Vector, Vector], values: Vector) -> None:
    rows, objective, constraints = sheet.rows, values[..., 0], values[..., 1:]
    finite = objective[np.isfinite(objective)]
    if finite.size and finite.min() < finite.max():
        levels = np.unique(np.quantile(finite, np.linspace(0.01, 0.97, LEVELS)))  # even in area, whatever the range
        lines = axes.contour(*grid, objective, levels, colors=GREY, linewidths=0.6)
        axes.clabel(lines, levels[::3], fmt="%.4g", fontsize=7)
    excess = np.maximum(rows.lower - constraints, constraints - rows.upper)
    worst = (excess / rows.sizes)[..., ~rows.fixed].max(axis=-1, initial=-1.0)
    if (worst > 0).any():
        axes.contourf(*grid, worst, [0, np.nanmax(worst)], colors=RED, alpha=0.08)
    colours = list(COLOURS)
    for i in rows.ranked(len(COLOURS)).tolist():
        row = constraints[..., i]
        met = [bound for bound in {rows.lower[i], rows.upper[i]} if (row < bound).any() and (row > bound).any()]
        if met:
            colour = colours.pop(0)
            axes.contour(*grid, row, sorted(met), colors=colour, linewidths=1.5, linestyles="solid")
            axes.plot([], [], color=colour, label=f" {rows.name(i)}")  # a leading underscore would hide the label
