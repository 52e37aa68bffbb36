"""Where a radar is, seen from the body that it observes."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Bools, Floats, HoldsArrays
from multiarc.dynamics.bodies import state_names
from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.rotation import Rotation
from multiarc.estimation.parameters import Values


@dataclass(frozen=True)
class Platform(HoldsArrays):
    """`stated` (n, 6) are the data's own J2000 states, which then replace any trajectory.

    The state parameters of `offset` are added to those, moving in a straight line from the origin.
    """

    craft: str
    rotation: Rotation
    stated: Floats | None = None
    offset: str = ""

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self.rotation.names, *(() if self.stated is None else state_names(self.offset)))

    def only(self, rows: Bools) -> "Platform":
        return self if self.stated is None else dataclasses.replace(self, stated=self.stated[rows])

    def inertial(
        self, seconds: Floats, geometry: Geometry, values: Values
    ) -> tuple[Floats, Floats]:
        """J2000 states (n, 6) and their partials."""
        if self.stated is None:
            return geometry.relative(self.craft, self.rotation.body, seconds)
        names = state_names(self.offset)
        motion = np.eye(6) + np.eye(6, k=3) * seconds[:, None, None]
        chosen = np.equal.outer(np.array(names), np.array(list(geometry.columns), dtype=str))
        return self.stated + motion @ [values[name] for name in names], motion @ chosen

    def body_fixed(
        self, seconds: Floats, geometry: Geometry, values: Values
    ) -> tuple[Floats, Floats]:
        found = self.inertial(seconds, geometry, values)
        return self.rotation.fixed_states(
            values, geometry.origin + seconds, *found, geometry.columns
        )
