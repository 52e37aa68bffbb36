"""The recoil of a radioisotope generator's heat, on a spacecraft that points at the Earth."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.astro.frames import unit
from multiarc.astro.table import Table
from multiarc.dynamics.forces.base import Acceleration, Points
from multiarc.estimation.parameters import Values

UNIT = "km/s2"


@dataclass(frozen=True)
class ThermalRecoil(HoldsArrays):
    """`<name>.x`, `.y` and `.z` hold at the ET `epoch`, and halve every `half_life_s`.

    z points from the Earth to the barycentre, x along `north` x z, and y completes the set.
    `earth` is its position from the barycentre.
    """

    name: str
    epoch: float
    half_life_s: float
    earth: Table
    north: Floats
    breaks: tuple[float, ...] = ()

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{axis}" for axis in "xyz")

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        z = -unit(self.earth.at(points.origin, points.seconds))
        x = unit(np.cross(self.north, z))
        axes = (
            np.array([x, np.cross(z, x), z])
            * 0.5 ** ((points.et - self.epoch) / self.half_life_s)[:, None]
        )
        value = np.tensordot([values[name] for name in self.parameter_names], axes, 1)
        return Acceleration(value, by_parameter=dict(zip(self.parameter_names, axes, strict=True)))
