"""The recoil of a radioisotope generator's heat."""

from dataclasses import dataclass

import numpy as np

from multiarc.dynamics.forces.base import Acceleration, Points
from multiarc.dynamics.spacecraft.attitude import Attitude
from multiarc.estimation.parameters import Values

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
