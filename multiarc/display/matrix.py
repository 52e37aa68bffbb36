"""A table of signed numbers as a map of colours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import CustomJSHover, HoverTool, LinearColorMapper
from bokeh.models.annotations.legends import ColorBar
from bokeh.palettes import RdBu11
from bokeh.plotting import figure

from multiarc.arrays import Floats
from multiarc.display.plots import name_the_ticks, new_figure

MOST_CELLS_ACROSS = 160
_NAME_AT = "return names[Math.min(Math.max(Math.round(value), 0), names.length - 1)]"


def matrix_figure(
    title: str, across: Sequence[str], down: Sequence[str], table: Floats, reach: float, key: str
) -> figure:
    """The colours span `reach` either way, and `key` says what they measure."""
    height = 190 + min(22 * len(down), 620)
    ranges = {"x_range": (-0.5, len(across) - 0.5), "y_range": (len(down) - 0.5, -0.5)}
    plot = new_figure(title, "", "", height, **ranges)
    plot.min_width = 560
    colors = LinearColorMapper(palette=RdBu11, low=-reach, high=reach)
    place: Any = {"x": -0.5, "y": -0.5, "dw": len(across), "dh": len(down), "color_mapper": colors}
    plot.image(image=[np.asarray(table, np.float32)], **place)
    plot.add_layout(
        ColorBar(color_mapper=colors, width=12, title=key, title_text_font_style="normal"), "right"
    )
    lines = [("Column", "$x{name}"), ("Row", "$y{name}"), (key, "@image{0.000}")]
    formatters = {
        axis: CustomJSHover(args={"names": list(names)}, code=_NAME_AT)
        for axis, names in (("$x", across), ("$y", down))
    }
    plot.add_tools(HoverTool(tooltips=lines, formatters=dict(formatters)))
    name_the_ticks(plot.xaxis, across, 32)
    name_the_ticks(plot.yaxis, down, 64)
    plot.xaxis.major_label_orientation, plot.grid.visible = "vertical", False
    plot.axis.major_label_text_font_size = "11px" if len(down) < 40 else "9px"
    return plot
