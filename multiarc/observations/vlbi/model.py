"""How much later a wavefront reaches a second station than a first, on the stations' clocks.

A spacecraft's delay and a quasar's share the offset between those clocks. Solving for that offset
differences them, which is delta-DOR.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import from_angles
from multiarc.astro.units import LIGHT_KM_S
from multiarc.astro.vectors import dot
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Values
from multiarc.measurements.corrections.base import Link
from multiarc.measurements.light_time import Antenna, Leg
from multiarc.measurements.model import MeasurementModel, Observable, Prediction
from multiarc.measurements.signal_path import Signal, corrected, link_parameters, trace

VLBI_DELAY = Observable("vlbi_delay", ("delay",), "ns", 1e9)
# Far enough for the Sun's delay of a plane wave, and near enough to keep its digits.
_FAR_KM = 1e13
_MAS = np.radians(1 / 3.6e6)


@dataclass(frozen=True)
class Quasar:
    """The parameters `<name>.ra` and `.dec` move it along the sky, in mas."""

    name: str
    ra_deg: float
    dec_deg: float

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return f"{self.name}.ra", f"{self.name}.dec"

    def axes(self) -> Floats:
        """Rows toward it, east and north."""
        ra, dec = self.ra_deg, self.dec_deg
        return from_angles(np.array([[ra, dec], [ra + 90, 0], [ra, dec + 90]]))


@dataclass(frozen=True)
class VlbiDelay(MeasurementModel):
    """In seconds, at times of reception by the `first` station, of a quasar or else the links'
    spacecraft. The clocks differ by `<clock>.offset` ns at `epoch`, and by `<clock>.rate` ns/s."""

    first: Link
    second: Link
    quasar: Quasar | None
    clock: str
    epoch: float
    observable: Observable = VLBI_DELAY

    @property
    def parameter_names(self) -> tuple[str, ...]:
        known = (p.name for link in (self.first, self.second) for p in link_parameters(link))
        own = (f"{self.clock}.offset", f"{self.clock}.rate")
        return (*own, *known, *(self.quasar.parameter_names if self.quasar else ()))

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> Prediction:
        follow: Callable[[Link, Floats, Geometry, Values], Signal] = (
            self._plane_wave if self.quasar else trace
        )
        early, delay = follow(self.first, seconds, geometry, values), np.zeros(len(seconds))
        # Each round gains four digits.
        for _ in range(3):
            late = follow(self.second, seconds + delay, geometry, values)
            delay = late.excess - early.excess
        partials = late.partials - early.partials
        for key, factor in (
            ("offset", np.full(len(seconds), 1e-9)),
            ("rate", 1e-9 * (seconds - self.epoch)),
        ):
            name = f"{self.clock}.{key}"
            delay = delay + values[name] * factor
            if name in geometry.columns:
                partials[:, geometry.columns[name]] = factor
        sizes = {name: late.corrections[name] - part for name, part in early.corrections.items()}
        return Prediction(delay[:, None], partials[:, None], sizes)

    def _plane_wave(
        self, link: Link, received: Floats, geometry: Geometry, values: Values
    ) -> Signal:
        """Its light time counts from the plane through the Earth's place at the origin."""
        assert self.quasar
        sky, axes, count = link.sky, self.quasar.axes(), len(received)
        moves = _MAS * np.array([values[name] for name in self.quasar.parameter_names])
        toward = np.tile(axes[0] * (1 - moves @ moves / 2) + moves @ axes[1:], (count, 1))
        lead = sky.tdb_minus_tt.at(sky.origin, received)
        antenna = Antenna.at(sky, link.receiver, received + lead)
        place, partials = antenna.state[:, :3], np.zeros((count, len(geometry.columns)))
        for name, axis in zip(self.quasar.parameter_names, axes[1:], strict=True):
            if name in geometry.columns:
                partials[:, geometry.columns[name]] = -_MAS * place @ axis / LIGHT_KM_S
        source = np.hstack([place + _FAR_KM * toward - sky.baseline, np.zeros((count, 3))])
        by_clock = 1 + dot(toward, antenna.state[:, 3:]) / LIGHT_KM_S
        passes_planet = received - sky.rough_light_time(received)
        leg = Leg(
            False,
            antenna,
            passes_planet,
            source,
            toward,
            np.full(count, _FAR_KM),
            np.ones(count),
            by_clock,
        )
        # Where the planet is has nothing to do with a quasar.
        used = tuple(name for name in link.corrections if name != "barycenter_offset")
        excess = -dot(toward, place) / LIGHT_KM_S - lead
        return corrected(
            dataclasses.replace(link, corrections=used), excess, partials, [leg], geometry, values
        )
