"""Sunlight on a sphere. Shadows are ignored."""

from dataclasses import dataclass

import numpy as np

from multiarc.astro.units import AU_KM, LIGHT_KM_S
from multiarc.dynamics.forces.base import Acceleration, Points, outer
from multiarc.estimation.parameters import Values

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
