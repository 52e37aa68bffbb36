"""Each arc's largest pull and its misfit, and then its pull on every parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool
from bokeh.plotting import figure

from multiarc.arrays import Floats
from multiarc.display.matrix import MOST_CELLS_ACROSS, matrix_figure
from multiarc.display.plots import COLORS, finished, name_the_ticks, new_figure

_NAMED, _NEGLIGIBLE = 2, 1e-3
_SIZES = {
    "largest": ("Largest pull (sigmas)", "circle"),
    "misfit": ("Misfit (sigmas)", "triangle"),
    "growth": ("Growth of a sigma", "dash"),
}


def pull_figures(stored: Mapping[str, np.ndarray], label: str) -> list[figure]:
    arcs, names = (np.array(stored[key].tolist()) for key in ("arc", "parameter"))
    flybys = stored["is_flyby"] > 0
    sizes = np.abs(stored["pull"]) * flybys[:, None]
    columns = {"largest": sizes.max(axis=1)}
    if "misfit" in stored:
        columns |= {"misfit": stored["misfit"], "growth": stored["growth"] * flybys}
    plots = [_sizes_figure(arcs, names[sizes.argmax(axis=1)], columns, label)]
    if sizes.any():
        plots.append(_pull_matrix(arcs[flybys], names, stored["pull"][flybys], label))
    return plots


def _sizes_figure(
    arcs: np.ndarray, pulled: np.ndarray, columns: dict[str, Floats], label: str
) -> figure:
    shown = {key: np.where(own > _NEGLIGIBLE, own, np.nan) for key, own in columns.items()}
    about = {"x": np.arange(len(arcs)), "arc": arcs.tolist(), "on": pulled.tolist()}
    source = ColumnDataSource({key: own.astype("f4") for key, own in shown.items()} | about)
    title = f"What each arc does to the result{label}"
    plot, points = new_figure(title, "", "Size", 380, y_axis_type="log"), []
    for (key, own), color in zip(shown.items(), COLORS, strict=False):
        words, marker = _SIZES[key]
        style: Any = {"color": color, "marker": marker, "size": 7 if len(arcs) < 200 else 4}
        points.append(plot.scatter("x", key, source=source, legend_label=words, **style))
        if key != "growth" and len(arcs) > 12:
            top = np.argsort(-own)[:_NAMED]
            style = {"text_font_size": "11px", "text_color": color, "text_align": "center"}
            plot.text(
                top.tolist(), own[top].tolist(), text=arcs[top].tolist(), y_offset=-4, **style
            )
    lines = [("Arc", "@arc"), ("Largest pull", "@largest{0.00} sigmas, on @on")]
    plot.add_tools(HoverTool(tooltips=lines, renderers=list(points)))
    plot.y_range.range_padding = 0.25  # type: ignore[attr-defined]
    name_the_ticks(plot.xaxis, arcs.tolist(), 12)
    plot.xaxis.major_label_orientation = 0.6
    return finished(plot, 3)


def _pull_matrix(arcs: np.ndarray, names: np.ndarray, pulls: Floats, label: str) -> figure:
    rows, kept = (np.sort(np.argsort(-np.abs(pulls).max(i))[:MOST_CELLS_ACROSS]) for i in (1, 0))
    table = pulls[np.ix_(rows, kept)].T
    title = "Each arc's pull" if table.size == pulls.size else "The arcs' largest pulls"
    reach = float(np.percentile(np.abs(table), 99.5)) or 1.0
    across, down = arcs[rows].tolist(), names[kept].tolist()
    return matrix_figure(title + label, across, down, table, reach, "Pull (formal sigmas)")
