"""What all the bokeh figures share."""

from typing import Any

import numpy as np
from bokeh.plotting import figure

from multiarc.arrays import Floats

COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c510a")
HOURS = "hours from the flyby, or from the arc's start"
_J2000 = np.datetime64("2000-01-01T12:00:00")


def new_figure(title: str, x_label: str, y_label: str, height: int = 320, **options: Any) -> figure:
    plot = figure(
        title=title,
        x_axis_label=x_label,
        y_axis_label=y_label,
        sizing_mode="stretch_width",
        tools="pan,box_zoom,reset,save",
        height=height,
        **options,
    )
    plot.toolbar.logo = None
    return plot


def finished(plot: figure, columns: int = 5) -> figure:
    legend = plot.legend[0]
    legend.click_policy, legend.orientation, legend.border_line_color = "hide", "horizontal", None
    if len(legend.items) > columns + 1:
        legend.ncols = columns
    plot.add_layout(legend, "above")
    return plot


def dates(et: Floats) -> np.ndarray:
    return _J2000 + et.astype("timedelta64[s]")
