"""Every moon's change and uncertainty against time, as bands."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource
from bokeh.models.layouts import LayoutDOM
from bokeh.plotting import figure
from numpy.lib.stride_tricks import sliding_window_view

from multiarc.arrays import Floats
from multiarc.display import plots
from multiarc.display.choice import Choice
from multiarc.display.plots import COLORS, finished, new_figure

# A band spans the values of this share of all the times, which is many revolutions.
_WINDOW = 1 / 25
_AXES = ("Radial", "Along track", "Normal")
# Each stored array, with its name and colour.
_QUANTITIES = {
    "change_km": ("Change", COLORS[0]),
    "sigma_km": ("Formal \N{GREEK SMALL LETTER SIGMA}", COLORS[1]),
    "empirical_sigma_km": ("Empirical \N{GREEK SMALL LETTER SIGMA}", COLORS[2]),
    "consider_sigma_km": ("Consider \N{GREEK SMALL LETTER SIGMA}", COLORS[3]),
    "error_km": ("True error", COLORS[6]),
}
_BY_AXIS = {
    "change_km": "Change from the start: ",
    "sigma_km": "Formal sigma: ",
    "consider_sigma_km": "Consider sigma: ",
    "error_km": "Error against the truth: ",
}


def orbit_figures(
    moons: Mapping[str, int], et: Floats, stored: Mapping[str, Floats], label: str
) -> list[LayoutDOM]:
    """The `stored` arrays are (moons, times, axes), and `moons` has the rows to draw."""
    metres = {key: 1e3 * stored[key] for key in _QUANTITIES if key in stored and stored[key].any()}
    if not (metres and moons):
        return []
    sizes, tables = [], {}
    for moon, row in moons.items():
        own = {key: values[row] for key, values in metres.items()}
        window = 1 if all(map(_is_resolved, own.values())) else max(int(len(et) * _WINDOW), 1)
        lengths = {key: np.linalg.norm(v, axis=1) for key, v in own.items() if v.any()}
        if np.allclose(lengths.get("empirical_sigma_km", -1), lengths.get("sigma_km", 0), rtol=0.1):
            del lengths["empirical_sigma_km"]
        if lengths:
            sizes.append(_size_figure(f"{moon}{label}", _bands(et, lengths, window), [*lengths]))
        by_axis = {f"{key}{i}": own[key][:, i] for key in own.keys() & _BY_AXIS for i in range(3)}
        tables[moon] = [_bands(et, by_axis, window)]
    choice = Choice("Moon", tables, next(iter(tables)))
    panels = [
        choice.titled(_axis_figure(choice.sources[0], key), words, label)
        for key, words in _BY_AXIS.items()
        if key in metres
    ]
    return [
        plots.side_by_side(*sizes),
        plots.stacked(*choice.widgets(), plots.side_by_side(*panels)),
    ]


def _is_resolved(values: Floats) -> bool:
    """Whether the samples follow each revolution, and so can be drawn as a curve."""
    return (
        len(values) < 3 or np.abs(np.diff(values, 2, axis=0)).mean() <= 0.1 * values.std(0).mean()
    )


def _bands(et: Floats, curves: Mapping[str, Floats], window: int) -> dict[str, Floats]:
    """The least and the greatest value of each curve around some of the times."""
    rows = np.unique(np.append(np.arange(0, len(et), window // 3 + 1), len(et) - 1))
    bands = {"x": plots.milliseconds(et[rows])}
    for key, values in curves.items():
        around = sliding_window_view(values, window)[
            np.clip(rows - window // 2, 0, len(et) - window)
        ]
        bands[f"{key} low"] = around.min(axis=1).astype(np.float32)
        bands[f"{key} high"] = around.max(axis=1).astype(np.float32)
    return bands


def _size_figure(title: str, bands: dict[str, Floats], keys: list[str]) -> figure:
    scales: dict[str, Any] = {"x_axis_type": "datetime", "y_axis_type": "log"}
    plot = new_figure(title, plots.DATE, "3-D size (m)", 280, **scales)
    for key in keys:
        # At the epoch a size may be zero, which a logarithmic axis cannot show.
        least = 1e-3 * bands[f"{key} high"].max()
        bands |= {
            f"{key} {end}": np.maximum(bands[f"{key} {end}"], least) for end in ("low", "high")
        }
    source = ColumnDataSource(bands)
    for key in keys:
        _add_band(plot, source, key, *_QUANTITIES[key])
    return finished(plot, 3)


def _axis_figure(source: ColumnDataSource, key: str) -> figure:
    plot = new_figure("", plots.DATE, f"{_QUANTITIES[key][0]} (m)", 300, x_axis_type="datetime")
    # The along-track band is usually the widest, so it lies behind.
    for axis in (1, 0, 2):
        _add_band(plot, source, f"{key}{axis}", _AXES[axis], COLORS[axis])
    return finished(plot)


def _add_band(plot: figure, source: ColumnDataSource, key: str, words: str, color: str) -> None:
    common: dict[str, Any] = {"source": source, "color": color, "legend_label": words}
    plot.varea("x", f"{key} low", f"{key} high", alpha=0.25, **common)
    plot.line("x", f"{key} high", line_width=1.5, **common)
