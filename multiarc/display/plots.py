"""What all the bokeh figures share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import (
    BasicTickFormatter,
    CustomJSTicker,
    CustomJSTickFormatter,
    DatetimeAxis,
    FixedTicker,
    LogAxis,
)
from bokeh.models.layouts import LayoutDOM
from bokeh.plotting import figure

from multiarc.arrays import Floats
from multiarc.astro.time import as_dates

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#b8a900")
GREY = "#999999"
DATE = "Date (TDB)"
_NARROWEST, _LONGEST_NAME, _PIXELS_PER_LETTER = 330, 26, 7
_LOG_TICKS = """
const low = Math.min(cb_data.start, cb_data.end), high = Math.max(cb_data.start, cb_data.end)
if (!(low > 0 && high > low && isFinite(high))) return []
const decades = Math.log10(high / low), ticks = []
if (decades < 0.8) {
    const unit = 10 ** Math.floor(Math.log10((high - low) / 2))
    const step = unit * [1, 2, 5].find((factor) => (high - low) / (factor * unit) < 6)
    for (let count = Math.ceil(low / step); count * step <= high; count++) ticks.push(count * step)
    return ticks
}
const stride = Math.ceil(decades / 10)
for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power += stride)
    for (const digit of decades < 2.3 ? [1, 2, 5] : [1]) ticks.push(digit * 10 ** power)
return ticks.filter((tick) => low <= tick && tick <= high)
"""
_LOG_LABEL = """
const [digits, power] = tick.toExponential(8).split("e").map(Number)
if (power > -4 && power < 5) return String(Number(tick.toPrecision(9)))
const raised = String(power).replace(/./g, (sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign] ?? "⁻")
return `${digits == 1 ? "" : digits + "\N{MULTIPLICATION SIGN}"}10${raised}`
"""


def new_figure(title: str, x_label: str, y_label: str, height: int = 320, **options: Any) -> figure:
    plot = figure(
        title=title,
        x_axis_label=x_label,
        y_axis_label=y_label,
        sizing_mode="stretch_width",
        tools="pan,box_zoom,reset,save",
        height=height,
        min_width=width_for(title),
        **options,
    )
    plot.title.text_font_size = "12px"  # type: ignore[union-attr]
    plot.toolbar.logo, plot.toolbar.autohide, plot.toolbar_inner = None, True, True
    plot.axis.axis_label_text_font_style, plot.grid.grid_line_color = "normal", "#f1f1f1"
    for axis in plot.axis:
        if type(axis.formatter) is BasicTickFormatter:
            axis.formatter.power_limit_high = 8
        elif isinstance(axis, LogAxis):
            # Over less than two decades, bokeh's own ticks crowd together.
            labels = CustomJSTickFormatter(code=_LOG_LABEL)
            axis.update(ticker=CustomJSTicker(major_code=_LOG_TICKS), formatter=labels)
    return plot


def width_for(title: str) -> int:
    """The least that shows a whole title. A narrower page scrolls the figure sideways."""
    return max(70 + _PIXELS_PER_LETTER * len(title), _NARROWEST)


def finished(plot: figure, columns: int = 4, can_hide: bool = True) -> figure:
    """With its legend above it, in so many columns. A click on an entry hides that."""
    for legend in plot.legend[:1]:
        legend.update(orientation="horizontal", border_line_color=None, margin=0, padding=2)
        legend.update(label_text_font_size="12px", location="top_left", ncols=columns, spacing=8)
        legend.click_policy = "hide" if can_hide else "none"
        plot.add_layout(legend, "above")
    return plot


def stacked(*parts: Any) -> LayoutDOM:
    return column(*parts, sizing_mode="stretch_width")


def side_by_side(*plots: figure) -> LayoutDOM:
    """Two in a row, or one under the other where the page is narrow."""
    for plot in plots:
        plot.styles = {"flex": "1 1 45%", "min-width": f"{plot.min_width}px"}
        plot.frame_align = False
        for axis in plot.xaxis:
            if isinstance(axis, DatetimeAxis):
                axis.ticker.desired_num_ticks = 4
    return row(*plots, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})


def hours_label(arcs: Iterable[Mapping[str, Any]], what: str = "Time") -> str:
    """For an axis of time in these arcs of the summary. A flyby's counts from closest approach."""
    are_flybys = all("closest_approach" in arc for arc in arcs)
    return f"{what} {'from closest approach' if are_flybys else 'in the arc'} (h)"


def name_the_ticks(axis: Any, names: Sequence[str], most: int = 16) -> None:
    """For an axis whose coordinate is the place in `names`."""
    axis.ticker = FixedTicker(ticks=list(range(0, len(names), len(names) // (most + 1) + 1)))
    short = [n if len(n) <= _LONGEST_NAME else f"…{n[1 - _LONGEST_NAME :]}" for n in names]
    axis.formatter = CustomJSTickFormatter(args={"names": short}, code="return names[tick]")


def milliseconds(et: Floats) -> Floats:
    """Times as a date axis takes them."""
    return as_dates(et).astype("datetime64[ms]").astype(np.float64)
