"""Two-way sequential range, as a one-way distance (Moyer 2000, section 13.5).

A station counts range units: a fixed fraction of the uplink's cycles during the round trip.
"""

from dataclasses import dataclass
from typing import Any

from multiarc.arrays import Floats
from multiarc.astro.units import LIGHT_KM_S
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Values
from multiarc.measurements.model import Observable, Prediction, Series
from multiarc.measurements.signal_path import link_parameters, trace
from multiarc.observations.tracking.radio_model import RadioModel
from multiarc.observations.tracking.ramps import Ramps

RANGE = Observable("range", ("range",), "m", 1e3)
UNITS_PER_CYCLE = {"S": 1 / 2, "X": 221 / 749 / 2, "Ka": 221 / 3599 / 2}


@dataclass(frozen=True)
class SequentialRange(RadioModel):
    """`biases` name parameters in metres, which add to the distance."""

    ramps: Ramps
    uplink_band: str
    biases: tuple[str, ...]
    observable: Observable = RANGE
    wraps = True

    @property
    def km_per_unit(self) -> float:
        return LIGHT_KM_S / 2 / (UNITS_PER_CYCLE[self.uplink_band] * self.link.uplink_hz)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self.biases, *(parameter.name for parameter in link_parameters(self.link)))

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> Prediction:
        link, half = self.link, LIGHT_KM_S / 2
        signal = trace(link, seconds, geometry, values)
        round_trip = 2 * link.sky.base_light_time + signal.excess
        at_sending, frequency = self.ramps.excess_cycles(link.uplink_hz, seconds - round_trip)
        at_reception, _ = self.ramps.excess_cycles(link.uplink_hz, seconds)
        distance = half * (round_trip + (at_reception - at_sending) / link.uplink_hz)
        partials = (half * frequency / link.uplink_hz)[:, None] * signal.partials
        corrections = {name: half * part for name, part in signal.corrections.items()}
        return Prediction(distance[:, None], partials[:, None], corrections).biased(
            self.biases, 1 / RANGE.scale, geometry, values
        )

    def as_recorded(self, series: Series) -> tuple[Floats, dict[str, Any]]:
        channel = {"kind": "range", "modulus": (series.modulus or 0) / self.km_per_unit}
        return series.observed[:, 0] / self.km_per_unit, channel
