"""The spectrum of each gravity field that was solved, with that of its errors."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from multiarc.context.products import Product
from multiarc.display.sections import Figures, Summary
from multiarc.display.words import proper
from multiarc.dynamics.bodies import Term, log_normalization
from multiarc.errors import InputError
from multiarc.store.result import StoredResult

_CAPTION = (
    "The rms of the fully normalised coefficients of each degree, and of the sigmas of those that "
    "were solved. The field is resolved up to the degree at which its sigma reaches it."
)
# Each key of a parameter, with its name, marker and line.
_CURVES = {
    "value": ("Field", "circle", "solid"),
    "sigma": ("Formal sigma", "triangle", "solid"),
    "empirical_sigma": ("Empirical sigma", "inverted_triangle", "dashed"),
    "consider_sigma": ("Consider sigma", "diamond", "dashed"),
    "prior_sigma": ("A priori sigma", "dash", "dotted"),
    "error": ("True error", "x", "dotted"),
}
# By key and degree.
Spectra = dict[str, dict[int, float]]


class GravitySpectra(Product):
    name = "gravity"

    def figures(self, result: StoredResult) -> Iterator[Figures]:
        found = spectra(result.summary["parameters"] | result.summary["fixed"]).items()
        plots = [
            _figure(body, own, result.label)
            for body, own in found
            if own["sigma"] and len(own["value"]) > 1
        ]
        yield Figures("Gravity", plots, _CAPTION)


def spectra(parameters: Summary) -> dict[str, Spectra]:
    """By body."""
    squares: dict[tuple[str, str, int], list[float]] = defaultdict(list)
    for name, entry in parameters.items():
        body, _, key = name.partition(".")
        with suppress(InputError):
            term = Term.parse(key)
            is_normalized = entry["unit"] == "normalized"
            scale = 1.0 if is_normalized else math.exp(-log_normalization(term.degree, term.order))
            known = entry | ({"error": entry["value"] - entry["truth"]} if "truth" in entry else {})
            for curve in _CURVES:
                if known.get(curve) is not None:
                    squares[body, curve, term.degree].append((scale * known[curve]) ** 2)
    found: dict[str, Spectra] = defaultdict(lambda: defaultdict(dict))
    for (body, curve, degree), own in sorted(squares.items()):
        found[body][curve][degree] = math.sqrt(np.mean(own))
    return found


def _figure(body: str, found: Spectra, label: str) -> Any:
    from bokeh.models import BasicTicker

    from multiarc.display.plots import COLORS, finished, new_figure

    title = f"{proper(body)}'s gravity field{label}"
    plot = new_figure(title, "Degree", "Rms coefficient (normalised)", 360, y_axis_type="log")
    for (key, (words, marker, dash)), color in zip(_CURVES.items(), COLORS, strict=False):
        if curve := {degree: rms for degree, rms in found.get(key, {}).items() if rms}:
            style: Any = {
                "x": [*curve],
                "y": [*curve.values()],
                "color": color,
                "legend_label": words,
            }
            plot.line(line_dash=dash, line_width=2, **style)
            plot.scatter(marker=marker, size=7, **style)
    plot.min_width = 460
    plot.xaxis.ticker = BasicTicker(min_interval=1, num_minor_ticks=0)
    return finished(plot, 3)
