"""For each data set and type: the rms of every series, and one arc's residuals at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool
from bokeh.models.annotations.geometry import Span
from bokeh.models.layouts import LayoutDOM
from bokeh.plotting import figure

from multiarc.display import plots
from multiarc.display.choice import ARCS, Choice, Columns
from multiarc.display.plots import COLORS, GREY, finished, new_figure
from multiarc.display.words import data_type, proper, with_unit
from multiarc.report.residual_samples import HISTOGRAM_EDGES, Sample, samples_of
from multiarc.store.result import StoredResult

_BIN = HISTOGRAM_EDGES[1] - HISTOGRAM_EDGES[0]
_NOTABLE_MISFIT = 1.5
_AXES = {"Ra": "Right ascension", "Dec": "Declination"}


def residual_figures(result: StoredResult) -> list[LayoutDOM]:
    groups: dict[tuple[str, str, bool], list[Sample]] = defaultdict(list)
    for one in samples_of(result):
        groups[one.about["data"], one.about["type"], one.origin_et is None].append(one)
    return [plot for samples in groups.values() for plot in _of_group(samples, result)]


def _of_group(samples: Sequence[Sample], result: StoredResult) -> list[LayoutDOM]:
    label, arcs = result.label, [result.summary["arcs"][one.arc] for one in samples]
    about, by_subject = samples[0].about, defaultdict(list)
    for one in samples:
        by_subject[_subject(one)].append(one)
    tables = {name: _tables(own) for name, own in by_subject.items()}
    notes = {name: _thinning(own) for name, own in by_subject.items()}
    first = max(by_subject, key=lambda name: _interest(by_subject[name]))
    choice = Choice(ARCS if samples[0].origin_et is None else "Target", tables, first)
    kept, rejected, histogram, allan = choice.sources

    what = f"{proper(data_type(about['type']))} ({about['data']})"
    hours = plots.hours_label(arcs, "Time of reception" if "bands" in about else "Time")
    after, before = _point_figures(samples, kept, rejected, hours)
    choice.titled(after, f"{what} after the fit: ", label, notes)
    choice.titled(before, "Before the fit: ", label)
    statistics = [choice.titled(_histogram_figure(histogram), "Histogram: ", label)]
    if any(one.allan and len(one.allan[0]) for one in samples):
        statistics.append(choice.titled(_allan_figure(allan), "Allan deviation: ", label))
    layout = plots.stacked(*choice.widgets(), after, plots.side_by_side(*statistics, before))
    # A link to an arc leads to the first figure that has it.
    layout.tags = list(dict.fromkeys(one.arc for one in samples))
    if len(tables) == 1:
        return [layout]
    return [_rms_figure(f"{what}: rms of each series{label}", samples), layout]


def _interest(samples: Sequence[Sample]) -> tuple[float, int]:
    """The worst misfit is shown first, or if there is none, the most data."""
    worst = max(one.about["rms_in_stated_sigmas"] or 0 for one in samples)
    return max(worst, _NOTABLE_MISFIT), sum(one.about["count"] for one in samples)


def _subject(sample: Sample) -> str:
    """The moons' data are shown target by target."""
    return sample.arc if sample.origin_et is None else proper(sample.about["target"])


def _thinning(samples: Sequence[Sample]) -> str:
    stride = max(one.stride for one in samples)
    return "" if stride == 1 else f", 1 point in {stride}"


def _name(sample: Sample) -> str:
    """Within its arc."""
    about = sample.about
    if "bands" in about:
        return f"{about['pass'].replace('pass', 'Pass ')}: {about['stations']} {about['bands']}"
    if sample.origin_et is not None:
        return " from ".join(filter(None, [proper(about["target"]), about.get("observer")]))
    return proper(about["target"] if "camera" in about else about.get("pass") or about["target"])


def _layers(samples: Sequence[Sample]) -> Iterator[tuple[Sample, int, str, str]]:
    """Each series' components, with their names in the legend and their colours."""
    layers = [(one, index) for one in samples for index in range(len(one.components))]
    # The most telling names for which there are colours enough.
    choices = zip(*(_legend_names(*layer) for layer in layers), strict=True)
    names = next(own for own in choices if len(set(own)) <= len(COLORS))
    colors = dict(zip(dict.fromkeys(names), COLORS, strict=False))
    for layer, name in zip(layers, names, strict=True):
        yield *layer, name, colors[name]


def _legend_names(sample: Sample, component: int) -> tuple[str, str, str, str]:
    """From the most telling to the least."""
    about, name = sample.about, _name(sample)
    if "bands" in about:
        return name, f"{about['stations']} {about['bands']}", about["bands"], "All passes"
    if len(sample.components) == 1:
        return name, "All series", "", ""
    axis = proper(sample.components[component].replace("_", " "))
    axis = _AXES.get(axis, axis)
    return (f"{name}: {axis}" if "camera" in about else axis), axis, axis, "All components"


