"""A body's gravity field beyond its point mass, in spherical harmonics of any degree."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import quantity
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Section, Text
from multiarc.context.setups import SpacecraftSetup
from multiarc.dynamics.bodies import Body
from multiarc.dynamics.force_model import Acceleration, Points
from multiarc.dynamics.moons.orbit_force import Orbit
from multiarc.dynamics.rotation import Rotation
from multiarc.errors import located
from multiarc.estimation.parameters import Values
from multiarc.forces.harmonics.expansion import Expansion, expansion

_CROSS = -np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9)


@dataclass(frozen=True)
class Harmonics:
    """The field of `body`, which is row `index` of the system.

    With no `rotation` the body is a synchronous moon, and the field's x axis lies `east_deg` east
    of the planet's mean place. The partials then leave out how the axes turn with the moon's orbit.
    """

    body: Body
    rotation: Rotation | None
    index: int
    east_deg: float = 0.0
    breaks: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.body.name} field"

    @functools.cached_property
    def parameter_names(self) -> tuple[str, ...]:
        angles: tuple[str, ...] = ()
        if self.rotation:
            # A zonal field does not feel the spin.
            spins = any(term.order for term in self.body.terms)
            angles = self.rotation.names if spins else self.rotation.pole_names
        return (self.body.gm, *map(self.body.coefficient, self.body.terms), *angles)

    @functools.cached_property
    def _expansion(self) -> Expansion:
        return expansion(self.body.terms, self.body.normalized)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_expansion"}

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        body, radius, series = self.body, self.body.radius_km, self._expansion
        names = self.parameter_names[1 : 1 + len(body.terms)]
        relative = points.position - points.bodies[:, self.index]
        to_body, gm = self._to_body(points, values), values[body.gm]
        with_terms = not wanted.isdisjoint(names)
        numbers = np.array([values[name] for name in names])
        per_gm, gradient, solid = series.field(numbers, relative, to_body, radius, with_terms)
        value, gradient = gm * per_gm, gm * gradient

        by_parameter: dict[str, Floats] = {body.gm: per_gm}
        if with_terms:
            by_term = series.by_term(solid, to_body * (gm / radius**2))
            by_parameter.update(zip(names, by_term, strict=True))
        if self.rotation and not wanted.isdisjoint(self.rotation.names):
            # Turning the body turns the force, and moves the point the other way through the field.
            by_turn = gradient @ _cross_matrices(relative) - _cross_matrices(value)
            by_angle = self.rotation.turns(values, points.et) @ by_turn.transpose(0, 2, 1)
            by_parameter.update(zip(self.rotation.names, by_angle.swapaxes(0, 1), strict=True))
        return Acceleration(value, gradient, None, {self.index: -gradient}, by_parameter)

    def _to_body(self, points: Points, values: Values) -> Floats:
        if self.rotation:
            return self.rotation.to_body(values, points.et)
        parts = (points.bodies, points.body_velocities)
        orbit = Orbit(np.hstack([part[:, self.index] - part[:, 0] for part in parts]))
        angle = math.radians(self.east_deg) - orbit.lead
        cos, sin = np.cos(angle), np.sin(angle)
        x = -cos * orbit.outward - sin * orbit.forward
        y = sin * orbit.outward - cos * orbit.forward
        return np.stack([x, y, np.cross(x, y)], axis=1)


def _cross_matrices(vectors: Floats) -> Floats:
    """The matrices (n, 3, 3) that take the cross product with each vector from the left."""
    return (vectors @ _CROSS).reshape(-1, 3, 3)


class FieldKeys(Section):
    gravity_longitude: Text = "0 deg"
    """How far east of the prime meridian the field's x axis lies."""


class PlanetField(ForceFeature):
    keys = {"body": FieldKeys}

    def from_body(self, craft: SpacecraftSetup, body: Body, index: int) -> Harmonics | None:
        return _field_of(craft, body, index) if body.terms and index == 0 else None


class MoonFields(ForceFeature):
    switch = "moon_fields"

    def from_body(self, craft: SpacecraftSetup, body: Body, index: int) -> Harmonics | None:
        return _field_of(craft, body, index) if body.terms and index > 0 else None


def _field_of(craft: SpacecraftSetup, body: Body, index: int) -> Harmonics:
    section = craft.run.bodies[body.name]
    with located(f"bodies.{body.name}.gravity_longitude"):
        east = quantity(FieldKeys.of(section).gravity_longitude, "deg")
    if section.synchronous or not body.rotation:
        return Harmonics(body, None, index, east)
    return Harmonics(body, dataclasses.replace(body.rotation, longitude_deg=east), index)
