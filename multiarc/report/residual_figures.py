"""Residuals, by data set and type."""

import itertools
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, PlainText, Range1d
from bokeh.plotting import figure

from multiarc.pipeline.solution import Solution
from multiarc.report.plots import COLORS, HOURS, dates, finished, new_figure

# Keeps the page quick. Rejected points are always drawn.
_MOST_POINTS = 30_000


def residual_figures(solution: Solution, label: str) -> list[figure]:
    """For each data set and type: the rms of each arc if there are several, then every residual."""
    groups: dict[tuple[str, str, str], list[dict[str, Any]]] = {}
    for arc in solution.summary["arcs"]:
        rows = solution.residuals(arc)
        flown = rows.attrs["has_spacecraft"]
        columns = {
            name: rows[name].values
            for name in ("seconds", "residual", "prefit_residual", "rejected")
        }
        for series in rows.attrs["series"]:
            if columns["rejected"][slice(*series["rows"])].all():
                continue
            part, width = slice(*series["rows"]), len(series["components"])
            which = series["target"] if "camera" in series else series.get("pass", "")
            groups.setdefault((series["data"], series["type"], series["unit"]), []).append(
                {name: column[part].reshape(-1, width) for name, column in columns.items()}
                | {
                    "name": f"{arc} {which}".strip() if flown else series["target"],
                    "origin": rows.attrs["origin_et"],
                }
                | {"link": f"{series['stations']} {series['bands']}" if "bands" in series else ""}
                | {"components": series["components"], "flown": flown}
            )
    plots = []
    for (data, kind, unit), found in groups.items():
        if len(found) > 1:
            plots.append(_rms_figure(f"{data}: {kind} rms of each series{label}", unit, found))
        plots.append(_residual_figure(f"{data}: {kind} residuals{label}", unit, found))
    return plots


def _rms_figure(title: str, unit: str, found: list[dict[str, Any]]) -> figure:
    def rms(series: dict[str, Any], key: str) -> float:
        return float(np.sqrt(np.mean(np.sum(series[key][~series["rejected"][:, 0]] ** 2, axis=1))))

    source = ColumnDataSource(
        {
            "number": np.arange(len(found)) + 1,
            "name": [series["name"] for series in found],
            "before": [rms(series, "prefit_residual") for series in found],
            "after": [rms(series, "residual") for series in found],
        }
    )
    plot = new_figure(title, "", unit, y_axis_type="log")
    plot.xaxis.ticker = ticks = list(range(1, len(found) + 1, len(found) // 16 + 1))
    plot.xaxis.major_label_orientation = 0.5
    plot.xaxis.major_label_overrides = {tick: PlainText(found[tick - 1]["name"]) for tick in ticks}
    plot.scatter(
        "number", "before", source=source, size=6, color="#999999", legend_label="before the fit"
    )
    plot.scatter("number", "after", source=source, size=6, color=COLORS[0], legend_label="after")
    plot.add_tools(
        HoverTool(tooltips=[("arc", "@name"), ("before", "@before"), ("after", "@after")])
    )
    return finished(plot)


def _residual_figure(title: str, unit: str, found: list[dict[str, Any]]) -> figure:
    residuals = np.concatenate([series["residual"] for series in found])
    rejected = np.concatenate([series["rejected"][:, 0] for series in found])
    counts = [len(series["seconds"]) for series in found]
    seconds = np.concatenate([series["seconds"][:, 0] for series in found])
    stride = len(seconds) // _MOST_POINTS + 1
    title += f" (every {stride}th)" if stride > 1 else ""
    if found[0]["flown"]:
        plot, times = (
            new_figure(title, "reception, " * bool(found[0]["link"]) + HOURS, unit),
            seconds / 3600,
        )
    else:
        plot = new_figure(title, "TDB", unit, x_axis_type="datetime")
        times = dates(seconds + np.repeat([series["origin"] for series in found], counts))
    names = np.repeat([series["name"] for series in found], counts)
    drawn = ~rejected & (np.arange(len(seconds)) % stride == 0)
    components = found[0]["components"]
    columns = {"time": times, "name": names} | dict(zip(components, residuals.T, strict=True))
    links = np.repeat([series["link"] for series in found], counts)
    size = 3 if len(seconds) > 200 else 7
    # Tracking is coloured by its link, and a vector by its component.
    layers = [(link, component) for link in dict.fromkeys(links) for component in components]
    for (link, component), color in zip(layers, itertools.cycle(COLORS)):
        for rows, style in (
            (
                drawn,
                {"size": size, "color": color, "alpha": 0.6, "legend_label": link or component},
            ),
            (rejected, {"size": 8, "color": "black", "marker": "x", "legend_label": "rejected"}),
        ):
            if (shown := rows & (links == link)).any():
                source = ColumnDataSource(
                    {k: columns[k][shown] for k in ("time", "name", component)}
                )
                plot.scatter("time", component, source=source, **style)
    # A wild point that was rejected should not flatten the rest.
    reach = 1.1 * np.abs(residuals[~rejected]).max()
    if np.nanmax(np.abs(residuals)) > 2 * reach:
        plot.y_range = Range1d(-reach, reach)
        plot.title = f"{title}; some rejected points are off the scale"
    plot.add_tools(HoverTool(tooltips=[("arc", "@name")]))
    return finished(plot)
