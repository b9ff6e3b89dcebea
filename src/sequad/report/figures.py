"""Lay the charts out: in one figure for `Result.plot`, or one picture each for the page."""

import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure, FigureBase

from sequad.report import charts
from sequad.report.contours import draw_path, has_path
from sequad.report.sheet import Sampler, Sheet

WIDTH = 10.0  # inches
# Names are text, never formulas. The salt makes the same result give the same page.
SETTINGS = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "sequad",
}


class Panel(NamedTuple):
    draw: Callable[[FigureBase], None]
    height: float


def _panels(sheet: Sheet, sample: Sampler | None) -> dict[str, Panel]:
    panels = {}
    if sheet.history:
        panels["Convergence"] = Panel(partial(charts.draw_convergence, sheet), 2.8)
    if has_path(sheet):
        panels["Path"] = Panel(partial(draw_path, sheet, sample), 4.6)
    panels["Variables"] = Panel(partial(charts.draw_variables, sheet), charts.height_for(sheet.variables.count))
    if bars := charts.constraint_bars(sheet):
        panels["Constraints"] = Panel(partial(charts.draw_bars, bars), charts.height_for(len(bars.names)))
    return panels


def figure_of(sheet: Sheet, sample: Sampler | None) -> Figure:
    from matplotlib import pyplot  # it chooses a window system, which a page does not need

    panels = _panels(sheet, sample).values()
    heights = [panel.height for panel in panels]
    with matplotlib.rc_context(SETTINGS):  # type: ignore[arg-type]
        figure = pyplot.figure(figsize=(WIDTH, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)
        for panel, part in zip(panels, parts.flat, strict=True):
            panel.draw(part)
    return figure


def pictures_of(sheet: Sheet, sample: Sampler | None) -> dict[str, bytes]:
    pictures = {}
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # the browser's job
        for title, panel in _panels(sheet, sample).items():
            figure, file = Figure(figsize=(WIDTH, panel.height), layout="constrained"), io.BytesIO()
            panel.draw(figure)
            figure.savefig(file, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
            pictures[title] = file.getvalue()
    return pictures
