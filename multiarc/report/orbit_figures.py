"""The moons' orbits."""

from collections.abc import Mapping
from typing import Any

from bokeh.plotting import figure

from multiarc.report.plots import COLORS, dates, finished, new_figure

_AXES = ("radial", "along track", "normal")


def orbit_figures(orbits: Mapping[str, Any], label: str) -> list[figure]:
    """For each moon: the change of its orbit, its uncertainty, and any error against a truth."""
    panels = [
        ("change_km", "fitted minus starting orbit", "km", 1.0),
        ("sigma_km", "formal 1-sigma uncertainty", "m", 1e3),
        ("consider_sigma_km", "1-sigma uncertainty with what is considered", "m", 1e3),
        ("error_km", "fitted minus true orbit", "m", 1e3),
    ]
    plots = []
    for row, body in enumerate(orbits["body"]):
        for name, title, unit, scale in panels:
            if name not in orbits or not orbits[name].any():
                continue
            plot = new_figure(f"{body}: {title}{label}", "TDB", unit, x_axis_type="datetime")
            for values, meaning, color in zip(
                scale * orbits[name][row].T, _AXES, COLORS, strict=False
            ):
                plot.scatter(dates(orbits["et"]), values, size=3, color=color, legend_label=meaning)
            plots.append(finished(plot))
    return plots
