"""Drag in an atmosphere that turns with its body."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.dynamics.atmosphere import Atmosphere
from multiarc.dynamics.bodies import Body
from multiarc.dynamics.forces.base import Acceleration, Points, outer
from multiarc.estimation.parameters import Values

# Below exp(this) kg/m3, a week's drag is under a nanometre per second.
_LOG_OF_VACUUM = -60.0
# The outbound profile takes over between these radial velocities, about a second in a flyby. A true
# jump would make the partials jump too, as its time depends on the orbit.
_HANDOVER_KM_S = 0.005


@dataclass(frozen=True)
class Drag(HoldsArrays):
    """The atmosphere of `body`, which is row `index` and spins at the J2000 vector `spin_rad_s`.

    `area_to_mass` is in m2/kg with the drag coefficient in it, and `scale` names a factor on it.
    """

    body: Body
    index: int
    spin_rad_s: Floats
    atmosphere: Atmosphere
    area_to_mass: float
    scale: str
    breaks: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.body.name} drag"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self.atmosphere.parameter_names, self.scale)

    def switches(self, points: Points) -> Floats:
        """Each layer's edge, and both ends of the handover at the periapsis."""
        position, velocity = points.relative_to(self.index)
        distance = np.linalg.norm(position, axis=1)
        edges = distance[:, None] - self.body.radius_km - np.array(self.atmosphere.profile.edges_km)
        climb = np.einsum("ni,ni->n", position, velocity) / distance
        return np.column_stack([edges, climb - _HANDOVER_KM_S, climb + _HANDOVER_KM_S])

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        position, velocity = points.relative_to(self.index)
        distance = np.linalg.norm(position, axis=1)
        up = position / distance[:, None]
        climb = np.einsum("ni,ni->n", up, velocity)
        rising = np.clip(0.5 + climb / (2 * _HANDOVER_KM_S), 0, 1)
        density = self.atmosphere.log_density(distance - self.body.radius_km, rising, values)
        if density.value.max() < _LOG_OF_VACUUM:
            return Acceleration(np.zeros_like(position))
        carried = np.cross(self.spin_rad_s, np.eye(3))
        wind = velocity - position @ carried
        speed = np.linalg.norm(wind, axis=1, keepdims=True)
        # kg/m3 times m2/kg is per metre.
        strength = -500.0 * self.area_to_mass * np.exp(density.value)[:, None] * speed
        nominal, scale = strength * wind, values[self.scale]
        value = scale * nominal
        by_velocity = scale * strength[:, :, None] * (np.eye(3) + outer(wind, wind / speed**2))
        by_climb = (density.by_leg * (np.abs(climb) < _HANDOVER_KM_S) / (2 * _HANDOVER_KM_S))[
            :, None
        ]
        level = (velocity - climb[:, None] * up) / distance[:, None]
        by_position = outer(value, density.slope[:, None] * up + by_climb * level)
        by_position -= by_velocity @ carried.T
        by_velocity += outer(value, by_climb * up)
        by_parameter = {name: value * part[:, None] for name, part in density.by_parameter.items()}
        by_parameter[self.scale] = nominal
        by_body, by_its_velocity = {self.index: -by_position}, {self.index: -by_velocity}
        return Acceleration(value, by_position, by_velocity, by_body, by_parameter, by_its_velocity)
