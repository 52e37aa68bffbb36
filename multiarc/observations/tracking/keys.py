"""The keys of a [tracking] table."""

import dataclasses
from typing import Annotated

from pydantic import Field

from multiarc.context.key_types import Names, Positive, Text
from multiarc.context.keys import DataSetSection, WindowSection
from multiarc.estimation.arc import Weighting

SIGMA_KEYS = {
    "doppler": "doppler_sigma",
    "one_way_doppler": "one_way_sigma",
    "range": "range_sigma",
}


class TrackingSection(DataSetSection):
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

    @property
    def weighting(self) -> Weighting:
        return dataclasses.replace(super().weighting, rms_factor=self.rms_factor)

    def sigma_of(self, kind: str) -> str | None:
        sigma: str | None = getattr(self, SIGMA_KEYS[kind])
        return sigma
