"""What all the bokeh figures share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import BasicTickFormatter, CustomJSTickFormatter, FixedTicker, LogAxis
from bokeh.models.layouts import LayoutDOM
from bokeh.plotting import figure

from multiarc.arrays import Floats
from multiarc.astro.time import as_dates

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#b8a900")
GREY = "#999999"
DATE = "Date (TDB)"
_NARROWEST, _LONGEST_NAME = 330, 26
_LOG_TICKS = [float(f"{digit}e{power}") for power in range(-21, 13) for digit in (1, 2, 5)]
_LOG_LABEL = """
const [digit, power] = tick.toExponential(0).split("e").map(Number)
if (ticks.length > 7 && (digit != 1 || (ticks.length > 30 && power % 2))) return ""
if (power > -4 && power < 5) return String(tick)
const raised = String(power).replace(/./g, (sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign] ?? "⁻")
return `${digit == 1 ? "" : digit + "\N{MULTIPLICATION SIGN}"}10${raised}`
"""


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
    plot.toolbar.logo, plot.toolbar.autohide, plot.toolbar_inner = None, True, True
    plot.axis.axis_label_text_font_style, plot.grid.grid_line_color = "normal", "#f1f1f1"
    for axis in plot.axis:
        if type(axis.formatter) is BasicTickFormatter:
            axis.formatter.power_limit_high = 8
        elif isinstance(axis, LogAxis):
            # Over less than two decades, bokeh's own ticks are linear and crowd together.
            labels = CustomJSTickFormatter(code=_LOG_LABEL)
            axis.update(ticker=FixedTicker(ticks=_LOG_TICKS), formatter=labels)
    return plot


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
        plot.styles = {"flex": "1 1 45%", "min-width": f"{_NARROWEST}px"}
        plot.frame_align = False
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
