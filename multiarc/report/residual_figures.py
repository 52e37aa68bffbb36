"""Residuals before and after the fit, by data set, type, link and arc."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from bokeh.layouts import column
from bokeh.models import ColumnDataSource, CustomJS, HoverTool, PlainText
from bokeh.models.layouts import LayoutDOM
from bokeh.models.widgets.inputs import Select
from bokeh.plotting import figure

from multiarc.display.plots import COLORS, HOURS, dates, finished, new_figure
from multiarc.store.result import StoredResult

# Keeps the page quick. Rejected points are always drawn.
_MOST_POINTS = 30_000
_ALL = "all"
_CHOOSE = """
const arc = names.indexOf(cb_obj.value)
for (const source of shown) {
    const all = (source._all ??= source.data)
    const rows = [...all.arc.keys()].filter((row) => arc < 0 || all.arc[row] == arc)
    const chosen = Object.entries(all).map(([key, values]) => [key, rows.map((r) => values[r])])
    source.data = Object.fromEntries(chosen)
}
"""
Found = list[dict[str, Any]]


def residual_figures(result: StoredResult) -> list[LayoutDOM]:
    """For each data set and type: the rms of each series if there are several, then every point."""
    groups: dict[tuple[str, str, str], Found] = {}
    for arc in result.summary["arcs"]:
        for series in _series_of(result, arc):
            groups.setdefault((series["data"], series["type"], series["unit"]), []).append(series)
    plots: list[LayoutDOM] = []
    label = result.label
    for (data, kind, unit), found in groups.items():
        if len(found) > 1:
            plots.append(_rms_figure(f"{data}: {kind} rms of each series{label}", unit, found))
        plots.append(_point_figures(f"{data}: {kind} residuals", label, unit, found))
    return plots


def _series_of(result: StoredResult, arc: str) -> Iterator[dict[str, Any]]:
    keys = ("seconds", "residual", "prefit_residual", "robust_weight")
    group = result.arc(arc, keys)
    has_spacecraft = group.attributes["has_spacecraft"]
    for series in group.attributes["series"]:
        part, width = slice(*series["rows"]), len(series["components"])
        found = {key: group.arrays[key][1][part].reshape(-1, width) for key in keys}
        if found["robust_weight"].any():
            which = series["target"] if "camera" in series else series.get("pass", "")
            yield (
                series
                | found
                | {
                    "kept": found["robust_weight"][:, 0] > 0,
                    "arc": arc if has_spacecraft else series["target"],
                    "name": f"{arc} {which}".strip() if has_spacecraft else series["target"],
                    "link": f"{series['stations']} {series['bands']}" if "bands" in series else "",
                    "origin": None if has_spacecraft else group.attributes["origin_et"],
                }
            )


def _rms_figure(title: str, unit: str, found: Found) -> figure:
    def rms(series: dict[str, Any], key: str) -> float:
        return float(np.sqrt(np.mean(np.sum(series[key][series["kept"]] ** 2, axis=1))))

    source = ColumnDataSource(
        {
            "number": np.arange(len(found)) + 1,
            "name": [f"{series['name']} {series['link']}" for series in found],
            "before": np.array([rms(series, "prefit_residual") for series in found]),
            "after": np.array([rms(series, "residual") for series in found]),
        }
    )
    plot = new_figure(title, "", unit, y_axis_type="log")
    plot.xaxis.ticker = ticks = list(range(1, len(found) + 1, len(found) // 16 + 1))
    plot.xaxis.major_label_orientation = 0.5
    plot.xaxis.major_label_overrides = {tick: PlainText(found[tick - 1]["name"]) for tick in ticks}
    for key, color in (("before", "#999999"), ("after", COLORS[0])):
        plot.scatter(
            "number", key, source=source, size=6, color=color, legend_label=f"{key} the fit"
        )
    plot.add_tools(HoverTool(tooltips=[("", "@name"), ("before", "@before"), ("after", "@after")]))
    return finished(plot)


def _point_figures(title: str, label: str, unit: str, found: Found) -> LayoutDOM:
    arcs, origin = list(dict.fromkeys(series["arc"] for series in found)), found[0]["origin"]
    count = sum(len(series["kept"]) for series in found)
    stride = count // _MOST_POINTS + 1
    if stride > 1:
        label += f", one point in {stride}"
    hours = f"reception, {HOURS}" if found[0]["link"] else HOURS
    axis = hours if origin is None else "TDB"
    options: dict[str, Any] = {"x_axis_type": "linear" if origin is None else "datetime"}
    after = new_figure(f"{title} after the fit{label}", axis, unit, **options)
    before = new_figure(
        f"{title} before the fit{label}", axis, unit, 220, x_range=after.x_range, **options
    )
    # Tracking is coloured by its link, and a vector by its component.
    links = dict.fromkeys(series["link"] for series in found)
    layers = itertools.product(links, enumerate(found[0]["components"]))
    sources, kept_points = [], []
    for (link, (index, component)), color in zip(layers, itertools.cycle(COLORS)):
        own = [series for series in found if series["link"] == link]
        columns = _columns(own, index, arcs)
        kept = np.concatenate([series["kept"] for series in own])
        for rows, style in (
            (
                kept & (np.arange(len(kept)) % stride == 0),
                {"size": 3 if count > 200 else 7, "color": color, "alpha": 0.6},
            ),
            (~kept, {"size": 8, "color": "black", "marker": "x"}),
        ):
            if rows.any():
                sources.append(
                    ColumnDataSource({key: whole[rows] for key, whole in columns.items()})
                )
                words = "rejected" if "marker" in style else link or component
                points = after.scatter(
                    "time", "after", source=sources[-1], legend_label=words, **style
                )
                if "marker" not in style:
                    kept_points.append(points)
                before.scatter("time", "before", source=sources[-1], **style)
    # A wild point that was rejected should not flatten the rest.
    after.y_range.renderers = kept_points  # type: ignore[attr-defined]
    if len(kept_points) < len(sources):
        after.title = f"{title} after the fit{label}; rejected points may be off the scale"
    parts: list[Any] = [finished(after), before]
    if len(arcs) > 1:
        everything = _ALL if _ALL not in arcs else f"{_ALL} {len(arcs)}"
        parts.insert(0, Select(title="Show", value=everything, options=[everything, *arcs]))
        parts[0].js_on_change(
            "value", CustomJS(args={"shown": sources, "names": arcs}, code=_CHOOSE)
        )
    return column(*parts, sizing_mode="stretch_width")


def _columns(found: Found, component: int, arcs: list[str]) -> dict[str, np.ndarray]:
    def joined(key: str) -> np.ndarray:
        return np.concatenate([series[key][:, component] for series in found])

    counts, seconds = [len(series["kept"]) for series in found], joined("seconds")
    if found[0]["origin"] is None:
        times = (seconds / 3600).astype(np.float32)
    else:
        times = dates(seconds + np.repeat([series["origin"] for series in found], counts))
    return {
        "time": times,
        "after": joined("residual").astype(np.float32),
        "before": joined("prefit_residual").astype(np.float32),
        "arc": np.repeat([arcs.index(series["arc"]) for series in found], counts).astype(np.int32),
    }
