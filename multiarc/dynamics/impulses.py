"""Sudden changes of a spacecraft's velocity."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.dynamics.attitude import INERTIAL, Attitude
from multiarc.dynamics.forces.base import Points
from multiarc.estimation.parameters import Values

IMPULSE_UNIT = "km/s"


@dataclass(frozen=True)
class Jump:
    """A change (6,) of the J2000 state, and its partials by parameters."""

    value: Floats
    by_parameter: dict[str, Floats]


@dataclass(frozen=True)
class Impulse:
    """Its parameters `<name>.x`, `.y` and `.z` lie on the axes of `attitude`."""

    name: str
    seconds: float
    attitude: Attitude = INERTIAL

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{axis}" for axis in "xyz")

    def jump(self, point: Points, values: Values) -> Jump:
        axes = np.hstack([np.zeros((3, 3)), self.attitude.axes(point)[0]])
        value = np.array([values[name] for name in self.parameter_names]) @ axes
        return Jump(value, dict(zip(self.parameter_names, axes, strict=True)))
