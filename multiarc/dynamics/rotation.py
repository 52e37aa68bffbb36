"""A body's orientation in the IAU form: a drifting pole, a spin about it, and periodic terms."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import CENTURY_S, DAY_S
from multiarc.compiled import In1, In2, Kernel, Out3
from multiarc.estimation.parameters import Values

POLE_UNITS = {
    "pole_ra": "deg",
    "pole_dec": "deg",
    "pole_ra_rate": "deg/century",
    "pole_dec_rate": "deg/century",
}
ROTATION_UNITS = POLE_UNITS | {"prime_meridian": "deg", "spin_rate": "deg/day"}
# The amplitudes of a periodic term, in degrees: two for each of the three angles.
TERM_KEYS = tuple(f"{a}_{wave}" for a in ("ra", "dec", "meridian") for wave in ("cos", "sin"))
_DEGREE = np.pi / 180


@dataclass(frozen=True)
class Rotation:
    """The parameters `<body>.pole_ra` and so on hold at the ET `epoch`.

    The frame's x axis lies `longitude_deg` east of the prime meridian. Each of the `terms` is a
    name and a period in seconds, with the parameters `<body>.<name>.ra_cos` and so on.
    """

    body: str
    epoch: float
    longitude_deg: float = 0.0
    terms: tuple[tuple[str, float], ...] = ()

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        periodic = (f"{name}.{key}" for name, _ in self.terms for key in TERM_KEYS)
        return tuple(f"{self.body}.{key}" for key in (*ROTATION_UNITS, *periodic))

    @functools.cached_property
    def pole_names(self) -> tuple[str, ...]:
        """Those of `names` that move the pole."""
        periodic = (f"{name}.{key}" for name, _ in self.terms for key in TERM_KEYS[:4])
        return tuple(f"{self.body}.{key}" for key in (*POLE_UNITS, *periodic))

    def to_body(self, values: Values, et: Floats) -> Floats:
        """Matrices (n, 3, 3) from J2000 to the body's frame."""
        return self._axes(values, et, spinning=True)

    def pole(self, values: Values, et: Floats) -> Floats:
        """J2000 unit vectors (n, 3) along the spin axis."""
        return self._axes(values, et, spinning=False)[:, 2].copy()

    def pole_partials(self, values: Values, et: Floats) -> Floats:
        """Partials (n, parameters, 3) of the pole by those of `pole_names`."""
        axes, by_angle = self._axes(values, et, spinning=False), np.zeros((len(et), 2, 3))
        by_angle[:, 0, 0], by_angle[:, 0, 1] = -axes[:, 2, 1], axes[:, 2, 0]
        by_angle[:, 1] = axes[:, 1]
        places = [self.names.index(name) for name in self.pole_names]
        return _DEGREE * (self._shares(et, rate=False)[:, places, :2] @ by_angle)

    def turns(self, values: Values, et: Floats) -> Floats:
        """J2000 rotation vectors (n, parameters, 3), in radians per unit of each parameter."""
        return self._shares(et, rate=False) @ self._angle_axes(values, et)

    def spin(self, values: Values, et: Floats) -> tuple[Floats, Floats]:
        """The J2000 angular velocity (n, 3) in rad/s, and the rates of `turns`."""
        rates = self._shares(et, rate=True) @ self._angle_axes(values, et)
        return np.array([values[name] for name in self.names]) @ rates, rates

    def fixed_states(
        self,
        values: Values,
        et: Floats,
        states: Floats,
        partials: Floats,
        columns: Mapping[str, int],
    ) -> tuple[Floats, Floats]:
        """J2000 states (n, 6) from the body's centre, and their partials, in its turning frame."""
        to_body, (spin, turn_rates) = self.to_body(values, et), self.spin(values, et)
        position = states[:, :3]
        velocity = states[:, 3:] - np.cross(spin, position)
        partials = partials.copy()
        partials[:, 3:] -= np.cross(spin[:, :, None], partials[:, :3], axis=1)
        wanted = [(i, columns[name]) for i, name in enumerate(self.names) if name in columns]
        turns = self.turns(values, et) if wanted else turn_rates
        for i, column in wanted:
            tilt = turn_rates[:, i] + np.cross(turns[:, i], spin)
            partials[:, :3, column] -= np.cross(turns[:, i], position)
            partials[:, 3:, column] -= np.cross(turns[:, i], velocity) + np.cross(tilt, position)
        turned = np.stack([position, velocity], axis=1) @ to_body.swapaxes(1, 2)
        by_column = to_body[:, None] @ partials.reshape(len(et), 2, 3, len(columns))
        return turned.reshape(-1, 6), by_column.reshape(partials.shape)

    def _shares(self, et: Floats, rate: bool) -> Floats:
        """(n, parameters, 3): what one unit of each adds to the three angles, or to their rates."""
        steady = np.full(len(et), float(not rate))
        elapsed = np.ones(len(et)) if rate else et - self.epoch
        shares = np.zeros((len(et), len(self.names), 3))
        shares[:, 0, 0] = shares[:, 1, 1] = shares[:, 4, 2] = steady
        shares[:, 2, 0] = shares[:, 3, 1] = elapsed / CENTURY_S
        shares[:, 5, 2] = elapsed / DAY_S
        for number, (_, period) in enumerate(self.terms, 1):
            pace = 2j * np.pi / period
            wave = np.exp(pace * (et - self.epoch)) * (pace if rate else 1)
            for angle in range(3):
                shares[:, 6 * number + 2 * angle, angle] = wave.real
                shares[:, 6 * number + 2 * angle + 1, angle] = wave.imag
        return shares

    def _angle_axes(self, values: Values, et: Floats) -> Floats:
        """(n, 3, 3): the rotation vectors of one degree of each angle."""
        axes = self._axes(values, et, spinning=False)
        north = np.broadcast_to([0.0, 0.0, 1.0], (len(et), 3))
        return _DEGREE * np.stack([north, -axes[:, 0], axes[:, 2]], axis=1)

    def _axes(self, values: Values, et: Floats, spinning: bool) -> Floats:
        """Without the spin, the first axis is the ascending node of the body's equator."""
        numbers, result = np.array([values[name] for name in self.names]), np.empty((len(et), 3, 3))
        numbers[4] += self.longitude_deg
        waves = np.zeros((0, 3))
        if self.terms:
            phases = np.outer(et - self.epoch, [2 * np.pi / period for _, period in self.terms])
            of_cos, of_sin = numbers[6:].reshape(-1, 3, 2).transpose(2, 0, 1)
            waves = np.cos(phases) @ of_cos + np.sin(phases) @ of_sin
        _orient(numbers, waves, et - self.epoch, spinning, result)
        return result


