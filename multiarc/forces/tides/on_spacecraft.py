"""The periodic tide that a planet raises on a synchronous moon in an eccentric orbit.

The permanent part belongs to the moon's static J2 and C22. What remains varies with the mean
anomaly M, on axes that turn uniformly with it. To first order in e, and with
q = (GM_planet / GM)(R / a)^3:
dJ2 = 3/2 k2 q e cos M, dC22 = 3/4 k2 q e cos M, and dS22 = k2 q e sin M. An obliquity adds
dC21 = k2 q sin(latitude of the planet).
"""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import to_rtn
from multiarc.dynamics.bodies import Body
from multiarc.dynamics.force_model import Acceleration, Points, outer
from multiarc.errors import PropagationError
from multiarc.estimation.parameters import Values


@dataclass(frozen=True)
class MoonTide:
    """The Love number is `k2 + i k2_imaginary`, so a lagging tide has a negative imaginary part.

    The partials treat the moon's orbit as given: through the tide, it matters a millionth as much
    as it does through the moon's point mass.
    """

    moon: Body
    index: int
    planet: Body
    has_obliquity: bool = False
    breaks: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.moon.name} tide"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (f"{self.moon.name}.k2", f"{self.moon.name}.k2_imaginary")

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        tensors = self._tensors(points, values)
        r = points.position - points.bodies[:, self.index]
        square = np.sum(r * r, 1, keepdims=True)

        def gradient_of(tensor: Floats) -> tuple[Floats, Floats, Floats]:
            """The gradient of r.T Q r / |r|^5, with Q r and r.T Q r / |r|^2."""
            turned = np.einsum("nij,nj->ni", tensor, r)
            height = np.sum(r * turned, 1, keepdims=True) / square
            return (2 * turned - 5 * height * r) / square**2.5, turned, height

        named = dict(zip(self.parameter_names, tensors, strict=True))
        tensor = np.tensordot([values[name] for name in named], tensors, 1)
        value, turned, height = gradient_of(tensor)
        mixed = outer(35 * height * r - 10 * turned, r / square) - outer(10 * r / square, turned)
        gradient = 2 * tensor - 5 * height[:, :, None] * np.eye(3) + mixed
        gradient /= square[:, :, None] ** 2.5
        by_parameter = {
            name: gradient_of(part)[0] for name, part in named.items() if name in wanted
        }
        return Acceleration(value, gradient, None, {self.index: -gradient}, by_parameter)

    def _tensors(self, points: Points, values: Values) -> Floats:
        """Q (2, n, 3, 3) for a unit real and a unit imaginary Love number, in J2000."""
        position = points.bodies[:, self.index] - points.bodies[:, 0]
        velocity = points.body_velocities[:, self.index] - points.body_velocities[:, 0]
        gm = values[self.planet.gm] + values[self.moon.gm]
        distance = np.linalg.norm(position, axis=1)
        a = 1 / (2 / distance - np.sum(velocity**2, 1) / gm)
        if not np.all(gm * a > 0):
            raise PropagationError(f"{self.moon.name} is not bound to {self.planet.name}")
        e_cos, e_sin = 1 - distance / a, np.sum(position * velocity, 1) / np.sqrt(gm * a)
        e2 = e_cos**2 + e_sin**2
        # From the eccentric anomaly to the mean one, and the true anomaly's lead over that.
        e_cos_m = e_cos * np.cos(e_sin) + e_sin * np.sin(e_sin)
        e_sin_m = e_sin * np.cos(e_sin) - e_cos * np.sin(e_sin)
        lead = e_sin + 2 * np.arctan2(e_sin, 1 + np.sqrt(1 - e2) - e_cos)
        cube = (a / distance) ** 3
        real = (
            cube - (1 - e2) ** -1.5,
            cube * np.cos(2 * lead) - 1 + 2.5 * e2,
            cube * np.sin(2 * lead),
        )
        imaginary = (-3 * e_sin_m, -3 * e_sin_m, 4 * e_cos_m)

        radial, along, normal = to_rtn(np.hstack([position, velocity])).swapaxes(0, 1)
        cos, sin = np.cos(lead)[:, None], np.sin(lead)[:, None]
        x, y = cos * radial - sin * along, sin * radial + cos * along
        shapes = [
            np.eye(3) / 3 - outer(normal, normal),
            outer(x, x) - outer(y, y),
            outer(x, y) + outer(y, x),
        ]
        parts = np.array([real, imaginary])
        if self.has_obliquity and self.moon.rotation:
            # The sine of the planet's latitude, and that a quarter of an orbit later.
            pole = self.moon.rotation.pole(values, points.et)
            sines = np.einsum("kni,ni->kn", [x, y], pole)
            parts = np.concatenate([parts, 2 * sines[:, None]], axis=1)
            shapes.append(outer(x, normal) + outer(normal, x))
        size = 0.75 * values[self.planet.gm] * self.moon.radius_km**5 / a**3
        return np.einsum("ksn,snij->knij", size * parts, np.array(shapes))
