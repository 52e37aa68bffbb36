"""The size of each force along an arc."""

import itertools
from typing import Any

import numpy as np
from bokeh.layouts import column
from bokeh.models import ColumnDataSource, CustomJS, HoverTool, Line, Range1d
from bokeh.models.annotations.legends import Legend
from bokeh.models.layouts import LayoutDOM
from bokeh.models.widgets.inputs import Select
from bokeh.plotting import figure

from multiarc.arrays import Floats
from multiarc.display.plots import COLORS, HOURS, new_figure
from multiarc.store.result import StoredResult

_MOST_NODES = 400
_SMALLEST_KM_S2, _CLOSE_HOURS = 1e-15, 0.4
_CHOOSE = """
const table = tables[names.indexOf(cb_obj.value)], size = table.length / columns.length
const parts = columns.map((key, i) => [key, Array.from(table).slice(i * size, (i + 1) * size)])
shown.data = Object.fromEntries(parts)
"""


def force_figures(result: StoredResult) -> list[LayoutDOM]:
    """One arc at a time, chosen from a list. It starts with the one that has most forces."""
    label = result.label
    propagated = [n for n, arc in result.summary["arcs"].items() if arc["peak_accelerations_km_s2"]]
    arcs = {name: _thinned(result, name) for name in propagated}
    if not arcs:
        return []
    peaks: dict[str, float] = {}
    for arc in result.summary["arcs"].values():
        for force, peak in arc["peak_accelerations_km_s2"].items():
            peaks[force] = max(peak, peaks.get(force, 0))
    forces = [f for f in sorted(peaks, key=lambda f: -peaks[f]) if peaks[f] > _SMALLEST_KM_S2]
    keys, tables = ["hours", *forces], {}
    for name, sizes in arcs.items():
        absent = np.full(len(sizes["hours"]), np.nan)
        tables[name] = np.array([sizes.get(key, absent) for key in keys], np.float32)
    first = max(arcs, key=lambda name: int(np.any(tables[name] > _SMALLEST_KM_S2, axis=1).sum()))
    columns = ["hours", *(f"f{i}" for i in range(len(forces)))]
    shown = ColumnDataSource(dict(zip(columns, tables[first], strict=True)))
    top = 3 * max(peaks.values())
    plots = [_forces(f"The size of each force{label}", shown, forces, top)]
    if any("closest_approach" in arc for arc in result.summary["arcs"].values()):
        plots.append(_forces(f"The same, around the flyby{label}", shown, forces, top))
        plots[-1].x_range = Range1d(start=-_CLOSE_HOURS, end=_CLOSE_HOURS)
    choice = Select(title="Arc", value=first, options=list(arcs))
    known = {"shown": shown, "names": propagated, "columns": columns}
    known["tables"] = [table.ravel() for table in tables.values()]
    choice.js_on_change("value", CustomJS(args=known, code=_CHOOSE))
    return [column(choice, *plots, sizing_mode="stretch_width")]


def _forces(title: str, source: ColumnDataSource, forces: list[str], top: float) -> figure:
    plot = new_figure(title, HOURS, "km/s2", y_axis_type="log", height=500)
    plot.y_range = Range1d(start=_SMALLEST_KM_S2, end=top)
    styles = itertools.cycle(itertools.product(("solid", "dashed", "dotted"), COLORS))
    items: Any = []
    for i, (force, (dash, color)) in enumerate(zip(forces, styles, strict=False)):
        # A bare glyph is made several times faster than `plot.line`.
        line = Line(x="hours", y=f"f{i}", line_color=color, line_dash=dash, line_width=2)  # type: ignore[arg-type]
        items.append((force, [plot.add_glyph(source, line, name=force)]))
    plot.add_layout(Legend(items=items, click_policy="hide", spacing=0, label_height=14), "right")
    plot.add_tools(HoverTool(tooltips=[("force", "$name"), ("km/s2", "$snap_y")]))
    return plot


def _thinned(result: StoredResult, arc: str) -> dict[str, Floats]:
    """The first spacecraft's forces and their "hours". Where nodes crowd, only some are kept."""
    group = result.arc(arc, ["node_seconds", "acceleration"])
    seconds = group.arrays["node_seconds"][1][: group.attributes["spacecraft"][0]["nodes"]]
    spacing = 1.0
    while len(kept := np.unique(seconds // spacing, return_index=True)[1]) > _MOST_NODES:
        spacing *= 1.5
    sizes = group.arrays["acceleration"][1][kept]
    sizes = np.where(sizes > 1e-3 * _SMALLEST_KM_S2, sizes, np.nan)
    return dict(zip(group.attributes["forces"], sizes.T, strict=True)) | {
        "hours": seconds[kept] / 3600
    }
