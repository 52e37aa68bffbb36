"""Density against altitude."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bokeh.plotting import figure

from multiarc.display.plots import COLORS, finished, new_figure

_MOST_PROFILES = 8


def density_figures(atmospheres: Mapping[str, Any], label: str) -> list[figure]:
    """The profiles that were estimated, each with its 1-sigma band, and then that band's width."""
    rows = {str(name): row for row, name in enumerate(atmospheres["profile"])}
    names = [name for name, row in rows.items() if atmospheres["sigma"][row].any()]
    if not names:
        return []
    if len(names) > _MOST_PROFILES:
        label += f", the first {_MOST_PROFILES} of {len(names)}"
    bands = "formal and consider" if "consider_sigma" in atmospheres else "formal"
    title = f"Density, with {bands} 1-sigma bands{label}"
    plot = new_figure(title, "Density (kg/m³)", "Altitude (km)", x_axis_type="log", height=440)
    widths = new_figure(f"Uncertainty of the density{label}", "One sigma (%)", "Altitude (km)")
    widths.x_range.start = 0  # type: ignore[attr-defined]
    for name, color in zip(names[:_MOST_PROFILES], COLORS, strict=False):
        profile = {key: table[rows[name]] for key, table in atmospheres.items()}
        height, density = profile["altitude_km"], profile["density"]
        for key, dash in (("sigma", "solid"), ("consider_sigma", "dotted")):
            if key in profile:
                share = profile[key] / density
                # Densities are log-normal, so the band is even on this axis. Where nothing is
                # known, its ends would overflow.
                factor = np.exp(np.minimum(share, 30))
                band = {"x1": density / factor, "x2": density * factor}
                plot.harea(y=height, color=color, alpha=0.15, legend_label=name, **band)
                words = name if key == "sigma" else f"{name}, consider"
                widths.line(
                    100 * share,
                    height,
                    color=color,
                    line_dash=dash,
                    line_width=2,
                    legend_label=words,
                )
        plot.line(density, height, color=color, line_width=2, legend_label=name)
        if "truth" in profile:
            truth = profile["truth"]
            plot.line(truth, height, color=color, line_dash="dashed", legend_label="Truth, dashed")
    return [finished(plot, 2), finished(widths, columns=2)]
