import numpy as np
import pytest
import spiceypy
from physics_support import FLYBY, LIGHT, POSITIONS, Model, assert_close

# An orbit with a = 200,000 km and e = 0.5, from its apoapsis, about a planet that is a point.
GM, A, E = 3.8e7, 2e5, 0.5
ORBIT = f"""
extends = "cassini"
remove = "flybys"
system = {{ moons = [], perturbers = [] }}
bodies.saturn = {{ gm = "{GM} km3/s2", gravity_degree = 0 }}

[arcs.orbit]
start = "2013-02-25T00:00:00 TDB"
stop = "26 h"
epoch = "0 s"
center = "saturn"
state = ["-3e5 km", "0 km", "0 km", "0 km/s", "{-((GM / A / 3) ** 0.5)} km/s", "0 km/s"]
without = ["solar_pressure", "thermal"]
"""


@pytest.mark.parametrize(("beta", "gamma"), [(1, 1), (2, 3)])
def test_the_periapsis_advances_as_einstein_found(beta, gamma):
    settings = {"parameters.relativity.beta.value": beta}
    settings["parameters.relativity.gamma.value"] = gamma
    period = 2 * np.pi * np.sqrt(A**3 / GM)
    state = Model(ORBIT + POSITIONS, settings).state("cassini", period)
    momentum = np.cross(state[:3], state[3:])
    periapsis = np.cross(state[3:], momentum) / GM - spiceypy.vhat(state[:3])
    advance = (2 + 2 * gamma - beta) / 3 * 6 * np.pi * GM / (LIGHT**2 * A * (1 - E**2))
    assert_close(np.arctan2(periapsis[1], periapsis[0]), advance, 2e-7)


def test_the_planet_and_the_flyby_body_each_add_a_schwarzschild_term():
    beta, gamma = 1.3, 0.6
    model = Model(FLYBY, {"system.moons": ["rhea", "titan"]})
    model = model.changed({"relativity.beta": beta, "relativity.gamma": gamma})
    expected = np.zeros(3)
    for body in ("saturn", "titan"):
        # IERS Conventions (2010), the first line of equation 10.12.
        r, v = np.split(model.state("cassini", 600, body), 2)
        gm, distance = model.values[f"{body}.gm"], np.linalg.norm(r)
        outward = 2 * (beta + gamma) * gm / distance - gamma * v @ v
        expected += gm / (LIGHT**2 * distance**3) * (outward * r + 2 * (1 + gamma) * (r @ v) * v)
    assert_close(model.acceleration("relativity", 600), expected, 1e-14)


@pytest.mark.parametrize("off", [{"system.relativity": False}, {"defaults.without": "relativity"}])
def test_it_can_be_switched_off(off):
    assert "relativity" not in Model(FLYBY, off).force_labels()
