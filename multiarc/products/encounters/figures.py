"""Encounters in their B-planes."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, HoverTool
from bokeh.models.layouts import LayoutDOM
from bokeh.plotting import figure

from multiarc.display.plots import COLORS, finished, new_figure, side_by_side
from multiarc.display.sections import Summary
from multiarc.display.words import proper

_MOST_COMPARISONS = 6
_TURN = np.linspace(0, 2 * np.pi, 121)


def b_plane_figures(summary: Summary, label: str) -> list[LayoutDOM]:
    """Where all flybys of a body aim, then the ellipses of each encounter that has several."""
    by_body, compared = defaultdict(list), []
    for arc, name, entry in _encounters(summary):
        by_body[entry["body"]].append((name, entry))
        versions = {"This run": entry} | _other_versions(summary, arc, name)
        if len(versions) > 1:
            compared.append((entry["altitude_km"], name, versions))
    plots = [_aim_points(body, own, label) for body, own in by_body.items() if len(own) > 2]
    compared.sort(key=lambda one: one[0])
    plots += [_ellipses(name, own, label) for _, name, own in compared[:_MOST_COMPARISONS]]
    return [side_by_side(*plots)] if plots else []


def _encounters(run: Summary) -> Iterator[tuple[str, str, Summary]]:
    for arc, found in run.get("arcs", {}).items():
        for name, entry in found["encounters"].items():
            if entry["b_dot_t_km"] is not None:
                yield arc, name, entry


def _other_versions(summary: Summary, arc: str, name: str) -> dict[str, Summary]:
    cutoffs = summary["cutoffs"]
    spaced = cutoffs[:: len(cutoffs) // 5 + 1]
    runs = summary["alternatives"] | {f"To {one['utc'][:13]} h UTC": one for one in spaced}
    return {
        label: entry
        for label, run in runs.items()
        for *key, entry in _encounters(run)
        if key == [arc, name]
    }


def _plane(title: str, origin: str = "") -> figure:
    # By custom R points down.
    ranges = {"x_range": DataRange1d(), "y_range": DataRange1d(flipped=True)}
    plot = new_figure(title, f"B·T{origin} (km)", f"B·R{origin} (km)", 420, **ranges)
    plot.match_aspect = True
    return plot


def _aim_points(body: str, entries: list[tuple[str, Summary]], label: str) -> figure:
    plot, keys = (
        _plane(f"Each flyby of {proper(body)}{label}"),
        ("b_dot_t_km", "b_dot_r_km"),
    )
    columns = {key: [entry[key] for _, entry in entries] for key in (*keys, "altitude_km")}
    source = ColumnDataSource(columns | {"name": [name for name, _ in entries]})
    plot.scatter(*keys, source=source, size=6, color=COLORS[0])
    plot.add_tools(HoverTool(tooltips=[("Flyby", "@name"), ("Altitude (km)", "@altitude_km{0.0}")]))
    return plot


def _ellipses(name: str, versions: dict[str, Summary], label: str) -> figure:
    plot = _plane(f"{proper(name)}: one-sigma ellipses{label}", " less this run's")
    middle = complex(versions["This run"]["b_dot_t_km"], versions["This run"]["b_dot_r_km"])
    for (words, entry), color in zip(versions.items(), COLORS, strict=False):
        size = entry.get("consider_sigma") or entry["sigma"]
        center = complex(entry["b_dot_t_km"], entry["b_dot_r_km"]) - middle
        curve = size["semi_major_km"] * np.cos(_TURN) + 1j * size["semi_minor_km"] * np.sin(_TURN)
        curve = center + curve * np.exp(1j * np.radians(size["angle_deg"]))
        plot.line(curve.real, curve.imag, color=color, line_width=2, legend_label=words)
        plot.scatter(
            center.real, center.imag, color=color, marker="cross", size=9, legend_label=words
        )
    return finished(plot, 2)