def _tables(samples: Sequence[Sample]) -> list[Columns]:
    """The kept and the rejected points, the histogram, and the Allan deviations."""
    points, curves = [], [_rows(np.zeros(0), name="", color="", deviation=0.0)]
    for one, index, name, color in _layers(samples):
        times = (one.seconds / 3600).astype(np.float32)
        if one.origin_et is not None:
            times = plots.milliseconds(one.origin_et + one.seconds)
        values = {"after": one.after[:, index], "before": one.before[:, index]}
        points.append(_rows(times, name=name, series=_name(one), color=color, **values))
        points[-1]["is_rejected"] = one.is_rejected
        if one.allan:
            # A gap parts one pass's line from the next.
            taus, deviations = (np.append(part, np.nan) for part in one.allan)
            curves.append(_rows(taus, name=_name(one), color=color, deviation=deviations))
    joined = _joined(points)
    is_rejected = joined.pop("is_rejected")
    counts = sum(one.histogram for one in samples)
    return [
        {key: column[~is_rejected] for key, column in joined.items()},
        {key: joined[key][is_rejected] for key in ("x", "after", "before")},
        {
            "x": (HISTOGRAM_EDGES[1:] - _BIN / 2).astype(np.float32),
            "share": np.float32(100 * counts / max(np.sum(counts), 1)),
        },
        _joined(curves),
    ]


def _rows(x: np.ndarray, **columns: Any) -> dict[str, np.ndarray]:
    return {"x": x} | {
        key: np.full(len(x), value, object if isinstance(value, str) else np.float32)
        for key, value in columns.items()
    }


def _joined(parts: Sequence[Columns]) -> dict[str, np.ndarray]:
    return {key: np.concatenate([own[key] for own in parts]) for key in parts[0]}


def _point_figures(
    samples: Sequence[Sample], kept: ColumnDataSource, rejected: ColumnDataSource, hours: str
) -> tuple[figure, figure]:
    about, is_dated = samples[0].about, samples[0].origin_et is not None
    quantity = with_unit("Residual", about["unit"])
    options: dict[str, Any] = {"x_axis_type": "datetime" if is_dated else "linear"}
    after = new_figure("", plots.DATE if is_dated else hours, quantity, 380, **options)
    after.min_width = 620 if "bands" in about else 400
    short = plots.DATE if is_dated else "Time (h)"
    before = new_figure("", short, quantity, 260, x_range=after.x_range, **options)
    size = 4 if max(len(one.seconds) for one in samples) > 100 else 6
    for plot, key in ((after, "after"), (before, "before")):
        style: dict[str, Any] = {"color": "color", "size": size, "alpha": 0.8, "line_color": None}
        if plot is after:
            style["legend_field"] = "name"
        points = plot.scatter("x", key, source=kept, **style)
        plot.scatter("x", key, source=rejected, marker="x", size=8, color="black")
        plot.add_tools(
            HoverTool(tooltips=[("Series", "@series"), ("Residual", f"@{key}")], renderers=[points])
        )
        # A wild point that was rejected should not flatten the rest.
        plot.y_range.renderers = [points]  # type: ignore[attr-defined]
        plot.add_layout(Span(location=0, dimension="width", line_color=GREY))
    return finished(after, 3, can_hide=False), before


def _histogram_figure(source: ColumnDataSource) -> figure:
    plot = new_figure("", "Residual over its sigma in the fit", "Share of the points (%)", 260)
    plot.vbar("x", top="share", width=_BIN, source=source, color=COLORS[0], line_color="white")
    x = np.linspace(HISTOGRAM_EDGES[0], HISTOGRAM_EDGES[-1], 101)
    plot.line(x, 100 * _BIN * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), color="black")
    plot.y_range.start = 0  # type: ignore[attr-defined]
    return plot


def _allan_figure(source: ColumnDataSource) -> figure:
    scales = {"x_axis_type": "log", "y_axis_type": "log"}
    plot = new_figure("", "Averaging time (s)", "Allan deviation (Δf/f)", 260, **scales)
    plot.line("x", "deviation", source=source, color="#cccccc")
    points = plot.scatter("x", "deviation", source=source, color="color", size=6)
    lines = [("Series", "@name"), ("Time (s)", "@x"), ("Deviation", "@deviation")]
    plot.add_tools(HoverTool(tooltips=lines, renderers=[points]))
    return plot


def _rms_figure(title: str, samples: Sequence[Sample]) -> figure:
    fitted = [one for one in samples if one.about["rms"] is not None]
    after, before, ratio = (
        np.array([one.about[key] for one in fitted], np.float32)
        for key in ("rms", "prefit_rms", "rms_in_stated_sigmas")
    )
    source = ColumnDataSource(
        {
            "x": np.arange(len(fitted), dtype=np.int32),
            "name": [f"{one.arc}: {_name(one)}" for one in fitted],
            "before": before,
            "after": after,
            "stated": np.divide(after, ratio, out=np.full_like(after, np.nan), where=ratio > 0),
        }
    )
    plot = new_figure(title, "", with_unit("Rms", samples[0].about["unit"]), y_axis_type="log")
    are_in_one_arc = len({one.arc for one in fitted}) == 1
    plots.name_the_ticks(plot.xaxis, [_subject(s) if are_in_one_arc else s.arc for s in fitted], 12)
    plot.xaxis.major_label_orientation = 0.6
    size = 7 if len(fitted) < 50 else 5
    for key, words, style in (
        ("before", "Before the fit", {"color": GREY, "marker": "triangle"}),
        ("after", "After the fit", {"color": COLORS[0]}),
        (
            "stated",
            "From the stated sigma",
            {"color": COLORS[1], "marker": "dash", "line_width": 2},
        ),
    ):
        plot.scatter("x", key, source=source, size=size, legend_label=words, **style)
    lines = [("Series", "@name"), ("Before", "@before"), ("After", "@after")]
    plot.add_tools(HoverTool(tooltips=lines))
    return finished(plot)
