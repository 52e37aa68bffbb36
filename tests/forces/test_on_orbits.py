"""The figures, tides and rings on one moon's orbit, against the secular rates of the textbooks."""

import numpy as np
import pytest
import spiceypy
from physics_support import Model, assert_close, compare_partials

GM, MOON_GM, RADIUS, MOON_RADIUS, A, E = 3.8e7, 10.0, 6e4, 250.0, 2.4e5, 0.01
MOTION = np.sqrt((GM + MOON_GM) / A**3)
STATE = spiceypy.conics([A * (1 - E), E, 1e-3, 0, 1.0, 0, 0, GM + MOON_GM], 0)
STATE = (STATE * GM / (GM + MOON_GM)).tolist()
WRITTEN = [f"{x} km" for x in STATE[:3]] + [f"{v} km/s" for v in STATE[3:]]
LONE_MOON = f"""
[system]
planet = "planet"
barycenter_id = 6
moons = "moon"
epoch = "2000-01-01T12:00:00 TDB"

[bodies.planet]
naif_id = 699
gm = "{GM} km3/s2"
radius = "{RADIUS} km"
rotation = {{ pole_ra = "0 deg", pole_dec = "90 deg", spin_rate = "800 deg/day" }}

[bodies.moon]
naif_id = 602
gm = "{MOON_GM} km3/s2"
radius = "{MOON_RADIUS} km"
synchronous = true
state = {["2000-01-01T12:00:00 TDB", *WRITTEN]}

[data.seen]
type = "position"
format = "simulated"
target = "moon"
center = "planet"
start = "2000-01-01T12:00:00 TDB"
stop = "2000-07-20T12:00:00 TDB"
every = "10 day"
sigma = "1 km"

[simulation]
"""
FIGURE = {"system.moon_figures": True, "bodies.moon.gravity": {"j2": 5e-3, "c22": 1.5e-3}}
IN_PLANET = {"bodies.planet.k2": 0.39, "bodies.moon.planet_q": 100.0}
IN_MOON = {"system.moon_tides": True, "bodies.moon.k2": 0.5, "bodies.moon.k2_imaginary": -0.2}
RING = {"gm": "100 km3/s2", "inner_radius": "90000 km", "outer_radius": "130000 km"}
NODDING = {
    "bodies.planet.gravity.j2": 0.016,
    "bodies.planet.rotation.pole_dec": "89 deg",
    "bodies.planet.rotation.terms.nod": {
        "period": "70 day",
        "ra_sin": "1 deg",
        "dec_cos": "0.1 deg",
    },
}


def rates(settings):
    """Of the semi-major axis, the eccentricity and the longitude of periapsis, per second."""
    # Whole orbits apart, so that the short-period terms cancel.
    model, et = Model(LONE_MOON, settings), 2 * np.pi / MOTION * np.arange(0, 140, 7)
    states = model.moon_states("moon", et) - model.moon_states("planet", et)
    elements = np.array([spiceypy.oscltx(state, 0, GM + MOON_GM) for state in states])
    series = np.column_stack([elements[:, 9], elements[:, 1], elements[:, 3] + elements[:, 4]])
    return np.polyfit(et, np.unwrap(series, axis=0), 1)[0]


@pytest.mark.parametrize(("j2", "c22"), [(5e-3, 0.0), (0.0, 1.5e-3)])
def test_a_moons_figure_turns_its_periapsis_as_borderies_and_yoder_say(j2, c22):
    expected = 1.5 * MOTION * (MOON_RADIUS / A) ** 2 * (j2 - 10 * c22)
    found = rates(FIGURE | {"bodies.moon.gravity": {"j2": j2, "c22": c22}})[2]
    assert found == pytest.approx(expected, rel=2e-3, abs=0)


def test_the_tide_in_the_planet_raises_the_orbit_as_in_murray_and_dermott():
    expected = 3 * 0.39 / 100 * MOON_GM / GM * (RADIUS / A) ** 5 * MOTION * A
    assert rates(IN_PLANET)[0] == pytest.approx(expected, rel=5e-3, abs=0)


