import numpy as np
import pytest
import spiceypy
from physics_support import FLYBY, Model, assert_close

RADIUS = 2575.0
PLACE = np.array([3000.0, 1000, -1500])


def tidal_pull(gm, planet, place):
    """The gradient of GM R^5 / (d^3 r^3) P2(cos psi): a bulge with k2 = 1 (Love's definition)."""
    d, r = np.linalg.norm(planet), np.linalg.norm(place)
    toward, up = planet / d, place / r
    cosine = toward @ up
    return gm * RADIUS**5 / (d**3 * r**4) * (3 * cosine * toward + (1.5 - 7.5 * cosine**2) * up)


def periodic_pull(model, ahead):
    """With the bulge that Titan has `ahead` radians of mean anomaly later, less the mean bulge."""
    state, gm = model.state("saturn", 0, "titan"), model.values["saturn.gm"]
    elements = spiceypy.oscelt(state, 0, gm + model.values["titan.gm"])
    pole = np.cross(state[:3], state[3:])

    def pull(angle):
        later = elements + angle * np.eye(8)[5]
        # Titan turns steadily, and carries the bulge with it.
        return tidal_pull(gm, spiceypy.vrotv(spiceypy.conics(later, 0)[:3], pole, -angle), PLACE)

    return pull(ahead) - np.mean([pull(angle) for angle in np.arange(24) * np.pi / 12], axis=0)


def test_the_tide_is_the_planets_bulge_less_its_mean():
    model = Model(FLYBY, {"bodies.titan.k2": 0.4})
    found = model.acceleration("titan tide", 0, np.append(PLACE, np.zeros(3)))
    # The mean is taken only to second order in the eccentricity.
    assert_close(found, 0.4 * periodic_pull(model, 0), 1.5e-5)


def test_a_negative_imaginary_part_is_the_bulge_of_a_quarter_orbit_before():
    # This part holds to first order in the eccentricity, so the orbit is made rounder: e = 0.001.
    state = spiceypy.conics([1.2e6, 1e-3, 0.1, 2.0, 0, 1.0, 0, 37.9133e6], 0)
    rounder = {
        "bodies.titan.state": ["2013-02-17T02:00:00 TDB"]
        + [f"{x} km" for x in state[:3]]
        + [f"{v} km/s" for v in state[3:]],
        "system.epoch": "2013-02-17T02:00:00 TDB",
        "bodies.saturn.gravity_degree": 0,
    }
    model = Model(FLYBY, rounder | {"bodies.titan.k2": 0.0, "bodies.titan.k2_imaginary": -0.1})
    found = model.acceleration("titan tide", 0, np.append(PLACE, np.zeros(3)))
    assert_close(found, 0.1 * periodic_pull(model, -np.pi / 2), 5e-3)


@pytest.mark.parametrize("off", [{"remove": "bodies.titan.k2"}, {"defaults.without": "tides"}])
def test_it_can_be_switched_off(off):
    assert "titan tide" not in Model(FLYBY, off).force_labels()


@pytest.mark.parametrize(("key", "ahead"), [("k2", 0), ("k2_imaginary", np.pi / 2)])
def test_an_obliquity_adds_the_bulge_that_nods_with_the_planets_latitude(key, ahead):
    settings = {"bodies.titan.k2": 0.0, f"bodies.titan.{key}": 1.0}
    plain, tilted = (
        Model(FLYBY, settings | {"bodies.titan.obliquity_tide": on}) for on in (False, True)
    )
    at = ("titan tide", 0, np.append(PLACE, np.zeros(3)))
    state, gm = tilted.state("saturn", 0, "titan"), tilted.values["saturn.gm"]
    normal = spiceypy.ucrss(state[:3], state[3:])
    pole = spiceypy.radrec(1, *np.radians([39.4827, 83.4279]))
    # On Titan's axes the planet stands this far north, now or a quarter of an orbit later.
    latitude = spiceypy.vrotv(spiceypy.vhat(state[:3]), normal, ahead) @ pole
    north = state[:3] + latitude * np.linalg.norm(state[:3]) * normal
    expected = tidal_pull(gm, north, PLACE) - tidal_pull(gm, state[:3], PLACE)
    # The model is of first order in the obliquity, and leaves out its product with 3 e.
    assert_close(tilted.acceleration(*at) - plain.acceleration(*at), expected, 0.15)
