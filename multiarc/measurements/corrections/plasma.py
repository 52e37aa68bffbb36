"""The steady solar wind, whose electron density falls with the square of the distance."""

import numpy as np

from multiarc.astro.units import AU_KM, LIGHT_KM_S
from multiarc.astro.vectors import cross, dot, norm
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Parameter, Values
from multiarc.measurements.corrections.base import Correction, Delay, Link
from multiarc.measurements.light_time import Leg

# At 1 au. Seven is typical, but it varies by a factor of two or more.
_DENSITY = Parameter("solar_plasma.density", "1/cm3", 7.0)
# A path is longer by this times density / frequency^2, in Hz2 cm3.
_REFRACTION = 40.308e6


def _solar_plasma(link: Link, leg: Leg, geometry: Geometry, values: Values) -> Delay:
    start = leg.antenna.state[:, :3] - link.sky.sun(leg.antenna.seconds)
    along = dot(start, leg.direction)
    nearest = np.maximum(norm(cross(start, leg.direction)), 1.0)
    swept = np.arctan2(nearest, along) - np.arctan2(nearest, along + leg.distance)
    column_km = AU_KM**2 * swept / nearest
    per_density = leg.by_path * _REFRACTION * link.dispersion(leg) * column_km / LIGHT_KM_S
    return Delay(partials={_DENSITY.name: per_density})


SOLAR_PLASMA = Correction(_solar_plasma, lambda _: [_DENSITY])
