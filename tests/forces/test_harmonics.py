import math

import numpy as np
import pytest
import spiceypy
from physics_support import FLYBY, YEAR, Model, assert_close, spice_loaded
from scipy.special import assoc_legendre_p

RADIUS = 2575.0
PLACES = np.array([[3000.0, 1000, -1500], [-900, 200, 3300], [0, -3475, 0], [5e3, 5e3, 1e3]])


def at_rest(position):
    return np.append(position, np.zeros(3))


def normalization(n, m):
    """Kaula's: an unnormalised coefficient over the fully normalised one."""
    return math.sqrt((2 if m else 1) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))


def random_field(degree):
    """Unnormalised C and S as arrays [n, m], and as the keys of a run file with their n and m."""
    random, keys = np.random.default_rng(1), {}
    c, s = np.zeros((2, degree + 1, degree + 1))
    for n in range(2, degree + 1):
        for m in range(n + 1):
            c[n, m], s[n, m] = 1e-5 * normalization(n, m) * random.normal(size=2)
            if m == 0:
                keys[f"j{n}"] = (-c[n, 0], n, 0)
            else:
                digits = f"{n}{m}" if n < 10 else f"{n}_{m}"
                keys[f"c{digits}"], keys[f"s{digits}"] = (c[n, m], n, m), (s[n, m], n, m)
    return c, s, keys


def potential_per_gm(c, s, position):
    r, longitude, latitude = spiceypy.reclat(position)
    n, m = np.tril_indices(len(c))
    # Scipy's functions have the Condon-Shortley sign, which geodesy leaves out.
    legendre = (-1.0) ** m * assoc_legendre_p(n, m, math.sin(latitude)).ravel()
    waves = c[n, m] * np.cos(m * longitude) + s[n, m] * np.sin(m * longitude)
    return np.sum((RADIUS / r) ** n * legendre * waves) / r


@pytest.mark.parametrize(
    ("degree", "table", "normalized"),
    [
        (5, "gravity", False),
        (5, "gravity", True),
        (5, "normalized_gravity", False),
        (40, "normalized_gravity", True),
    ],
)
def test_the_field_is_the_gradient_of_the_textbook_potential(degree, table, normalized):
    c, s, keys = random_field(degree)
    written = {}
    for key, (value, n, m) in keys.items():
        written[key] = float(value if table == "gravity" else value / normalization(n, m))
    titan = {table: written, "normalized": normalized, "gravity_longitude": "25 deg"}
    model = Model(FLYBY, {"bodies.titan": titan})
    with spice_loaded():
        to_titan = spiceypy.pxform("J2000", "IAU_TITAN", model.origin + 4000)
    to_field = spiceypy.rotate(np.radians(25), 3) @ to_titan
    for place in PLACES:
        gradient = []
        for step in 0.01 * np.eye(3):
            high, low = (potential_per_gm(c, s, to_field @ (place + d)) for d in (step, -step))
            gradient.append(model.values["titan.gm"] * (high - low) / 0.02)
        assert_close(model.acceleration("titan field", 4000, at_rest(place)), gradient, 1e-9)


def test_an_oblate_planet_pulls_harder_at_its_equator_and_less_at_its_pole():
    j2, r = 0.016, 2e5
    model = Model(FLYBY, {"bodies.saturn.gravity": {"j2": j2, "j4": 0.0, "j6": 0.0}})
    angles = []
    for key in ("saturn.pole_ra", "saturn.pole_dec"):
        angles.append(model.values[key] + model.values[f"{key}_rate"] * model.origin / (100 * YEAR))
    pole = spiceypy.radrec(1, *np.radians(angles))
    equator = spiceypy.ucrss(pole, [1.0, 0, 0])
    size = model.values["saturn.gm"] / r**2 * j2 * (60330 / r) ** 2
    for up, outward in ((pole, 3 * size), (equator, -1.5 * size)):
        found = model.acceleration("saturn field", 0, at_rest(r * up), "saturn")
        assert_close(found, outward * up, 1e-14)


def test_the_field_is_smooth_over_the_pole():
    model = Model(FLYBY)
    above = spiceypy.radrec(3500, *np.radians([39.4827, 83.4279]))
    at, beside = (model.acceleration("titan field", 0, at_rest(above + d)) for d in (0, 1e-6))
    assert_close(at, beside, 4e-9)


@pytest.mark.parametrize("east", [0, 20])
def test_a_synchronous_moon_needs_no_table_of_angles(east):
    """Its long axis points at the empty focus of its orbit."""
    field = {"synchronous": True, "gravity_longitude": f"{east} deg", "gravity": {"c22": 1e-5}}
    model = Model(
        FLYBY, {"remove": ["bodies.titan.gravity", "bodies.titan.rotation"], "bodies.titan": field}
    )
    state, gm = model.state("titan", 0, "saturn"), model.values["saturn.gm"]
    normal = np.cross(state[:3], state[3:])
    eccentricity = np.cross(state[3:], normal) / gm - spiceypy.vhat(state[:3])
    focus = -2 * spiceypy.oscltx(state, 0, gm)[9] * eccentricity
    axes, place = spiceypy.twovec(focus - state[:3], 1, normal, 3), np.array([3000.0, 1000, -1500])
    axes = spiceypy.rotmat(axes, np.radians(east), 3)
    (x, y, _), r = axes @ place, np.linalg.norm(place)
    gradient = (2 * np.array([x, -y, 0]) - 5 * (x * x - y * y) * (axes @ place) / r**2) / r**5
    expected = 3e-5 * model.values["titan.gm"] * 2575**2 * gradient @ axes
    found = model.acceleration("titan field", 0, np.append(place, np.zeros(3)))
    assert_close(found, expected, 3e-3)


def test_the_moons_fields_can_be_switched_off():
    labels = Model(FLYBY, {"defaults.without": "moon_fields"}).force_labels()
    assert [label for label in labels if "field" in label] == ["saturn field"]
