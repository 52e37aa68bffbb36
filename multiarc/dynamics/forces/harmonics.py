"""A body's gravity field beyond its point mass, in spherical harmonics of any degree.

The potential is a sum of Cunningham's solid harmonics V(n, m) and W(n, m), here fully normalised.
Their Cartesian derivatives are sums of those of the next degree (Cunningham 1970), so taking a
derivative is a sparse matrix acting on the coefficients. Nothing is singular at the poles.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from multiarc.arrays import Floats
from multiarc.compiled import In2, Kernel, Out2
from multiarc.dynamics.bodies import Body, Term, log_normalization
from multiarc.dynamics.forces.base import Acceleration, Points
from multiarc.dynamics.rotation import POLE_UNITS, Rotation
from multiarc.estimation.parameters import Values

_CROSS = -np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9)


@dataclass(frozen=True)
class Harmonics:
    """The field of `body`, which is row `index` of the system."""

    body: Body
    rotation: Rotation
    index: int
    breaks: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.body.name} field"

    @functools.cached_property
    def parameter_names(self) -> tuple[str, ...]:
        # A zonal field does not feel the spin.
        spins = self.rotation.terms or any(term.order for term in self.body.terms)
        angles = self.rotation.names[: None if spins else len(POLE_UNITS)]
        return (self.body.gm, *map(self.body.coefficient, self.body.terms), *angles)

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        body, radius = self.body, self.body.radius_km
        numbers = tuple(values[name] for name in self.parameter_names[1 : 1 + len(body.terms)])
        top, first, second = _field(body.terms, body.normalized, numbers)
        size = len(first)
        relative = points.position - points.bodies[:, self.index]
        to_body = self.rotation.to_body(values, points.et)
        solid = np.empty((len(relative), size))
        _solid_harmonics(np.einsum("nij,nj->ni", to_body, relative) / radius, top, solid)
        gm = values[body.gm]
        per_gm = np.einsum("ni,nij->nj", solid @ first, to_body) / radius**2
        in_body = (solid @ second).reshape(-1, 3, 3) * (gm / radius**3)
        value, gradient = gm * per_gm, to_body.transpose(0, 2, 1) @ in_body @ to_body

        by_parameter = {body.gm: per_gm}
        for name, term in zip(self.parameter_names[1:], body.terms, strict=False):
            if name in wanted:
                alone = _field((term,), body.normalized, (1.0,))[1]
                in_body = solid[:, : len(alone)] @ alone * (gm / radius**2)
                by_parameter[name] = np.einsum("ni,nij->nj", in_body, to_body)
        if not wanted.isdisjoint(self.rotation.names):
            # Turning the body turns the force, and moves the point the other way through the field.
            by_turn = gradient @ _cross_matrices(relative) - _cross_matrices(value)
            by_angle = self.rotation.turns(values, points.et) @ by_turn.transpose(0, 2, 1)
            by_parameter.update(zip(self.rotation.names, by_angle.swapaxes(0, 1), strict=True))
        return Acceleration(value, gradient, None, {self.index: -gradient}, by_parameter)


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
def _solid_harmonics(positions: In2, top: int, result: Out2) -> None:
    """Normalised V and W through degree `top`, at positions in units of the radius."""
    size = result.shape[1]
    one_back, two_back = np.zeros(size), np.zeros(size)
    for n in range(1, top + 1):
        for m in range(n):
            slot = n * (n + 1) + 2 * m
            one_back[slot] = math.sqrt((4 * n * n - 1) / (n * n - m * m))
            if m < n - 1:
                two_back[slot] = one_back[slot] / one_back[slot - 2 * n]
        one_back[n * (n + 3)] = math.sqrt(3.0 if n == 1 else (2 * n + 1) / (2 * n))
    for point in range(len(positions)):
        x, y, z = positions[point, 0], positions[point, 1], positions[point, 2]
        inverse_square = 1.0 / (x * x + y * y + z * z)
        x, y, z = x * inverse_square, y * inverse_square, z * inverse_square
        solid = result[point]
        solid[0], solid[1] = math.sqrt(inverse_square), 0.0
        for n in range(1, top + 1):
            for m in range(n):
                slot = n * (n + 1) + 2 * m
                for at in range(slot, slot + 2):
                    solid[at] = one_back[slot] * z * solid[at - 2 * n]
                    if m < n - 1:
                        solid[at] -= two_back[slot] * inverse_square * solid[at - 4 * n + 2]
            slot, corner = n * (n + 3), (n - 1) * (n + 2)
            solid[slot] = one_back[slot] * (x * solid[corner] - y * solid[corner + 1])
            solid[slot + 1] = one_back[slot] * (x * solid[corner + 1] + y * solid[corner])
