"""Ground tracks and landmarks on a map, and how well the landmarks' sightings agree."""

from typing import TYPE_CHECKING

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool
from bokeh.plotting import figure

from multiarc.pipeline.solution import Solution
from multiarc.report.plots import COLORS, finished, new_figure
from multiarc.store.groups import STORE_NAME, arc_path, read_group

if TYPE_CHECKING:
    import xarray as xr

_MOST_FOOTPRINTS, _MOST_LANDMARKS = 300, 20_000


def surface_figures(solution: Solution, label: str) -> list[figure]:
    summary = solution.summary
    sets = {name: solution.landmarks(name) for name in summary["landmarks"]}
    tracked = [name for name, arc in summary["arcs"].items() if "altimetry" in arc["residuals"]]
    if not (sets or tracked):
        return []
    limits = {"x_range": (0, 360), "y_range": (-90, 90)}
    chart = new_figure(
        f"Where the radar looked{label}", "east longitude", "latitude", 500, **limits
    )
    places, names = [np.zeros((0, 2))], []
    for name in tracked:
        track = read_group(solution.folder / STORE_NAME, arc_path(name), ["footprint"]).data[
            "footprint"
        ]
        track = track[~np.isnan(track[:, 0])]
        places.append(track[:: len(track) // _MOST_FOOTPRINTS + 1])
        names += [name] * len(places[-1])
    if tracked:
        latitude, longitude = np.concatenate(places).T
        _scatter(chart, latitude, longitude, np.array(names), "altimetry", COLORS[0])
    for name, found in sets.items():
        found = found.isel(
            landmark=slice(None, None, found.sizes["landmark"] // _MOST_LANDMARKS + 1)
        )
        for words, rows, color in _kinds(found):
            north, east, own = (
                found[k].values[rows] for k in ("latitude", "longitude", "landmark")
            )
            _scatter(chart, north, east, own, f"{name}{words}", color)
    chart.add_tools(HoverTool(tooltips=[("name", "@name")]))
    plots = [finished(chart)]
    for name, found in sets.items() if not summary["covariance_only"] else ():
        plots += _mismatch_figure(
            found, f"{name}: the distance between a landmark's sightings{label}"
        )
    return plots


def _kinds(found: "xr.Dataset") -> list[tuple[str, np.ndarray, str]]:
    held, kept = found["held_out"].values > 0, found["robust_weight"].values > 0
    kinds = [
        ("", kept, COLORS[1]),
        (", held out", held, COLORS[2]),
        (", rejected", ~kept & ~held, "black"),
    ]
    return [kind for kind in kinds if kind[1].any()]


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


def _mismatch_figure(found: "xr.Dataset", title: str) -> list[figure]:
    plot = new_figure(title, "km", "% of the landmarks that are closer", x_axis_type="log")
    held = found["held_out"].values > 0
    curves = {
        "at the start": found["prefit_mismatch_km"].values,
        "fitted": found["mismatch_km"].values[~held],
    }
    curves["held out"] = found["mismatch_km"].values[held]
    shares = np.linspace(0.5, 100, 200)
    for (words, values), color in zip(curves.items(), ("#999999", *COLORS[1:]), strict=False):
        if np.any(values > 0):
            limits = np.percentile(values[values > 0], shares)
            plot.line(limits, shares, color=color, line_width=2, legend_label=words)
    return [finished(plot)] if plot.renderers else []
