"""Sunlight on a sphere. Shadows are ignored."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from multiarc.astro.units import AU_KM, LIGHT_KM_S, quantity
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Section, Text
from multiarc.context.keys import Run
from multiarc.context.setups import SpacecraftSetup
from multiarc.dynamics.force_model import Acceleration, Points, outer
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Parameter, Values
from multiarc.measurements.sky import SUN_ID

UNIT = "m2/kg"
# 1361 W/m2 at 1 au, as km/s2 for each m2/kg, times km2.
_STRENGTH = 1361.0 / (1e3 * LIGHT_KM_S) / 1e3 * AU_KM**2


@dataclass(frozen=True)
class SolarPressure:
    """`area_to_mass` names the parameter: the area times its reflectivity factor, over the mass."""

    area_to_mass: str
    sun: int
    breaks: tuple[float, ...] = ()
    label: str = "solar pressure"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (self.area_to_mass,)

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        away = points.position - points.bodies[:, self.sun]
        square = np.sum(away * away, 1, keepdims=True)
        size, ratio = _STRENGTH / square**1.5, values[self.area_to_mass]
        gradient = ratio * size[:, :, None] * (np.eye(3) - 3 * outer(away, away / square))
        return Acceleration(
            ratio * size * away, gradient, by_parameter={self.area_to_mass: size * away}
        )


class SunlightKeys(Section):
    area_to_mass: Text | None = None
    """For solar pressure, the area times its reflectivity factor, over the mass."""


class Sunlight(ForceFeature):
    keys = {"spacecraft": SunlightKeys}
    switch = "solar_pressure"

    def spacecraft_parameters(self, run: Run, spacecraft: str) -> Iterator[Parameter]:
        if stated := SunlightKeys.of(run.spacecraft[spacecraft]).area_to_mass:
            with located("area_to_mass"):
                value = quantity(stated, UNIT)
            yield Parameter(f"{spacecraft}.area_to_mass", UNIT, value)

    def on_spacecraft(self, craft: SpacecraftSetup) -> None:
        name = craft.plan.spacecraft
        if SunlightKeys.of(craft.run.spacecraft[name]).area_to_mass:
            numbers = [body.naif_id for body in craft.context.bodies.all]
            if SUN_ID not in numbers:
                raise InputError("solar pressure needs the Sun among system.perturbers")
            craft.forces.append(SolarPressure(f"{name}.area_to_mass", numbers.index(SUN_ID)))
