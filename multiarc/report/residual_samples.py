"""What the figures need of each series of residuals: few enough points, and statistics of all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import LIGHT_KM_S
from multiarc.display.sections import Summary
from multiarc.report.allan_deviation import allan_deviation
from multiarc.store.result import StoredResult

# Over all arcs. This keeps the page small and quick.
_MOST_POINTS = 130_000
HISTOGRAM_EDGES = np.linspace(-5, 5, 31)
# The relative change of frequency for a residual of 1 mm/s.
_PER_MM_S = {"doppler": 2e-6 / LIGHT_KM_S, "one_way_doppler": 1e-6 / LIGHT_KM_S}
_KEYS = ("seconds", "residual", "prefit_residual", "sigma", "robust_weight")


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Of one series. `after` and `before` the fit are (points, components), one in `stride`.

    `about` is its entry in the summary. Only without a spacecraft does it have an `origin_et`.
    """

    arc: str
    about: Summary
    components: list[str]
    origin_et: float | None
    stride: int
    seconds: Floats
    after: Floats
    before: Floats
    is_rejected: np.ndarray
    histogram: np.ndarray
    allan: tuple[Floats, Floats] | None


def samples_of(result: StoredResult) -> Iterator[Sample]:
    arcs = result.summary["arcs"]
    most = _fair_share([one["count"] * _width(one) for a in arcs.values() for one in a["series"]])
    for name, arc in arcs.items():
        group = result.arc(name, _KEYS)
        for stored, about in zip(group.attributes["series"], arc["series"], strict=True):
            part, width = slice(*stored["rows"]), len(stored["components"])
            seconds, after, before, sigma, weight = (
                group.data[key][part].reshape(-1, width) for key in _KEYS
            )
            hit = np.flatnonzero(~np.isnan(after[:, 0]))
            if not len(hit):
                continue
            kept, rejected = hit[weight[hit, 0] > 0], hit[weight[hit, 0] == 0]
            stride = (len(kept) * width - 1) // most + 1 or 1
            shown = np.append(kept[::stride], rejected[:: len(rejected) * width // most + 1])
            in_sigmas = after[kept] / sigma[kept] / about["sigma_scale"]
            yield Sample(
                arc=name,
                about=about,
                components=stored["components"],
                origin_et=None
                if group.attributes["has_spacecraft"]
                else group.attributes["origin_et"],
                stride=stride,
                seconds=seconds[shown, 0],
                after=after[shown].astype(np.float32),
                before=before[shown].astype(np.float32),
                is_rejected=weight[shown, 0] == 0,
                histogram=np.histogram(in_sigmas.clip(*HISTOGRAM_EDGES[[0, -1]]), HISTOGRAM_EDGES)[
                    0
                ],
                allan=_stability(about, seconds[kept, 0], after[kept, 0]),
            )


def _width(series: Summary) -> int:
    """About how many components it has. Only a scalar has a mean."""
    return 1 if "mean" in series else 3


def _fair_share(counts: list[int]) -> int:
    """The most points that each series may have, if the small ones keep all of theirs."""
    left = _MOST_POINTS
    for served, count in enumerate(sorted(counts)):
        if count > left // (len(counts) - served):
            return max(left // (len(counts) - served), 3)
        left -= count
    return _MOST_POINTS


def _stability(about: Summary, seconds: Floats, mm_s: Floats) -> tuple[Floats, Floats] | None:
    if about["type"] not in _PER_MM_S or not about.get("count_s"):
        return None
    return allan_deviation(seconds, _PER_MM_S[about["type"]] * mm_s, about["count_s"])
