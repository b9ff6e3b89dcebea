"""Charts of the convergence, the variables and the constraints. None grows with the size of the problem."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from sequad.problem import Vector
from sequad.report.sheet import Sheet, Table

BLUE, ORANGE, RED, PURPLE, GREY = "#2166ac", "#e08214", "#b3412c", "#7b3294", "#8a949e"
NAMED = 20  # lines in a chart that names each
BINS = 400  # about a chart's width in pairs of pixels
DOTTED = 60  # iterations up to which each gets a dot
FLOOR = 1e-16  # where a logarithmic axis shows zero
SPREAD = 1e4  # an objective that spans this factor gets a logarithmic axis


class Bars(NamedTuple):
    title: str
    names: list[str]
    lengths: Vector
    colour: str


def height_for(lines: int) -> float:
    return 0.8 + 0.26 * lines if lines <= NAMED else 3.0


def draw_convergence(sheet: Sheet, figure: FigureBase) -> None:
    iterations = np.array([record.iteration for record in sheet.history])
    phases = np.array([record.phase for record in sheet.history])
    titles = {"fun": "Objective", "violation": "Violation", "stationarity": "Stationarity"}
    for axes, (field, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        values = np.array([getattr(record, field) for record in sheet.history])
        if field != "fun":
            title += f" (zero is drawn at {FLOOR:.0e})" if (values == 0).any() else ""
            values = np.maximum(values, FLOOR)
        if field != "fun" or values.max() > SPREAD * values.min() > 0:
            _logarithmic(axes, values)
        axes.plot(iterations, values, ".-" if iterations.size <= DOTTED else "-", color=BLUE, linewidth=1.2)
        for phase, marker, colour in (("restoration", "s", ORANGE), ("recovery", "D", PURPLE)):
            if (marked := np.flatnonzero(phases == phase)).size:
                marked = marked[:: 1 + marked.size // BINS]
                axes.plot(iterations[marked], values[marked], marker, color=colour, markersize=4, label=phase)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        axes.set(title=title, xlabel="iteration")
        axes.grid(alpha=0.25)
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=2)


def _logarithmic(axes: Axes, values: Vector) -> None:
    exponents = np.log10(np.append(values[np.isfinite(values)], [] if np.isfinite(values).any() else [1.0]))
    axes.set_yscale("log")
    axes.set_ylim(10 ** (np.floor(exponents.min()) - 0.3), 10 ** (np.ceil(exponents.max()) + 0.3))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0e}"))
    axes.yaxis.set_minor_locator(NullLocator())


def draw_variables(sheet: Sheet, figure: FigureBase) -> None:
    draw = _draw_ranges if sheet.variables.count <= NAMED else _draw_envelope
    draw(sheet.variables, figure.subplots())


def _draw_ranges(variables: Table, axes: Axes) -> None:
    """Each variable on its own line, from its lower bound to its upper. An open end is dotted."""
    active = variables.active
    for j, (low, value, high) in enumerate(zip(variables.lower, variables.values, variables.upper, strict=True)):
        if np.isfinite(high - low):
            place = (value - low) / (high - low) if high > low else 0.5
        else:
            place = 0.0 if variables.at_lower[j] else 1.0 if variables.at_upper[j] else 0.5
        for end, bound, side in ((0, low, "right"), (1, high, "left")):
            axes.plot([end, place], [j, j], "-" if np.isfinite(bound) else ":", color=GREY, linewidth=1)
            if np.isfinite(bound):
                axes.plot(end, j, "|", color=GREY, markersize=10)
                axes.text(1.03 * end - 0.015, j, f"{bound:.4g}", ha=side, va="center", color="#555")
        axes.plot(place, j, "o", color=ORANGE if active[j] else BLUE)
        axes.text(1.3, j, f"{value:.6g}", ha="right", va="center", weight="bold")
    _name_lines(axes, [variables.name(j) for j in range(variables.count)])
    axes.set(xlim=(-0.12, 1.3), xticks=[], title="Variables between their bounds (orange: on one)")
    axes.spines[:].set_visible(False)


def _draw_envelope(variables: Table, axes: Axes) -> None:
    """The least and the largest of each run of variables, with the loosest of the run's bounds."""
    count = variables.count
    edges = np.linspace(0, count, min(count, BINS) + 1).astype(int)
    least, largest = (extreme.reduceat(variables.values, edges[:-1]) for extreme in (np.minimum, np.maximum))
    axes.stairs(largest, edges, baseline=least, fill=True, facecolor=BLUE, edgecolor=BLUE, linewidth=1, label="value")
    axes.use_sticky_edges = False
    axes.autoscale_view()
    low, high = axes.get_ylim()
    label: str | None = "bound"
    for bounds, loosest in ((variables.lower, np.minimum), (variables.upper, np.maximum)):
        bound = loosest.reduceat(bounds, edges[:-1])
        near = np.abs(bound - (low + high) / 2) < 2 * (high - low)  # a distant bound would flatten the values
        if near.any():
            axes.stairs(np.where(near, bound, np.nan), edges, baseline=None, color=ORANGE, label=label)
            label = None
    on_bounds = int(variables.active.sum())
    axes.set(xlabel="variable", title=f"Variables in their order ({on_bounds:,} of {count:,} on a bound)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def constraint_bars(sheet: Sheet) -> Bars | None:
    """The largest violations if there are any, else a solution's largest multipliers."""
    rows = sheet.rows
    if rows.violated.any():
        title, chosen, lengths, colour = "Violations", rows.violated, np.abs(rows.shortfall), RED
    else:
        title, lengths, colour = "Shadow prices of the active constraints", rows.multipliers, BLUE
        chosen = rows.active & bool(sheet.result["success"])
    indices = np.flatnonzero(chosen)
    shown = indices[np.argsort(-np.abs(lengths[indices]), kind="stable")[:NAMED]]
    if indices.size > NAMED:
        title += f": the {NAMED} largest of {indices.size:,}"
    return Bars(title, [rows.name(i) for i in shown.tolist()], lengths[shown], colour) if shown.size else None


def draw_bars(bars: Bars, figure: FigureBase) -> None:
    axes = figure.subplots()
    drawn = axes.barh(range(len(bars.names)), bars.lengths, height=0.6, color=bars.colour)
    axes.bar_label(drawn, [f"{length:.4g}" for length in bars.lengths], padding=3)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.margins(x=0.12)
    axes.set_title(bars.title)
    axes.spines["left"].set_visible(False)
    _name_lines(axes, bars.names)


def _name_lines(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(left=False)