@Kernel
def _orient(angles: In1, waves: In2, elapsed: In1, spinning: bool, result: Out3) -> None:
    for i in range(len(elapsed)):
        wave = (waves[i, 0], waves[i, 1], waves[i, 2]) if len(waves) else (0.0, 0.0, 0.0)
        ra = _DEGREE * (wave[0] + angles[0] + angles[2] * elapsed[i] / CENTURY_S)
        dec = _DEGREE * (wave[1] + angles[1] + angles[3] * elapsed[i] / CENTURY_S)
        cos_ra, sin_ra, cos_dec, sin_dec = math.cos(ra), math.sin(ra), math.cos(dec), math.sin(dec)
        cos, sin = 1.0, 0.0
        if spinning:
            meridian = _DEGREE * ((wave[2] + angles[4] + angles[5] * elapsed[i] / DAY_S) % 360)
            cos, sin = math.cos(meridian), math.sin(meridian)
        node, north = (-sin_ra, cos_ra, 0.0), (-sin_dec * cos_ra, -sin_dec * sin_ra, cos_dec)
        pole = (cos_dec * cos_ra, cos_dec * sin_ra, sin_dec)
        for j in range(3):
            result[i, 0, j] = cos * node[j] + sin * north[j]
            result[i, 1, j] = cos * north[j] - sin * node[j]
            result[i, 2, j] = pole[j]
