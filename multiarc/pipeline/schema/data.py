"""The keys of the data sets."""

from typing import Annotated, Literal

from pydantic import Field

from multiarc.estimation.arc import Weighting
from multiarc.pipeline.schema.base import (
    Names,
    Positive,
    Section,
    Text,
)

SIGMA_KEYS = {
    "doppler": "doppler_sigma",
    "one_way_doppler": "one_way_sigma",
    "range": "range_sigma",
}


class WeightingSection(Section):
    """What all kinds of data set have in common."""

    files: Names = []
    start: Text | None = None
    stop: Text | None = None
    estimate_scale: bool = True
    min_scale: Positive = 1.0
    huber: Positive | None = None
    reject_beyond: Annotated[float, Field(gt=1)] | None = None
    editing: Literal["median", "previous_rms"] = "median"

    @property
    def rule(self) -> Weighting:
        return Weighting(
            self.estimate_scale,
            self.min_scale,
            self.huber,
            self.reject_beyond,
            getattr(self, "rms_factor", 1.0),
            self.editing == "previous_rms",
        )


class DataSection(WeightingSection):
    type: Literal["position", "state"]
    format: Literal["spk", "oem", "csv", "xyzv", "horizons", "simulated"] | None = None
    target: Names = []
    center: str | None = None
    frame: str | None = None
    time_scale: str | None = None
    round_times_to: Text | None = None
    every: Text | None = None
    arc: str | None = None
    sigma: Text | None = None
    velocity_sigma: Text | None = None


class WindowSection(Section):
    start: Text | None = None
    stop: Text | None = None


class TrackingSection(WeightingSection):
    spacecraft: str | None = None
    doppler_sigma: Text | None = None
    one_way_sigma: Text | None = None
    range_sigma: Text | None = None
    range_bias: Text | None = None
    three_way_bias: Text | None = "0.1 mm/s"
    count_time: Text | None = None
    elevation_mask: Text = "10 deg"
    pass_gap: Text = "1 h"
    min_pr_n0: float | None = None
    min_scale: Positive = 0.1
    rms_factor: Positive = 1.0
    # The schedule of a simulation.
    stations: Names = []
    bands: Names = ["X/X"]
    windows: Annotated[list[WindowSection], Field(min_length=1)] = [WindowSection()]
    range_every: Text = "5 min"
    arcs: Names = ["all"]
    exclude: Names = []

    def sigma_of(self, kind: str) -> str | None:
        sigma: str | None = getattr(self, SIGMA_KEYS[kind])
        return sigma


class CountedWindowSection(WindowSection):
    count: Annotated[int, Field(ge=1, le=1_000_000)] | None = None


class RadarSection(WeightingSection):
    time_scale: str | None = None
    spacecraft: str | None = None
    body: str | None = None


class AltimetrySection(RadarSection):
    pointing: Literal["nadir", "ck", "file"]
    instrument: str | None = None
    bursts: Names = []
    time_tag: Literal["transmission", "bounce"] = "transmission"
    sigma: Text | None = None
    bias: Text | None = None
    pass_gap: Text = "5 min"
    # The schedule of a simulation.
    windows: list[CountedWindowSection] = []
    every: Text | None = None
    arcs: Names = ["all"]


class LandmarksSection(RadarSection):
    schedule: Names = []
    range_sigma: Text
    doppler_sigma: Text
    ground_sigma: Text = "0 km"
    radial_sigma: Text
    horizontal_sigma: Text | None = None
    max_mismatch: Text = "100 km"
    hold_out_every: Annotated[int, Field(ge=2)] | None = None


class ShotSection(Section):
    target: str
    camera: str
    start: Text
    stop: Text | None = None
    count: Annotated[int, Field(ge=1, le=10_000)] = 1


class PicturesSection(WeightingSection):
    time_scale: str | None = None
    spacecraft: str | None = None
    star_sigma: Positive = 0.1
    sigma: Positive = 0.25
    diameter_share: Annotated[float, Field(ge=0)] = 0.01
    sigmas: dict[str, Positive] = {}
    diameter_shares: dict[str, Annotated[float, Field(ge=0)]] = {}
    pointing_sigma: Text = "1 deg"
    # The schedule of a simulation.
    shots: list[ShotSection] = []
    stars: Annotated[int, Field(ge=0, le=100)] = 5


class AnglesSection(WeightingSection):
    time_scale: str | None = None
    observer: str | None = None
    target: Names = []
    sigma: Text | None = None
    arc: str | None = None
    # The schedule of a simulation.
    type: Literal["ra_dec", "azimuth_elevation"] = "ra_dec"
    every: Text | None = None


class VlbiSection(WeightingSection):
    time_scale: str | None = None
    quasars: dict[str, Annotated[list[Text], Field(min_length=2, max_length=2)]] = {}
    sigma: Text | None = None
    frequency: Text = "8.4 GHz"
    clock_sigma: Text = "1 ms"
    clock_rate_sigma: Text = "0.001 ns/s"
    # The schedule of a simulation.
    baselines: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = []
    every: Text = "1 day"
