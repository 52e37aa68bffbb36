"""A picture of the problem: the orbits with the arcs, and when the data were taken."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, HoverTool
from bokeh.plotting import figure

from multiarc.arrays import Floats
from multiarc.astro.frames import from_j2000, unit
from multiarc.display import plots
from multiarc.display.plots import COLORS, GREY, finished, new_figure
from multiarc.display.words import data_type, proper
from multiarc.dynamics.bodies import state_names
from multiarc.store.groups import landmark_path
from multiarc.store.result import StoredResult

_MOST_NODES, _FEWEST_NODES_OF_ARC = 20_000, 8
_TIME_BINS = 600
_TURN = np.linspace(0, 2 * np.pi, 181)
_MILLION = 1e6
# Of the widest orbit. The names of smaller ones would overlap, and show under the pointer.
_LEAST_NAMED = 0.1


def overview_figures(result: StoredResult) -> list[figure]:
    paths, times = _paths_and_times(result)
    return [*_map(result, paths), _timeline(result, times)]


def _paths_and_times(result: StoredResult) -> tuple[dict[str, Floats], dict[str, set[int]]]:
    """Each arc's positions, and the bins of time in which each kind of data has any."""
    (start, stop), arcs = result.span, result.summary["arcs"]
    most, paths = max(_MOST_NODES // len(arcs), _FEWEST_NODES_OF_ARC), {}
    times: dict[str, set[int]] = defaultdict(set)

    def add(kind: str, et: Floats) -> None:
        times[kind].update(np.unique((et - start) / (stop - start) * _TIME_BINS // 1).tolist())

    for name, arc in arcs.items():
        is_propagated = bool(arc["peak_accelerations_km_s2"])
        group = result.arc(name, ["seconds", "state"] if is_propagated else ["seconds"])
        for series in group.attributes["series"]:
            seconds = group.data["seconds"][slice(*series["rows"])]
            kind = f"{proper(data_type(series['type']))} ({series['data']})"
            add(kind, group.attributes["origin_et"] + seconds)
        if is_propagated:
            count = group.attributes["spacecraft"][0]["nodes"]
            rows = np.linspace(0, count - 1, min(count, most)).round().astype(int)
            paths[name] = group.data["state"][rows, :3]
    for name in result.summary["landmarks"]:
        add(f"Landmarks ({name})", result.group(landmark_path(name), ["et"]).data["et"])
    return paths, times


def _moon_orbits(result: StoredResult) -> Iterator[tuple[str, Floats]]:
    """The ellipse that osculates each integrated moon's orbit at the epoch."""
    summary, system = result.summary, result.header["run"]["system"]
    known = summary["parameters"] | summary["considered"] | summary["fixed"]
    gm = known[f"{system['planet']}.gm"]["value"]
    for moon in system.get("moons", ()):
        if state_names(moon)[0] in known and gm > 0:
            place, velocity = np.reshape([known[n]["value"] for n in state_names(moon)], (2, 3))
            momentum, outward = np.cross(place, velocity), place / np.linalg.norm(place)
            forward = np.cross(momentum / np.linalg.norm(momentum), outward)
            eccentricity = np.cross(velocity, momentum) / gm - outward
            around = np.outer(np.cos(_TURN), outward) + np.outer(np.sin(_TURN), forward)
            if np.linalg.norm(eccentricity) < 1:
                yield (
                    moon,
                    around * (momentum @ momentum / gm / (1 + around @ eccentricity))[:, None],
                )


def _map(result: StoredResult, paths: dict[str, Floats]) -> list[figure]:
    orbits, planet = dict(_moon_orbits(result)), result.header["run"]["system"]["planet"]
    if not (orbits or paths):
        return []
    axes, plane = np.array(from_j2000("ECLIPJ2000")[:2]), "the ecliptic"
    if orbits:
        moon = next(iter(result.summary["orbits"]), next(iter(orbits)))
        first = unit(orbits.get(moon, next(iter(orbits.values())))[[0, len(_TURN) // 4]])
        axes, plane = first, f"{proper(moon)}'s orbit"
    title = f"In the plane of {plane}{result.label}"
    ranges = {"x_range": DataRange1d(), "y_range": DataRange1d()}
    plot = new_figure(title, "x (million km)", "y (million km)", 520, match_aspect=True, **ranges)
    plot.scatter(0, 0, size=9, color=COLORS[4], legend_label=proper(planet))
    # A distant moon would shrink the rest to a dot, so it is left out.
    reach = max((np.linalg.norm(path, axis=1).max() for path in paths.values()), default=np.inf)
    near = {name: own for name, own in orbits.items() if np.linalg.norm(own[0]) < 2 * reach}
    near = near or orbits
    lines: list[Any] = []
    for curves, words, color, width in ((near, "Moons", GREY, 1), (paths, "Arcs", COLORS[0], 1.5)):
        if curves:
            xs, ys = zip(
                *(np.float32(axes @ own.T / _MILLION) for own in curves.values()), strict=True
            )
            source = ColumnDataSource({"xs": xs, "ys": ys, "name": [*map(proper, curves)]})
            lines.append(
                plot.multi_line(
                    "xs", "ys", source=source, color=color, line_width=width, legend_label=words
                )
            )
    plot.add_tools(HoverTool(tooltips=[("Name", "@name")], renderers=lines))
    sizes = {name: np.linalg.norm(own[0]) for name, own in near.items()}
    named = [name for name, size in sizes.items() if size > _LEAST_NAMED * max(sizes.values())]
    _name_the_moons(plot, {name: near[name] @ axes.T / _MILLION for name in named})
    return [finished(plot)]


def _name_the_moons(plot: figure, orbits: dict[str, Floats]) -> None:
    """Each name stands at another angle, so that those of close orbits stay apart."""
    if orbits:
        places = [own[(45 + 69 * i) % 180] for i, own in enumerate(orbits.values())]
        style: Any = {"text_font_size": "11px", "text_color": "#555555", "text_align": "center"}
        x, y = np.transpose(places).tolist()
        plot.text(x, y, text=[*map(proper, orbits)], **style)


def _timeline(result: StoredResult, times: dict[str, set[int]]) -> figure:
    (start, stop), runs = result.span, []
    for row, bins in enumerate(times.values()):
        for _, run in itertools.groupby(enumerate(sorted(bins)), lambda pair: pair[1] - pair[0]):
            own = [number for _, number in run]
            runs.append((row, own[0], own[-1] + 1))
    rows, *ends = np.reshape(runs, (-1, 3)).T
    left, right = (plots.milliseconds(start + end * (stop - start) / _TIME_BINS) for end in ends)
    options = {"x_axis_type": "datetime", "y_range": (len(times) - 0.5, -0.5)}
    title = f"When the data were taken{result.label}"
    plot = new_figure(title, plots.DATE, "", 100 + 26 * len(times), **options)
    plot.quad(left=left, right=right, top=rows + 0.3, bottom=rows - 0.3, color=COLORS[0])
    plots.name_the_ticks(plot.yaxis, list(times), len(times))
    plot.ygrid.visible, plot.min_width = False, 480
    return plot
