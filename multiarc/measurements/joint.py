"""Holds two arcs together: each sees its own state at their joint, less one that both share."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.dynamics.bodies import state_names
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Values
from multiarc.measurements.base import Observable, Prediction

POSITION_GAP = Observable("position_gap", ("x", "y", "z"), "m", 1e3)
VELOCITY_GAP = Observable("velocity_gap", ("vx", "vy", "vz"), "mm/s", 1e6)


@dataclass(frozen=True)
class JointGap:
    """The state parameters of `joint` are global, and barycentric."""

    observable: Observable
    craft: str
    joint: str

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return state_names(self.joint)[self._part]

    @property
    def _part(self) -> slice:
        return slice(3) if self.observable == POSITION_GAP else slice(3, 6)

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> Prediction:
        states = geometry.states(self.craft, seconds)[:, self._part]
        partials = geometry.partials(self.craft, seconds)[:, self._part]
        for axis, name in enumerate(self.parameter_names):
            if name in geometry.columns:
                partials[:, axis, geometry.columns[name]] = -1.0
        return Prediction(states - np.array([values[n] for n in self.parameter_names]), partials)
