"""A body's gravity field beyond its point mass, in spherical harmonics of any degree.

The potential is a sum of Cunningham's solid harmonics V(n, m) and W(n, m), here fully normalised.
Their Cartesian derivatives are sums of those of the next degree (Cunningham 1970), so taking a
derivative is a sparse matrix acting on the coefficients. Nothing is singular at the poles.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from multiarc.arrays import Floats, Ints
from multiarc.astro.units import quantity
from multiarc.compiled import In2, In3, InIndex, Kernel, Out2, Out3
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Section, Text
from multiarc.context.setups import SpacecraftSetup
from multiarc.dynamics.bodies import Body, Term, log_normalization
from multiarc.dynamics.force_model import Acceleration, Points
from multiarc.dynamics.moons.orbit_force import Orbit
from multiarc.dynamics.rotation import Rotation
from multiarc.errors import located
from multiarc.estimation.parameters import Values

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

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        body, radius = self.body, self.body.radius_km
        numbers = tuple(values[name] for name in self.parameter_names[1 : 1 + len(body.terms)])
        top, first, second = _field(body.terms, body.normalized, numbers)
        # Two derivatives reach two orders higher, so a zonal field needs only three.
        orders = 3 + max(term.order for term in body.terms)
        slots = _slots(top, orders)
        relative = points.position - points.bodies[:, self.index]
        to_body = self._to_body(points, values)
        gm, count = values[body.gm], len(relative)
        solid = np.empty((count, len(slots)))
        _solid_harmonics(relative, to_body, radius, top, orders, slots, solid)
        per_gm, gradient = np.empty((count, 3)), np.empty((count, 3, 3))
        _from_body(
            solid @ first[slots], solid @ second[slots], to_body, radius, gm, per_gm, gradient
        )
        value = gm * per_gm

        by_parameter: dict[str, Floats] = {body.gm: per_gm}
        for name, term in zip(self.parameter_names[1:], body.terms, strict=False):
            if name in wanted:
                alone = _field((term,), body.normalized, (1.0,))[1]
                own = slots[slots < len(alone)]
                in_body = solid[:, : len(own)] @ alone[own] * (gm / radius**2)
                by_parameter[name] = np.einsum("ni,nij->nj", in_body, to_body)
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


@functools.lru_cache(maxsize=256)
def _field(
    terms: tuple[Term, ...], normalized: bool, numbers: tuple[float, ...]
) -> tuple[int, Floats, Floats]:
    """The highest degree needed, and the coefficients of the 3 first and 9 second derivatives."""
    top = max(term.degree for term in terms) + 2
    derivative = _derivative(top)
    size = derivative.shape[1]
    potential = np.zeros(size)
    for term, number in zip(terms, numbers, strict=True):
        scale = 1.0 if normalized else math.exp(-log_normalization(term.degree, term.order))
        slot = _slot(term.degree, term.order) + (term.kind == "s")
        potential[slot] = number * (-scale if term.kind == "j" else scale)
    first = (derivative @ potential).reshape(3, size).T
    second = (derivative @ first).reshape(3, size, 3).swapaxes(0, 1).reshape(size, 9)
    return top, first, second


def _slot(degree: int, order: int) -> int:
    """Where V(n, m) is stored. W(n, m) is next to it."""
    return degree * (degree + 1) + 2 * order


@functools.cache
def _slots(top: int, orders: int) -> Ints:
    """Those of the first `orders` orders, through the degree `top`."""
    by_degree = [np.arange(_slot(n, 0), _slot(n, min(n + 1, orders))) for n in range(top + 1)]
    return np.concatenate(by_degree)


@functools.cache
def _derivative(top: int) -> sparse.csc_array:
    """Maps a field's coefficients to those of its x, y and z derivatives, stacked."""
    size = _slot(top + 1, 0)
    entries = []
    for n in range(top):
        for m in range(n + 1):
            rise, fall = -0.5 if m else -1.0, 0.5 * (n - m + 2) * (n - m + 1)
            # Axis, order of the result, whether V and W swap, and the factors for V and for W.
            rules = [
                (0, m + 1, False, rise, rise),
                (1, m + 1, True, rise, -rise),
                (2, m, False, m - n - 1.0, m - n - 1.0),
            ]
            if m:
                rules += [(0, m - 1, False, fall, fall), (1, m - 1, True, -fall, fall)]
            for axis, order, swap, *factors in rules:
                ratio = math.exp(log_normalization(n, m) - log_normalization(n + 1, order))
                for is_w in range(2 if m else 1):
                    row = axis * size + _slot(n + 1, order) + (is_w ^ swap)
                    entries.append((factors[is_w] * ratio, row, _slot(n, m) + is_w))
    data, rows, columns = zip(*entries, strict=True)
    return sparse.csc_array((data, (rows, columns)), shape=(3 * size, size))


