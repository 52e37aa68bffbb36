"""Writes weak_forces.json: a massless Titan, alone with Saturn, a year before the epoch."""

import numpy as np
import spiceypy
from physics_support import LIGHT, YEAR, store_reference
from reference.moons import EPOCH
from scipy.integrate import solve_ivp

GM = 37931206.5
START = [-888747.63, -849887.55, 135483.61, 3.8963721, -3.8819224, -0.0820078]
UNITS = ["km"] * 3 + ["km/s"] * 3
# Settings for the run file of `moons`.
TITAN_ALONE = {
    "system": {"moons": "titan", "perturbers": []},
    "bodies.saturn": {"gm": f"{GM} km3/s2", "gravity_degree": 0},
    "bodies.titan.gm": "0 km3/s2",
    "bodies.titan.state": ["2013-02-25T00:00:00 TDB", *map("{} {}".format, START, UNITS)],
}
# Beta, gamma, and the migration in cm a year. Titan's is 11.
CASES = {
    "einstein": (1, 1, 0),
    "other_beta": (4, 1, 0),
    "other_gamma": (1, 3, 0),
    "migration": (1, 1, 1000),
}


def derivative(_, state, relativity, beta, gamma, cm_per_year):
    r, v = state[:3], state[3:]
    d = np.linalg.norm(r)
    # IERS Conventions (2010), the first line of equation 10.12.
    outward = 2 * (beta + gamma) * GM / d - gamma * v @ v
    schwarzschild = GM / (LIGHT**2 * d**3) * (outward * r + 2 * (1 + gamma) * (r @ v) * v)
    # Gauss's equation for a round orbit: da/dt is twice the forward push over the mean motion.
    a = 1 / (2 / d - v @ v / GM)
    push = np.sqrt(GM / a**3) / 2 * cm_per_year * 1e-5 / YEAR
    forward = spiceypy.ucrss(np.cross(r, v), r.copy())
    return [*v, *(-GM * r / d**3 + relativity * schwarzschild + push * forward)]


def a_year_before(*arguments):
    options = {"args": arguments, "rtol": 3e-14, "atol": 1e-14}
    return solve_ivp(derivative, (0, -YEAR), START, "DOP853", **options).y[:, -1]


def main():
    states = {name: a_year_before(1, *case) for name, case in CASES.items()}
    states["newton"] = a_year_before(0, 1, 1, 0)
    store_reference("weak_forces", {"et": EPOCH - YEAR, "states": states})


if __name__ == "__main__":
    main()
