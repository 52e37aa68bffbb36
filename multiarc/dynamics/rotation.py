"""A body's orientation in the IAU form: a drifting pole and a steady spin about it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import CENTURY_S, DAY_S
from multiarc.compiled import In1, Kernel, Out3
from multiarc.estimation.parameters import Values

POLE_UNITS = {
    "pole_ra": "deg",
    "pole_dec": "deg",
    "pole_ra_rate": "deg/century",
    "pole_dec_rate": "deg/century",
}
ROTATION_UNITS = POLE_UNITS | {"prime_meridian": "deg", "spin_rate": "deg/day"}
_DEGREE = np.pi / 180


@dataclass(frozen=True)
class Rotation:
    """The parameters `<body>.pole_ra` and so on hold at the ET `epoch`.

    The frame's x axis lies `longitude_deg` east of the prime meridian.
    """

    body: str
    epoch: float
    longitude_deg: float = 0.0

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{self.body}.{key}" for key in ROTATION_UNITS)

    def to_body(self, values: Values, et: Floats) -> Floats:
        """Matrices (n, 3, 3) from J2000 to the body's frame."""
        return self._axes(values, et, spinning=True)

    def pole(self, values: Values, et: Floats) -> Floats:
        """J2000 unit vectors (n, 3) along the spin axis."""
        return self._axes(values, et, spinning=False)[:, 2].copy()

    def pole_partials(self, values: Values, et: Floats) -> Floats:
        """Partials (n, 4, 3) of the pole by the parameters of POLE_UNITS."""
        axes, result = self._axes(values, et, spinning=False), np.zeros((len(et), 4, 3))
        result[:, 0, 0], result[:, 0, 1], result[:, 1] = -axes[:, 2, 1], axes[:, 2, 0], axes[:, 1]
        result[:, 2:] = result[:, :2] * ((et - self.epoch) / CENTURY_S)[:, None, None]
        return _DEGREE * result

    def turns(self, values: Values, et: Floats) -> Floats:
        """J2000 rotation vectors (n, 6, 3), in radians per unit of each parameter."""
        axes, result = self._axes(values, et, spinning=False), np.zeros((len(et), 6, 3))
        elapsed = (et - self.epoch)[:, None]
        result[:, 0, 2], result[:, 1], result[:, 4] = 1.0, -axes[:, 0], axes[:, 2]
        result[:, 2:4] = result[:, :2] * elapsed[:, None] / CENTURY_S
        result[:, 5] = result[:, 4] * elapsed / DAY_S
        return _DEGREE * result

    def _axes(self, values: Values, et: Floats, spinning: bool) -> Floats:
        """Without the spin, the first axis is the ascending node of the body's equator."""
        angles, result = np.array([values[name] for name in self.names]), np.empty((len(et), 3, 3))
        angles[4] += self.longitude_deg
        _orient(angles, et - self.epoch, spinning, result)
        return result


@Kernel
def _orient(angles: In1, elapsed: In1, spinning: bool, result: Out3) -> None:
    for i in range(len(elapsed)):
        ra = _DEGREE * (angles[0] + angles[2] * elapsed[i] / CENTURY_S)
        dec = _DEGREE * (angles[1] + angles[3] * elapsed[i] / CENTURY_S)
        cos_ra, sin_ra, cos_dec, sin_dec = math.cos(ra), math.sin(ra), math.cos(dec), math.sin(dec)
        cos, sin = 1.0, 0.0
        if spinning:
            meridian = _DEGREE * ((angles[4] + angles[5] * elapsed[i] / DAY_S) % 360)
            cos, sin = math.cos(meridian), math.sin(meridian)
        node, north = (-sin_ra, cos_ra, 0.0), (-sin_dec * cos_ra, -sin_dec * sin_ra, cos_dec)
        pole = (cos_dec * cos_ra, cos_dec * sin_ra, sin_dec)
        for j in range(3):
            result[i, 0, j] = cos * node[j] + sin * north[j]
            result[i, 1, j] = cos * north[j] - sin * node[j]
            result[i, 2, j] = pole[j]
