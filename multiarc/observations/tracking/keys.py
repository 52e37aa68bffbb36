"""The keys of a [tracking] table."""

import dataclasses
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from multiarc.context.data_set_keys import DataSetSection, WindowSection
from multiarc.context.key_types import Names, Positive, Section, Text, Vector, as_list
from multiarc.estimation.band_correlation import MOST_BETWEEN_BANDS
from multiarc.estimation.weights import Weighting

SIGMA_KEYS = {
    "doppler": "doppler_sigma",
    "one_way_doppler": "one_way_sigma",
    "range": "range_sigma",
}
Types = Annotated[
    list[Literal["doppler", "one_way_doppler", "two_way_doppler", "three_way_doppler", "range"]],
    BeforeValidator(as_list),
]


class SpinSection(Section):
    """A spin [shifts the frequency](tracking.md#the-spacecrafts-radio) of a polarised carrier."""

    rate: Text
    """It is positive if the spin is right-handed about the direction to the Earth."""
    downlink: Literal["right", "left"]
    """The downlink's polarisation."""
    uplink: Literal["right", "left"] | None = None
    """The uplink's. By default it is the same."""


class RadioKeys(Section):
    """A spacecraft's."""

    antenna_offset: Vector | None = None
    """Three lengths from the centre of mass to [the antenna](tracking.md#the-spacecrafts-radio)."""
    spin: SpinSection | None = None
    """The spin about the antenna's axis."""
    turnaround: dict[str, str] = {}
    """A table of the transponder's ratios by bands, such as `{ "Ka/Ka" = "14/15" }`."""


class ChoiceSection(Section):
    """A record that fits all the keys of one such table is left out."""

    stations: Names = []
    """The receiving stations."""
    bands: Names = []
    """Pairs of bands, or downlinks."""
    types: Types = []
    """The types of data."""
    passes: Names = []
    """The names of passes."""
    arcs: Names = ["all"]
    """The arcs."""
    start: Text | None = None
    """The first time of reception."""
    stop: Text | None = None
    """The last."""


class TrackingSection(DataSetSection):
    """[Doppler and range](tracking.md) from ODFs and TDMs, in any mix. Their ramps are merged.
    `start` and `stop` are times of reception.

    The keys from `stations` on [choose among the records](tracking.md#choosing-data), and by
    default all are used. In a simulation or a covariance analysis with no `files`, the same keys
    make a schedule.
    """

    spacecraft: str | None = None
    """It is required if the files' name for the spacecraft is not the run's."""
    doppler_sigma: Text | None = None
    """The first guess of the noise of two- and three-way Doppler. A type with no sigma is not
    used."""
    one_way_sigma: Text | None = None
    """That of one-way Doppler."""
    range_sigma: Text | None = None
    """That of range."""
    range_bias: Text | None = None
    """Solves one bias for each pass of range, with this a priori sigma."""
    three_way_bias: Text | None = "0.1 mm/s"
    """The same for each arc and pair of complexes. `"none"` fixes it."""
    count_time: Text | None = None
    """Compresses Doppler to this count. By default it stays as in the files, and a schedule has 60
    s."""
    elevation_mask: Text = "10 deg"
    """It holds for both stations, and must be at least 3 degrees."""
    pass_gap: Text = "1 h"
    """A longer silence starts a new pass."""
    min_pr_n0: float | None = None
    """Leaves out a TDM's range points that are weaker than this, in dB-Hz."""
    min_scale: Positive = 0.1
    """The least factor by which a pass's residuals may scale its sigma."""
    rms_factor: Positive = 1.0
    """Each pass's sigma becomes its own rms times this."""
    band_correlation: Annotated[float, Field(ge=0, le=MOST_BETWEEN_BANDS)] = 0.9
    """The correlation between [simultaneous bands](tracking.md#simultaneous-bands), from 0 to 0.99.
    By default it is estimated. It is 0.9 in a simulation's noise, and where `estimate_scale` is
    `false`."""
    dual_frequency: bool = False
    """Combines simultaneous bands to remove the downlink's plasma."""
    # What is chosen from the files, or else the schedule of a simulation.
    stations: Names = []
    """The receiving stations. A schedule needs them, and at each moment uses the first that sees
    the planet."""
    bands: Names = []
    """Pairs such as `"X/Ka"`, or a downlink such as `"Ka"`. A schedule defaults to `"X/X"`, and its
    range uses the first pair."""
    types: Types = []
    """The types of data. `"doppler"` stands for two- and three-way."""
    passes: Names = []
    """Names such as `"T11.pass3"`, or `"pass3"` for that pass of every arc."""
    leave_out: list[ChoiceSection] = []
    """A list of tables that describe records to leave out."""
    windows: Annotated[list[WindowSection], Field(min_length=1)] = [WindowSection()]
    """A list of spans, as times at the spacecraft."""
    range_every: Text = "5 min"
    """The cadence of a schedule's range."""
    arcs: Names = ["all"]
    """The arcs to use, written as `flybys.select` is."""
    exclude: Names = []
    """Arcs to leave out."""

    @property
    def weighting(self) -> Weighting:
        common = super().weighting
        correlation = dataclasses.replace(common.correlation, between_bands=self.band_correlation)
        is_stated = "band_correlation" in self.model_fields_set
        estimated = self.estimate_correlation or (self.estimate_scale and not is_stated)
        return dataclasses.replace(
            common,
            rms_factor=self.rms_factor,
            correlation=correlation,
            estimate_between_bands=estimated,
        )

    def sigma_of(self, kind: str) -> str | None:
        sigma: str | None = getattr(self, SIGMA_KEYS[kind])
        return sigma
