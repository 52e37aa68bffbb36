"""A body's orientation in the IAU form: a drifting pole and a steady spin about it."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import CENTURY_S, DAY_S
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
    """The parameters `<body>.pole_ra` and so on hold at the ET `epoch`."""

    body: str
    epoch: float

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{self.body}.{key}" for key in ROTATION_UNITS)

    def pole(self, values: Values, et: Floats) -> Floats:
        """J2000 unit vectors (n, 3) along the spin axis."""
        return self._axes(values, et)[2]

    def pole_partials(self, values: Values, et: Floats) -> Floats:
        """Partials (n, 4, 3) of the pole by the parameters of POLE_UNITS."""
        _, north, pole = self._axes(values, et)
        by_ra = _DEGREE * np.stack([-pole[:, 1], pole[:, 0], np.zeros(len(et))], axis=1)
        by_dec = _DEGREE * north
        centuries = (et - self.epoch)[:, None] / CENTURY_S
        return np.stack([by_ra, by_dec, by_ra * centuries, by_dec * centuries], axis=1)

    def to_body(self, values: Values, et: Floats) -> Floats:
        """Matrices (n, 3, 3) from J2000 to the body's frame."""
        node, north, pole = self._axes(values, et)
        meridian, rate = (values[name] for name in self.names[4:])
        angle = np.radians((meridian + rate * (et - self.epoch) / DAY_S) % 360)[:, None]
        cos, sin = np.cos(angle), np.sin(angle)
        return np.stack([cos * node + sin * north, cos * north - sin * node, pole], axis=1)

    def turns(self, values: Values, et: Floats) -> dict[str, Floats]:
        """For each parameter, the J2000 rotation vectors (n, 3) in radians per unit of it."""
        node, _, pole = self._axes(values, et)
        elapsed = (et - self.epoch)[:, None]
        by_ra, by_dec = np.broadcast_to([0.0, 0.0, 1.0], node.shape), -node
        centuries, days = elapsed / CENTURY_S, elapsed / DAY_S
        turns = (by_ra, by_dec, by_ra * centuries, by_dec * centuries, pole, pole * days)
        return {name: _DEGREE * turn for name, turn in zip(self.names, turns, strict=True)}

    def _axes(self, values: Values, et: Floats) -> Floats:
        """(3, n, 3): the equator's ascending node, the direction 90 degrees on, and the pole."""
        ra, dec, ra_rate, dec_rate = (values[name] for name in self.names[:4])
        centuries = (et - self.epoch) / CENTURY_S
        alpha, delta = np.radians(ra + ra_rate * centuries), np.radians(dec + dec_rate * centuries)
        cos_a, sin_a, cos_d, sin_d = np.cos(alpha), np.sin(alpha), np.cos(delta), np.sin(delta)
        rows = (
            (-sin_a, cos_a, np.zeros(len(et))),
            (-sin_d * cos_a, -sin_d * sin_a, cos_d),
            (cos_d * cos_a, cos_d * sin_a, sin_d),
        )
        return np.array(rows).swapaxes(1, 2)
