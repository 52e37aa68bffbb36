"""Uncertainties against the data's cut-off, and of mapped positions in several solutions."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from bokeh.plotting import figure

from multiarc.report.plots import COLORS, finished, new_figure
from multiarc.report.wording import Summary, position_sizes

_MOST_ARCS, _MOST_LINES = 3, 8
_SHOWN_IN = {"km": ("m", 1e3), "km/s": ("mm/s", 1e6)}


def cutoff_figures(summary: Summary, label: str) -> list[figure]:
    """For each owner and unit, the formal sigmas of its first few parameters."""
    curves: dict[tuple[str, str], dict[str, list[tuple[np.datetime64, float]]]]
    curves = defaultdict(lambda: defaultdict(list))
    for entry in summary["cutoffs"]:
        for owner, unit, name, sigma in _sigmas(summary, entry) if "arcs" in entry else ():
            curves[owner, unit][name].append((np.datetime64(entry["tdb"]), sigma))
    plots = []
    for (owner, unit), lines in curves.items():
        shown, scale = _SHOWN_IN.get(unit, (unit, 1.0))
        options = {"x_axis_type": "datetime", "y_axis_type": "log"}
        plot = new_figure(f"{owner}: formal sigma{label}", "data up to, TDB", shown, 320, **options)
        for (name, points), color in zip(lines.items(), COLORS[:_MOST_LINES], strict=False):
            times, sigmas = map(np.array, zip(*points, strict=True))
            plot.line(times, scale * sigmas, color=color, line_width=2, legend_label=name)
            plot.scatter(times, scale * sigmas, color=color, size=4, legend_label=name)
        plots.append(finished(plot))
    return plots


def _sigmas(summary: Summary, entry: Summary) -> Iterator[tuple[str, str, str, float]]:
    for name, found in entry["parameters"].items():
        yield "Globals", summary["parameters"][name]["unit"], name, found["sigma"]
    for arc, estimates in itertools.islice(entry["arcs"].items(), _MOST_ARCS):
        for name, found in itertools.islice(estimates["parameters"].items(), 6):
            yield arc, found["unit"], name.partition(".")[2], found["sigma"]


def mapping_figures(summary: Summary, label: str) -> list[figure]:
    plots, runs = [], {"this run": summary, **summary["alternatives"]}
    for name, entries in summary["mappings"].items():
        times = np.array([entry["tdb"] for entry in entries], "datetime64[ms]")
        options = {"x_axis_type": "datetime", "y_axis_type": "log"}
        plot = new_figure(f"{name}: the position's 3-D sigma{label}", "TDB", "m", 360, **options)
        for (run, found), color in zip(runs.items(), COLORS, strict=False):
            for key, sizes in position_sizes(found["mappings"].get(name, [])).items():
                if len(sizes) == len(times) > 1:
                    marker, words = (
                        ("circle", run) if key == "sigma" else ("x", f"{run}, true error")
                    )
                    style: dict[str, Any] = {
                        "size": 8,
                        "color": color,
                        "marker": marker,
                        "legend_label": words,
                    }
                    plot.scatter(times, 1e3 * np.array(sizes), **style)
        plots += [finished(plot)] if plot.renderers else []
    return plots
