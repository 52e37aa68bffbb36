"""What the models of Doppler and range have in common."""

from dataclasses import dataclass
from typing import Any

from multiarc.arrays import Bools, Floats
from multiarc.dynamics.geometry import Geometry
from multiarc.measurements.corrections.base import Link
from multiarc.measurements.model import MeasurementModel, Prediction, Series
from multiarc.measurements.signal_path import is_occulted


@dataclass(frozen=True)
class RadioModel(MeasurementModel):
    link: Link

    def visible(self, seconds: Floats, geometry: Geometry, predicted: Prediction) -> Bools:
        return ~is_occulted(self.link, seconds, geometry)

    def as_recorded(self, series: Series) -> tuple[Floats, dict[str, Any]]:
        """Its values as a station records them, and its `Channel`'s own fields."""
        raise NotImplementedError
