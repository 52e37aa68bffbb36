"""The parameters' correlations, and their distances from their a priori values."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool
from bokeh.models.annotations.geometry import BoxAnnotation
from bokeh.plotting import figure

from multiarc.display.matrix import MOST_CELLS_ACROSS, matrix_figure
from multiarc.display.plots import COLORS, finished, name_the_ticks, new_figure
from multiarc.store.result import StoredResult

_MOST_PRIORS = 1500


def correlation_figures(result: StoredResult) -> list[figure]:
    names = list(result.summary["parameters"])
    if len(names) < 2:
        return []
    stored, count = result.group("parameters", ["covariance", "sigma"]).data, MOST_CELLS_ACROSS
    table = stored["covariance"][:count, :count] / np.outer(*[stored["sigma"][:count]] * 2)
    which = f"the first {count}" if len(names) > count else "the"
    title = f"Correlations of {which} global parameters{result.label}"
    return [matrix_figure(title, names[:count], names[:count], table, 1.0, "Correlation")]


def prior_figures(result: StoredResult) -> list[figure]:
    """Of many parameters, those that moved farthest."""
    summary = result.summary
    scopes = [summary, *summary["arcs"].values()]
    found = [
        (name, (one["value"] - one["prior_value"]) / one["prior_sigma"], scope is summary)
        for scope in scopes
        for name, one in scope["parameters"].items()
        if one.get("prior_sigma")
    ]
    if not found or summary["covariance_only"]:
        return []
    farthest = np.argsort([-abs(distance) for _, distance, _ in found])[:_MOST_PRIORS]
    names, distances, are_global = map(
        np.array, zip(*(found[i] for i in sorted(farthest)), strict=True)
    )
    which = f", the {len(names):,} farthest" if len(names) < len(found) else ""
    title = f"Estimates less their a priori values{which}{result.label}"
    plot = new_figure(title, "", "Distance (a priori sigmas)", 380)
    plot.min_width = 520
    plot.add_layout(BoxAnnotation(bottom=-1, top=1, fill_color="#999999", fill_alpha=0.15))
    for words, rows, color, marker in (
        ("Global", are_global, COLORS[1], "square"),
        ("Of an arc", ~are_global, COLORS[0], "circle"),
    ):
        if rows.any():
            columns = {"x": np.flatnonzero(rows).astype("i4"), "y": distances[rows].astype("f4")}
            source = ColumnDataSource(columns | {"name": names[rows].tolist()})
            style: Any = {"size": 7 if len(names) < 100 else 4, "color": color, "marker": marker}
            plot.scatter("x", "y", source=source, legend_label=words, **style)
    plot.add_tools(HoverTool(tooltips=[("Parameter", "@name"), ("Distance", "@y{0.00}")]))
    name_the_ticks(plot.xaxis, names.tolist(), 32)
    plot.xaxis.major_label_orientation = 1.1
    plot.xaxis.major_label_text_font_size = "10px"
    return [finished(plot)]
