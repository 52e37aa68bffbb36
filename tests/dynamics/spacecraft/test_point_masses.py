import numpy as np
from physics_support import FLYBY, Model, assert_close, from_saturn_barycenter, spice_loaded


def pull(gm, toward):
    return gm * toward / np.linalg.norm(toward) ** 3


def test_the_planet_and_its_moons_pull_by_newtons_law():
    gms = {"saturn": 37931206.0, "rhea": 154.0, "titan": 8978.0}
    settings = {f"bodies.{name}.gm": f"{1e9 * gm} m3/s2" for name, gm in gms.items()}
    settings |= {"system.moons": ["rhea", "titan"], "system.perturbers": []}
    model = Model(FLYBY, settings | {"defaults.without": "solar_pressure"})
    expected = sum(pull(gm, model.state(name, 600, "cassini")[:3]) for name, gm in gms.items())
    assert_close(model.acceleration("point masses", 600), expected, 1e-14)


def test_the_sun_and_jupiter_pull_less_what_they_do_to_the_barycentre():
    model = Model(FLYBY)
    position = model.state("cassini", 600)[:3]
    found = model.acceleration("point masses", 600)
    for name in ("saturn", "titan"):
        found -= pull(model.values[f"{name}.gm"], model.state(name, 600)[:3] - position)
    expected = np.zeros(3)
    with spice_loaded():
        # The GMs of DE440.
        for body, gm in ((10, 132712440041.279), (5, 126712764.1)):
            place = from_saturn_barycenter(body, model.origin + 600)
            expected += pull(gm, place - position) - pull(gm, place)
    assert_close(found, expected, 3e-9)
