"""What the tides in the planet and in a moon do to that moon's orbit."""

import numpy as np

from multiarc.arrays import Floats
from multiarc.dynamics.bodies import Body
from multiarc.dynamics.moons.orbit_force import Orbit
from multiarc.estimation.parameters import Values


def tide_in_planet(
    planet: Body, moon: Body, mean_motion: float, orbit: Orbit, et: Floats, values: Values
) -> Floats:
    """The pull of the bulge that the moon raises, which lags by a constant time (Mignard 1979).

    That time is a phase of 1 / Q at the frequency of this moon's main tide.
    """
    strength = -3 * values[f"{planet.name}.k2"] * values[moon.gm] * planet.radius_km**5
    lagging = orbit.position
    if (quality := values.get(f"{moon.name}.planet_q")) is not None:
        assert planet.rotation
        spin = planet.rotation.spin(values, et[[0, -1]])[0].mean(axis=0)
        lag = 1 / (2 * quality * abs(np.linalg.norm(spin) - mean_motion))
        slip = orbit.velocity - np.cross(spin, orbit.position)
        lagging = lagging + lag * (slip + 2 * orbit.radial_speed * orbit.outward)
    return strength * lagging / orbit.distance**8


def tide_in_moon(planet: Body, moon: Body, orbit: Orbit, et: Floats, values: Values) -> Floats:
    """The periodic tide of a synchronous moon, as the radial force with the same secular effects.

    It keeps the angular momentum. With s = 21/2 n (M/m) (R/a)^5, the periapsis advances at s k2,
    and the eccentricity changes at s e k2_imaginary (Peale et al. 1980).
    """
    gm, rate = values[planet.gm], orbit.transverse_speed / orbit.distance
    size = 21 * rate * gm / values[moon.gm] * (moon.radius_km / orbit.distance) ** 5
    height = orbit.distance - (orbit.distance * orbit.transverse_speed) ** 2 / gm
    elastic, lagging = values[f"{moon.name}.k2"], values[f"{moon.name}.k2_imaginary"]
    return size * (elastic * rate * height + lagging * orbit.radial_speed) * orbit.outward
