"""The recoil of a radioisotope generator's heat."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from multiarc.astro.time import parse_time
from multiarc.astro.units import positive_quantity, quantity
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Section, Text, Vector
from multiarc.context.keys import Run
from multiarc.context.setups import SpacecraftSetup
from multiarc.dynamics.force_model import Acceleration, Points
from multiarc.dynamics.spacecraft.attitude import Attitude
from multiarc.errors import located
from multiarc.estimation.parameters import Parameter, Values

UNIT = "km/s2"


@dataclass(frozen=True)
class ThermalRecoil:
    """`<name>.x`, `.y` and `.z`, on the spacecraft's axes, hold at the ET `epoch`.

    They halve every `half_life_s`.
    """

    name: str
    epoch: float
    half_life_s: float
    attitude: Attitude
    breaks: tuple[float, ...] = ()
    label: str = "thermal recoil"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{axis}" for axis in "xyz")

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        left = 0.5 ** ((points.et - self.epoch) / self.half_life_s)
        axes = self.attitude.axes(points).swapaxes(0, 1) * left[:, None]
        value = np.tensordot([values[name] for name in self.parameter_names], axes, 1)
        return Acceleration(value, by_parameter=dict(zip(self.parameter_names, axes, strict=True)))


class ThermalSection(Section):
    """An acceleration that is fixed on the spacecraft's axes, and decays."""

    acceleration: Vector
    """Three quantities."""
    epoch: Text
    """The time at which they hold."""
    half_life: Text = "87.7 yr"
    """That of the decay."""


class ThermalKeys(Section):
    thermal: ThermalSection | None = None
    """The recoil of its own heat."""


class Thermal(ForceFeature):
    keys = {"spacecraft": ThermalKeys}
    switch = "thermal"

    def spacecraft_parameters(self, run: Run, spacecraft: str) -> Iterator[Parameter]:
        if section := ThermalKeys.of(run.spacecraft[spacecraft]).thermal:
            name = f"{spacecraft}.thermal"
            with located("thermal.acceleration"):
                values = [quantity(text, UNIT) for text in section.acceleration]
            for axis, value in zip("xyz", values, strict=True):
                yield Parameter(f"{name}.{axis}", UNIT, value, groups=(name,))

    def on_spacecraft(self, craft: SpacecraftSetup) -> None:
        plan, name = craft.plan, f"{craft.plan.spacecraft}.thermal"
        if section := ThermalKeys.of(craft.run.spacecraft[plan.spacecraft]).thermal:
            with located(f"spacecraft.{name}"):
                epoch = parse_time(section.epoch)
                half_life = positive_quantity(section.half_life, "s")
            attitude = craft.attitudes.during(plan.start, plan.stop)
            craft.forces.append(ThermalRecoil(name, epoch, half_life, attitude))
