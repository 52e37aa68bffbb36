"""Writes moons.json: Saturn's nine moons at the end of each month of a year before the epoch."""

import numba
import numpy as np
import spiceypy
from physics_support import YEAR, Model, spice_loaded, store_reference
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

MOONS = ["mimas", "enceladus", "tethys", "dione", "rhea", "titan", "hyperion", "iapetus", "phoebe"]
AXES = ["x", "y", "z", "vx", "vy", "vz"]
# 2013-02-25T00:00:00 TDB.
EPOCH = 415022400.0
ALL_MOONS = """
extends = "cassini-fitted"
system.start = "2012-02-01T00:00:00 TDB"
bodies.saturn.gravity.j3 = 1e-6
system.epoch = "2013-02-25T00:00:00 TDB"
simulation = {}

[data.titan]
type = "position"
format = "simulated"
target = "titan"
center = "saturn"
start = "2013-03-10T00:00:00 TDB"
stop = "2013-03-10T00:00:00 TDB"
every = "1 h"
sigma = "1 km"
"""


@numba.njit
def planet_centred(state, gm, perturbers, pole, j2, j3, j4, j6):
    """A second formulation: about the planet, with the zonals written out."""
    count = len(state) // 6
    bodies = np.vstack((state[: 3 * count].reshape(count, 3), perturbers))
    acceleration, planet = np.zeros((count, 3)), np.zeros(3)
    for j in range(len(bodies)):
        r = np.linalg.norm(bodies[j])
        up = bodies[j] / r
        field = -up / r**2
        if j < count:
            u, q = up @ pole, 60330.0 / r
            slopes = (
                3 * u,
                (15 * u**2 - 3) / 2,
                (35 * u**3 - 15 * u) / 2,
                (693 * u**5 - 630 * u**3 + 105 * u) / 8,
            )
            legendre = (
                (3 * u**2 - 1) / 2,
                (5 * u**3 - 3 * u) / 2,
                (35 * u**4 - 30 * u**2 + 3) / 8,
                (231 * u**6 - 315 * u**4 + 105 * u**2 - 5) / 16,
            )
            for k, (n, zonal) in enumerate(((2, j2), (3, j3), (4, j4), (6, j6))):
                field += (
                    zonal * q**n / r**2 * ((n + 1) * legendre[k] * up - slopes[k] * (pole - u * up))
                )
            acceleration[j] += gm[0] * field
        planet -= gm[j + 1] * field
        for i in range(count):
            if i != j:
                x, y, z = (
                    bodies[j, 0] - bodies[i, 0],
                    bodies[j, 1] - bodies[i, 1],
                    bodies[j, 2] - bodies[i, 2],
                )
                for axis, apart in enumerate((x, y, z)):
                    acceleration[i, axis] += gm[j + 1] * apart / (x * x + y * y + z * z) ** 1.5
    return np.concatenate((state[3 * count :], (acceleration - planet).ravel()))


def main():
    values = Model(ALL_MOONS, {"system.relativity": False}).values
    gm = np.array([values[f"{name}.gm"] for name in ("saturn", *MOONS, "sun", "jupiter")])
    zonals = [values[f"saturn.j{n}"] for n in (2, 3, 4, 6)]
    days = np.linspace(-YEAR - 1e6, 1e6, 400)
    with spice_loaded():
        far = [[spiceypy.spkgps(body, EPOCH + t, "J2000", 6)[0] for body in (10, 5)] for t in days]
    perturbers = CubicSpline(days, far)

    def derivative(time, state):
        centuries = (EPOCH + time) / (100 * YEAR)
        ra, dec = (
            np.radians(values[f"saturn.pole_{a}"] + centuries * values[f"saturn.pole_{a}_rate"])
            for a in ("ra", "dec")
        )
        pole = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
        barycenter = gm[1:10] @ state[:27].reshape(9, 3) / gm[:10].sum()
        return planet_centred(state, gm, perturbers(time) + barycenter, pole, *zonals)

    start = np.array([[values[f"{moon}.{axis}"] for axis in AXES] for moon in MOONS])
    start += gm[1:10] @ start / gm[0]
    times = -np.arange(1, 13) * YEAR / 12
    first = np.concatenate([start[:, :3].ravel(), start[:, 3:].ravel()])
    solved = solve_ivp(derivative, (0, -YEAR), first, "DOP853", times, rtol=3e-14, atol=1e-14)
    positions = dict(zip(MOONS, solved.y[:27].reshape(9, 3, -1).swapaxes(1, 2), strict=True))
    store_reference("moons", {"values": values, "et": EPOCH + times, "km_from_saturn": positions})


if __name__ == "__main__":
    main()
