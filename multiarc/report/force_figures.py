"""The size of each force along an arc."""

import itertools
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, Line, Range1d
from bokeh.models.annotations.legends import Legend
from bokeh.models.layouts import LayoutDOM
from bokeh.plotting import figure

from multiarc.arrays import Floats
from multiarc.display.choice import ARCS, Choice
from multiarc.display.plots import COLORS, hours_label, new_figure, stacked
from multiarc.display.words import proper
from multiarc.store.result import StoredResult

# Of all arcs and forces together, and then the nodes of one arc.
_MOST_VALUES, _FEWEST_NODES, _MOST_NODES = 300_000, 100, 400
_SMALLEST_KM_S2, _CLOSE_HOURS = 1e-15, 0.4


def force_figures(result: StoredResult) -> list[LayoutDOM]:
    """One arc at a time, chosen from a list. It starts with the one that has most forces."""
    arcs = {name: arc["peak_accelerations_km_s2"] for name, arc in result.summary["arcs"].items()}
    peaks: dict[str, float] = {}
    for force, peak in (pair for own in arcs.values() for pair in own.items()):
        peaks[force] = max(peak, peaks.get(force, 0))
    forces = [f for f in sorted(peaks, key=lambda f: -peaks[f]) if peaks[f] > _SMALLEST_KM_S2]
    if not forces:
        return []
    propagated = [name for name, own in arcs.items() if own]
    first = max(propagated, key=lambda name: sum(p > _SMALLEST_KM_S2 for p in arcs[name].values()))
    nodes = _MOST_VALUES // len(forces) // len(propagated)
    listed = {first, *propagated[:: -(-_FEWEST_NODES // max(nodes, 1))]}
    nodes = min(max(nodes, _FEWEST_NODES), _MOST_NODES)
    tables = {n: [_thinned(result, n, forces, nodes)] for n in propagated if n in listed}
    some = f"{ARCS} ({len(listed)} of {len(propagated):,}; Solution.forces has all)"
    choice = Choice(ARCS if len(listed) == len(propagated) else some, tables, first)
    hours = hours_label(result.summary["arcs"][name] for name in listed)
    shown = (choice.sources[0], forces, 3 * max(peaks.values()), hours)
    plots = [choice.titled(_forces(*shown), "The size of each force: ", result.label)]
    if any("closest_approach" in arc for arc in result.summary["arcs"].values()):
        plots.append(choice.titled(_forces(*shown), "Around closest approach: ", result.label))
        plots[-1].x_range = Range1d(start=-_CLOSE_HOURS, end=_CLOSE_HOURS)
    return [stacked(*choice.widgets(), *plots)]


def _forces(source: ColumnDataSource, forces: list[str], top: float, hours: str) -> figure:
    plot = new_figure(
        "", hours, "Acceleration (km/s²)", y_axis_type="log", height=max(440, 90 + 15 * len(forces))
    )
    plot.min_width = 560
    plot.y_range = Range1d(start=_SMALLEST_KM_S2, end=top)
    styles = itertools.cycle(itertools.product(("solid", "dashed", "dotted"), COLORS))
    items: Any = []
    for i, (force, (dash, color)) in enumerate(zip(forces, styles, strict=False)):
        # A bare glyph is made several times faster than `plot.line`.
        line = Line(x="hours", y=f"f{i}", line_color=color, line_dash=dash, line_width=2)  # type: ignore[arg-type]
        items.append((proper(force), [plot.add_glyph(source, line, name=force)]))
    style: Any = {"spacing": 0, "label_height": 14, "glyph_height": 14, "margin": 2, "padding": 2}
    plot.add_layout(
        Legend(items=items, click_policy="hide", border_line_color=None, **style), "right"
    )
    plot.add_tools(HoverTool(tooltips=[("Force", "$name"), ("km/s²", "$snap_y")]))
    return plot


def _thinned(result: StoredResult, arc: str, forces: list[str], most: int) -> dict[str, Floats]:
    """The first spacecraft's forces and their "hours". Where nodes crowd, only some are kept."""
    group = result.arc(arc, ["node_seconds", "acceleration"])
    seconds = group.data["node_seconds"][: group.attributes["spacecraft"][0]["nodes"]]
    spacing = 1.0
    while len(kept := np.unique(seconds // spacing, return_index=True)[1]) > most:
        spacing *= 1.5
    sizes = group.data["acceleration"][kept]
    sizes = np.where(sizes > 1e-3 * _SMALLEST_KM_S2, sizes, np.nan).astype(np.float32)
    own = dict(zip(group.attributes["forces"], sizes.T, strict=True))
    absent = np.full(len(kept), np.nan, np.float32)
    columns = {f"f{i}": own.get(force, absent) for i, force in enumerate(forces)}
    return columns | {"hours": (seconds[kept] / 3600).astype(np.float32)}
