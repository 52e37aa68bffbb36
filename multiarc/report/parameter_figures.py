"""Correlations of the global parameters, and each flyby's pull on them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, LinearColorMapper
from bokeh.models.annotations.legends import ColorBar
from bokeh.palettes import RdBu11
from bokeh.plotting import figure

from multiarc.arrays import Floats
from multiarc.display.plots import new_figure
from multiarc.display.sections import Summary

_MOST_CELLS_ACROSS = 160


def correlation_figures(parameters: Mapping[str, Any], label: str) -> list[figure]:
    names = parameters["parameter"].tolist()
    if len(names) < 2:
        return []
    table = parameters["covariance"] / np.outer(parameters["sigma"], parameters["sigma"])
    return [_map(f"Correlations{label}", names, names, table, 1.0)]


def pull_figures(summary: Summary, label: str) -> list[figure]:
    pulls, names = summary["jackknife"].get("pulls"), list(summary["parameters"])
    if not (pulls and names):
        return []
    table = np.array([list(row.values()) for row in pulls.values()])
    strongest = np.sort(np.argsort(-np.abs(table).max(axis=1))[:_MOST_CELLS_ACROSS])
    arcs, reach = np.array(list(pulls))[strongest].tolist(), float(np.abs(table).max()) or 1.0
    return [_map(f"Each flyby's pull, in sigmas{label}", arcs, names, table[strongest].T, reach)]


def _map(
    title: str, across: Sequence[str], down: Sequence[str], table: Floats, reach: float
) -> figure:
    if len(down) > _MOST_CELLS_ACROSS:
        title += f", of the first {_MOST_CELLS_ACROSS} parameters"
    across, down = across[:_MOST_CELLS_ACROSS], down[:_MOST_CELLS_ACROSS]
    height = 200 + min(24 * len(down), 760)
    plot = new_figure(title, "", "", height, x_range=list(across), y_range=list(down)[::-1])
    cells = {"x": np.tile(across, len(down)).tolist(), "y": np.repeat(down, len(across)).tolist()}
    source = ColumnDataSource(cells | {"value": table[: len(down), : len(across)].ravel()})
    colors = LinearColorMapper(palette=RdBu11, low=-reach, high=reach)
    plot.rect("x", "y", 1, 1, source=source, color={"field": "value", "transform": colors})
    plot.add_layout(ColorBar(color_mapper=colors, width=12), "right")
    plot.add_tools(HoverTool(tooltips=[("", "@x"), ("and", "@y"), ("value", "@value{0.000}")]))
    plot.xaxis.major_label_orientation, plot.grid.visible = "vertical", False
    for axis, names in ((plot.xaxis, across), (plot.yaxis, down)):
        axis.major_label_text_font_size = f"{np.clip(700 // len(names), 6, 12)}px"
    return plot
