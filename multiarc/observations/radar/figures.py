"""Ground tracks and landmarks on a map, and how well the landmarks' sightings agree."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool
from bokeh.plotting import figure

from multiarc.display.plots import COLORS, GREY, finished, new_figure
from multiarc.store.groups import landmark_path
from multiarc.store.result import StoredResult

_MOST_FOOTPRINTS, _MOST_LANDMARKS = 300, 20_000


def surface_figures(result: StoredResult) -> list[figure]:
    summary, label = result.summary, result.label
    sets = {name: result.group(landmark_path(name)).data for name in summary["landmarks"]}
    tracked = [name for name, arc in summary["arcs"].items() if "altimetry" in arc["residuals"]]
    if not (sets or tracked):
        return []
    limits = {"x_range": (0, 360), "y_range": (-90, 90)}
    chart = new_figure(
        f"Where the radar looked{label}", "East longitude (deg)", "Latitude (deg)", 500, **limits
    )
    places, names = [np.zeros((0, 2))], []
    for name in tracked:
        track = result.arc(name, ["footprint"]).data["footprint"]
        track = track[~np.isnan(track[:, 0])]
        places.append(track[:: len(track) // _MOST_FOOTPRINTS + 1])
        names += [name] * len(places[-1])
    if tracked:
        latitude, longitude = np.concatenate(places).T
        _scatter(chart, latitude, longitude, np.array(names), "Altimetry", COLORS[0])
    for name, found in sets.items():
        held, kept = found["held_out"] > 0, found["robust_weight"] > 0
        drawn = np.arange(len(held)) % (len(held) // _MOST_LANDMARKS + 1) == 0
        for words, rows, color in (
            (name, drawn & kept, COLORS[1]),
            (f"{name}, held out", drawn & held, COLORS[2]),
            (f"{name}, rejected", drawn & ~kept & ~held, "black"),
        ):
            if rows.any():
                own = np.array(found["landmark"][rows].tolist())
                _scatter(
                    chart, found["latitude"][rows], found["longitude"][rows], own, words, color
                )
    chart.add_tools(HoverTool(tooltips=[("Name", "@name")]))
    chart.xaxis.ticker, chart.yaxis.ticker = list(range(0, 361, 60)), list(range(-90, 91, 30))
    plots = [finished(chart, 3)]
    if not summary["covariance_only"]:
        for name, found in sets.items():
            title = f"Agreement of the landmarks ({name}){label}"
            plots += _mismatch_figure(found, title)
    return plots


def _scatter(
    chart: figure,
    latitude: np.ndarray,
    longitude: np.ndarray,
    names: np.ndarray,
    words: str,
    color: str,
) -> None:
    source = ColumnDataSource(
        {"x": longitude.astype("f4"), "y": latitude.astype("f4"), "name": names}
    )
    size = 3 if len(names) > 100 else 6
    chart.scatter("x", "y", source=source, size=size, color=color, legend_label=words)


def _mismatch_figure(found: Mapping[str, Any], title: str) -> list[figure]:
    plot = new_figure(
        title,
        "Distance between a landmark's sightings (km)",
        "Landmarks that are closer (%)",
        x_axis_type="log",
    )
    held = found["held_out"] > 0
    curves = {
        "At the start": found["prefit_mismatch_km"],
        "Fitted": found["mismatch_km"][~held],
    }
    curves["Held out"] = found["mismatch_km"][held]
    shares = np.linspace(0.5, 100, 200)
    for (words, values), color in zip(curves.items(), (GREY, *COLORS[1:]), strict=False):
        if np.any(values > 0):
            limits = np.percentile(values[values > 0], shares)
            plot.line(limits, shares, color=color, line_width=2, legend_label=words)
    return [finished(plot)] if plot.renderers else []
