"""Drag in an atmosphere that turns with its body."""

import string
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.astro.units import DIMENSIONLESS
from multiarc.context.build_context import BuildContext
from multiarc.context.features import ForceFeature
from multiarc.context.setups import SpacecraftSetup
from multiarc.display.sections import Summary
from multiarc.dynamics.bodies import Body
from multiarc.dynamics.force_model import Acceleration, Points, outer
from multiarc.errors import InputError
from multiarc.estimation.parameters import Parameter, Values
from multiarc.forces.drag.atmosphere import Atmosphere
from multiarc.forces.drag.declaration import AtmosphereKeys, Atmospheres, DragKeys, area_to_mass

# Below exp(this) kg/m3, a week's drag is under a nanometre per second.
_LOG_OF_VACUUM = -60.0
# The outbound profile takes over between these radial velocities, about a second in a flyby. A true
# jump would make the partials jump too, as its time depends on the orbit.
_HANDOVER_KM_S = 0.005
_SAME_ALTITUDE_KM = 1e-3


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
        in_handover = np.abs(climb) < _HANDOVER_KM_S
        by_climb = (density.by_leg * in_handover / (2 * _HANDOVER_KM_S))[:, None]
        level = (velocity - climb[:, None] * up) / distance[:, None]
        by_position = outer(value, density.slope[:, None] * up + by_climb * level)
        by_position -= by_velocity @ carried.T
        by_velocity += outer(value, by_climb * up)
        by_parameter = {name: value * part[:, None] for name, part in density.by_parameter.items()}
        by_parameter[self.scale] = nominal
        by_body, by_its_velocity = {self.index: -by_position}, {self.index: -by_velocity}
        return Acceleration(value, by_position, by_velocity, by_body, by_parameter, by_its_velocity)


class AtmosphericDrag(ForceFeature):
    keys = {"body": AtmosphereKeys, "arc": AtmosphereKeys, "propagation": DragKeys}
    switch = "drag"

    def parameters(self, context: BuildContext) -> Iterator[Parameter]:
        run, shared = context.run, context.once(Atmospheres).shared
        for declared in shared.values():
            yield from declared.parameters
        tables = [AtmosphereKeys.of(table) for table in (run.defaults, *run.arcs.values())]
        if shared or any(table.atmosphere is not None for table in tables):
            for name in run.spacecraft:
                yield Parameter(f"{name}.drag_scale", DIMENSIONLESS, 1.0)

    def on_spacecraft(self, craft: SpacecraftSetup) -> None:
        plan, atmospheres = craft.plan, craft.context.once(Atmospheres)
        for index, body in enumerate(craft.context.bodies.all):
            if own := atmospheres.in_arc(plan, body):
                ratio, scale = area_to_mass(plan), f"{plan.spacecraft}.drag_scale"
                spin = atmospheres.spin(body, plan.origin)
                craft.forces.append(Drag(body, index, spin, own.atmosphere, ratio, scale))
                craft.parameters += own.parameters

    def check_previous(self, parameter: Parameter, name: str, summary: Summary) -> None:
        """A density must be for the same altitude."""
        if parameter.sampled_at is None:
            return
        profile, _, last = name.rpartition(".")
        leg = last.rstrip(string.digits)
        layers = summary["atmospheres"][profile if leg == "density" else f"{profile} {leg}"]
        there = layers[int(last.removeprefix(leg))]["altitude_km"]
        if abs(there - parameter.sampled_at) > _SAME_ALTITUDE_KM:
            raise InputError(
                f"{parameter.name} is at {there:.3f} km there, but at "
                f"{parameter.sampled_at:.3f} km here"
            )