@Kernel
def _from_body(
    first: In2, second: In2, to_body: In3, radius: float, gm: float, per_gm: Out2, gradient: Out3
) -> None:
    """The first and second derivatives on the body's axes, as J2000 quantities."""
    by_first, by_second = 1 / radius**2, gm / radius**3
    for n in range(len(first)):
        for i in range(3):
            a, b, c = to_body[n, 0, i], to_body[n, 1, i], to_body[n, 2, i]
            per_gm[n, i] = by_first * (a * first[n, 0] + b * first[n, 1] + c * first[n, 2])
            x = a * second[n, 0] + b * second[n, 3] + c * second[n, 6]
            y = a * second[n, 1] + b * second[n, 4] + c * second[n, 7]
            z = a * second[n, 2] + b * second[n, 5] + c * second[n, 8]
            for j in range(3):
                turned = x * to_body[n, 0, j] + y * to_body[n, 1, j] + z * to_body[n, 2, j]
                gradient[n, i, j] = by_second * turned


@Kernel
def _solid_harmonics(
    positions: In2, to_body: In3, radius: float, top: int, orders: int, slots: InIndex, result: Out2
) -> None:
    """Normalised V and W at J2000 positions. `slots` are those of `_slots`."""
    size = (top + 1) * (top + 2)
    one_back, two_back, solid = np.zeros(size), np.zeros(size), np.zeros(size)
    for n in range(1, top + 1):
        for m in range(n):
            slot = n * (n + 1) + 2 * m
            one_back[slot] = math.sqrt((4 * n * n - 1) / (n * n - m * m))
            if m < n - 1:
                two_back[slot] = one_back[slot] / one_back[slot - 2 * n]
        one_back[n * (n + 3)] = math.sqrt(3.0 if n == 1 else (2 * n + 1) / (2 * n))
    for point in range(len(positions)):
        x = y = z = 0.0
        for i in range(3):
            part = positions[point, i] / radius
            x += to_body[point, 0, i] * part
            y += to_body[point, 1, i] * part
            z += to_body[point, 2, i] * part
        inverse_square = 1.0 / (x * x + y * y + z * z)
        x, y, z = x * inverse_square, y * inverse_square, z * inverse_square
        solid[0], solid[1] = math.sqrt(inverse_square), 0.0
        for n in range(1, top + 1):
            for m in range(min(n, orders)):
                slot = n * (n + 1) + 2 * m
                for at in range(slot, slot + 2):
                    solid[at] = one_back[slot] * z * solid[at - 2 * n]
                    if m < n - 1:
                        solid[at] -= two_back[slot] * inverse_square * solid[at - 4 * n + 2]
            slot, corner = n * (n + 3), (n - 1) * (n + 2)
            solid[slot] = one_back[slot] * (x * solid[corner] - y * solid[corner + 1])
            solid[slot + 1] = one_back[slot] * (x * solid[corner + 1] + y * solid[corner])
        for place in range(len(slots)):
            result[point, place] = solid[slots[place]]


class FieldKeys(Section):
    gravity_longitude: Text = "0 deg"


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