def test_it_raises_the_eccentricity_as_hut_says():
    spin = np.radians(800) / 86400
    lag = 1 / (2 * (spin - MOTION))
    size = 27 * 0.39 * lag * MOTION**2 * MOON_GM / GM * (RADIUS / A) ** 5
    expected = size * E * (11 / 18 * spin / MOTION - 1)
    # The effect is small, so Q is 1, and that of the elastic bulge is taken out.
    lagging, elastic = (
        rates(IN_PLANET | {"bodies.moon.planet_q": 1}),
        rates({"bodies.planet.k2": 0.39}),
    )
    assert lagging[1] - elastic[1] == pytest.approx(expected, rel=0.01, abs=0)


def test_the_tide_in_a_moon_damps_and_turns_its_orbit_as_peale_says():
    size = 21 / 2 * MOTION * GM / MOON_GM * (MOON_RADIUS / A) ** 5
    a_rate, e_rate, turning = rates(IN_MOON)
    assert (e_rate, turning) == pytest.approx((-0.2 * size * E, 0.5 * size), rel=3e-3, abs=0)
    assert a_rate == pytest.approx(2 * A * E * e_rate, rel=0.01, abs=0)


def test_a_ring_turns_the_periapsis_as_laplaces_coefficient_says():
    radii, angles = np.linspace(9e4, 13e4, 401)[:, None], np.arange(256) * np.pi / 128
    ratios = radii / A
    laplace = 2 * np.mean(np.cos(angles) / (1 - 2 * ratios * np.cos(angles) + ratios**2) ** 1.5, 1)
    weights = radii[:, 0] / np.trapezoid(radii[:, 0])
    expected = MOTION / 4 * 100 / GM * np.trapezoid(weights * ratios[:, 0] * laplace)
    found = rates({"bodies.planet.rings.b": RING, "bodies.planet.gm": f"{GM - 100} km3/s2"})[2]
    assert found == pytest.approx(expected, rel=3e-3, abs=0)


@pytest.mark.parametrize("on", [FIGURE, IN_MOON])
def test_they_are_off_unless_the_run_asks(on):
    unasked = {key: value for key, value in on.items() if not key.startswith("system.")}
    assert rates(unasked).tolist() == rates({}).tolist()


def test_a_nodding_pole_is_where_its_terms_put_it():
    """A term with a very long period is a fixed offset of the pole."""
    slow = {"period": "1e9 day", "ra_cos": "1 deg", "dec_cos": "-0.5 deg"}
    moved = {"pole_ra": "1 deg", "pole_dec": "88.5 deg"}
    nodding = Model(LONE_MOON, NODDING | {"bodies.planet.rotation.terms.nod": slow})
    fixed = Model(LONE_MOON, {"bodies.planet.gravity.j2": 0.016, "bodies.planet.rotation": moved})
    assert_close(nodding.moon_states("moon", [1e6]), fixed.moon_states("moon", [1e6]), 1e-9)


def test_every_partial_against_finite_differences():
    settings = FIGURE | IN_PLANET | IN_MOON | NODDING | {"bodies.planet.rings.b": RING}
    steps = {"moon.j2": 1e-3, "moon.c22": 1e-3, "planet.k2": 0.1, "moon.planet_q": 0.1}
    steps |= {"moon.k2": 0.1, "moon.k2_imaginary": 0.1, "planet.rings.b.gm": 0.1, "moon.x": 0.01}
    steps |= {"planet.nod.ra_sin": 1e-3, "planet.nod.dec_cos": 1e-3, "moon.vy": 1e-6}
    model = Model(LONE_MOON, settings | {f"parameters.{name}": "solve" for name in steps})
    compare_partials(model, lambda parameter, _: steps[parameter.name], 2e-4, {"position": 1e-5})
